"""ZZ rotations on devices that run them as one gate. IBM's take only angles from 0 to π/2."""

import math
from collections.abc import Sequence

from sqem_core.ir import Operation

_ROUNDING = 1e-12


def with_angles_in_range(operations: Sequence[Operation]) -> list[Operation]:
    """Every ZZ rotation as one by an angle in that range, between Paulis, which merge into their neighbours."""
    found: list[Operation] = []
    for operation in operations:
        if operation.body:
            found.append(operation.replace(body=tuple(with_angles_in_range(operation.body))))
        else:
            found += _in_range(operation) if operation.name == "rzz" else [operation]
    return found


def _in_range(gate: Operation) -> list[Operation]:
    def pauli(name: str, qubit: int) -> Operation:
        return Operation(name, (qubit,), role=gate.role, branch=gate.branch)

    # A half turn is Z on both qubits, and X on one turns the rotation the other way.
    half_turns = round(gate.angles()[0] / math.pi)
    angle = gate.angles()[0] - half_turns * math.pi
    phases = [pauli("z", qubit) for qubit in gate.qubits] if half_turns % 2 else []
    flip = [pauli("x", gate.qubits[0])] if angle < 0 else []
    rotation = gate.replace(params=(min(abs(angle), math.pi / 2),), native=None)
    return [*phases, *flip, rotation, *flip] if abs(angle) > _ROUNDING else phases
