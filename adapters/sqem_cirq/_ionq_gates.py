"""Circuits in IonQ's native gates, which its service runs as they are: it compiles nothing, and so cancels nothing."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import cirq_ionq

from sqem_cirq._merger import Merger, gate_operation
from sqem_core import Circuit
from sqem_core.ir import Operation
from sqem_core.synthesis import decompose, euler_angles

_QUARTER = math.pi / 2
_TINY = 1e-10
# The gate that takes each two-qubit rotation's axis to Z.
_TO_Z = {"rzz": "id", "rxx": "h", "ryy": "sx"}

_WITH_ONE_ENTANGLER = {"cx", "cz", *_TO_Z}


def in_native_gates(circuit: Circuit, entangler: str) -> Circuit:
    """The circuit in GPI, GPI2 and `entangler`, `"ms"` or `"zz"`. Its measurements must all be final."""
    merger = Merger()
    for operation in decompose(
        circuit.operations, lambda gate: len(gate.qubits) == 1 or gate.name in _WITH_ONE_ENTANGLER
    ):
        if not operation.is_gate:
            merger.add(operation.replace(moment=None))
        elif len(operation.qubits) == 1:
            merger.turn(operation.qubits[0], operation.matrix(), is_own=True)
        else:
            for piece in _around_entangler(operation, "rxx" if entangler == "ms" else "rzz"):
                if len(piece.qubits) == 1:
                    merger.turn(piece.qubits[0], piece.matrix(), is_own=False)
                else:
                    merger.add(piece)
    merger.flush(list(merger.pending))
    return circuit.with_operations(list(_pulses(merger.operations)))


def _around_entangler(gate: Operation, entangler: str) -> list[Operation]:
    """A two-qubit gate as one-qubit gates and one `entangler`, whose angle is at most a quarter turn."""
    pair = gate.qubits
    if gate.name in _TO_Z:
        (angle,) = gate.angles()
        to_z, phases = _on_each(_TO_Z[gate.name], pair), []
    else:
        angle = _QUARTER
        to_z, phases = _on_each("h", pair[1:] if gate.name == "cx" else ()), _on_each("sdg", pair)
    # Half a turn about ZZ is a Z on each qubit, and an X on one qubit reverses the turn.
    small = math.remainder(angle, math.pi)
    phases += _on_each("z", pair) if round((angle - small) / math.pi) % 2 else []
    reverse = _on_each("x", pair[:1] if small < 0 else ())
    from_z = _on_each(_TO_Z[entangler], pair)
    turn = [*reverse, *from_z, Operation(entangler, pair, (abs(small),)), *from_z, *reverse]
    return [*to_z, *turn, *phases, *(each.inverse() for each in to_z)]


def _on_each(name: str, qubits: Sequence[int]) -> list[Operation]:
    return [Operation(name, (qubit,)) for qubit in qubits]


def _pulses(operations: Sequence[Operation]) -> Iterator[Operation]:
    """A turn about Z is never sent: the axes of the qubit's later pulses are turned back instead."""
    owed: dict[int, float] = defaultdict(float)

    def axis(qubit: int, angle: float = 0.0) -> float:
        return (angle - owed[qubit]) / math.tau % 1

    for operation in operations:
        qubits = operation.qubits
        if not operation.is_gate:
            yield operation
        elif len(qubits) == 2:
            turns = operation.angles()[0] / math.tau
            if operation.name == "rzz":
                yield gate_operation(cirq_ionq.ZZGate(theta=turns), qubits)
            else:
                yield gate_operation(cirq_ionq.MSGate(phi0=axis(qubits[0]), phi1=axis(qubits[1]), theta=turns), qubits)
        else:
            (qubit,), (theta, phi, lam) = qubits, euler_angles(operation.matrix())
            if abs(theta - _QUARTER) < _TINY:
                yield gate_operation(cirq_ionq.GPI2Gate(phi=axis(qubit, _QUARTER - lam)), qubits)
            elif abs(theta - math.pi) < _TINY:
                yield gate_operation(cirq_ionq.GPIGate(phi=axis(qubit, _QUARTER - lam)), qubits)
            elif theta > _TINY:
                # A turn about Y is one about Z between two opposite quarter turns about X.
                yield gate_operation(cirq_ionq.GPI2Gate(phi=axis(qubit, -lam)), qubits)
                owed[qubit] += theta
                yield gate_operation(cirq_ionq.GPI2Gate(phi=axis(qubit, math.pi - lam)), qubits)
            owed[qubit] += phi + lam
