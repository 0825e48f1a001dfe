"""Flat circuits in which some qubits stand for one system of many levels, for the backends that have such systems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, Matrix, Operation, apply_gates, final_measurements

_MOST_LEVELS = 256


@dataclass(frozen=True)
class Qudit:
    """Qubits that spell the level of one system, the first the most significant.

    A protocol declares it with a scaffold barrier on them that has `options={"levels": n}`. Higher numbers
    than the levels are never occupied.
    """

    qubits: tuple[int, ...]
    levels: int

    @classmethod
    def of(cls, circuit: Circuit) -> Qudit | None:
        """The one that a circuit declares, if any. More than one, and dynamic circuits, are refused."""
        marks = [op for op in circuit.operations if op.name == "barrier" and op.options and "levels" in op.options]
        if not marks:
            return None
        final = final_measurements(circuit)
        steps = [op for position, op in enumerate(circuit.operations) if position not in final]
        if len(marks) > 1 or any(op.name in ("measure", "reset") or op.body for op in steps):
            raise SqemError(
                "a circuit on a qudit or on modes can have one protected stretch, and measurements only at its end. "
                "The built-in simulator has no such limit."
            )
        qubits, levels = marks[0].qubits, (marks[0].options or {})["levels"]
        if not isinstance(levels, int) or not 2 <= levels <= min(2 ** len(qubits), _MOST_LEVELS):
            raise SqemError(f"this needs {levels} levels or modes, and the limit is {_MOST_LEVELS}. Use fewer qubits.")
        return cls(qubits, levels)

    def others(self, operation: Operation) -> list[int]:
        """The ordinary qubits that an operation acts on."""
        return [qubit for qubit in operation.qubits if qubit not in self.qubits]

    def operators(self, operation: Operation) -> list[Matrix]:
        """A gate's matrix or a channel's Kraus operators, on the levels followed by `others(operation)`."""
        order = [*self.qubits, *self.others(operation)]
        on, used = tuple(map(order.index, operation.qubits)), self.levels * 2 ** (len(order) - len(self.qubits))
        columns = np.eye(2 ** len(order), used, dtype=complex)
        return [
            apply_gates([Operation("unitary", on, operators=(each,))], columns)[:used] for each in operation.kraus()
        ]

    def bits(self, level: int) -> dict[int, int]:
        """What each of its qubits reads at a level."""
        return {qubit: level >> place & 1 for place, qubit in enumerate(reversed(self.qubits))}

    @staticmethod
    def steps(circuit: Circuit) -> Sequence[Operation]:
        """The gates and channels that come before the measurements."""
        measured: set[int] = set()
        found = []
        for operation in circuit.operations:
            if operation.name == "measure":
                measured.update(operation.qubits)
            elif (operation.is_gate or operation.name == "channel") and not measured.issuperset(operation.qubits):
                found.append(operation)
        return found
