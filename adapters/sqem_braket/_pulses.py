"""Gates as a QPU's own, for a verbatim box, inside which the service compiles nothing and so cancels nothing."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
from braket.circuits import Instruction, gates

from sqem_braket._lower import barrier
from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.synthesis import decompose, euler_angles

_QUARTER = math.pi / 2
_TINY = 1e-10
_HADAMARDS = [("h", 0), ("h", 1)]
_PHASES = [("sdg", 0), ("sdg", 1)]
# A CZ, as one-qubit gates around each entangler; `None` stands for that entangler.
_CZ_BY: dict[str, list[tuple[str, int] | None]] = {
    "cz": [None],
    "zz": [None, *_PHASES],
    "ms": [*_HADAMARDS, None, *_HADAMARDS, *_PHASES],
    "xx": [*_HADAMARDS, None, *_HADAMARDS, *_PHASES],
    "iswap": [("h", 1), ("sdg", 0), ("sx", 1), ("s", 1), None, ("sx", 0), None, ("s", 1), ("h", 1)],
}
# A turn about Z can be put off past these, by turning the axes of the later pulses instead.
_LETS_Z_PASS = ("cz", "zz", "ms")


def style_of(native_gates: Collection[str]) -> tuple[str, str] | None:
    """The one-qubit pulse and the entangler to use, or `None` if these gates are of no kind that is known."""
    for entangler in (name for name in _CZ_BY if name in native_gates):
        for pulse in ("prx", "gpi2", "rx"):
            if pulse in native_gates and ("rz" in native_gates or (pulse != "rx" and entangler in _LETS_Z_PASS)):
                return pulse, entangler
    return None


class Pulses:
    """Writes gates that are followed by measurements of Z. One-qubit gates are merged, but never across a barrier."""

    def __init__(self, style: tuple[str, str], pairs: Collection[tuple[int, int]], barriers: bool) -> None:
        (self.pulse, self.entangler), self.pairs, self.barriers = style, pairs, barriers
        self.instructions: list[Instruction] = []
        self.waiting: dict[int, Matrix] = {}

    def write(self, operations: Sequence[Operation], measured: Sequence[int]) -> list[Instruction]:
        for operation in decompose(operations, lambda gate: len(gate.qubits) == 1 or gate.name == "cz"):
            qubits = operation.qubits
            if operation.name == "cz":
                self._cz(qubits if qubits in self.pairs or not self.pairs else qubits[::-1])
            elif operation.is_gate:
                self._turn(operation.matrix(), qubits[0])
            elif operation.name == "barrier":
                for qubit in qubits:
                    self._flush(qubit)
                self.instructions += [barrier(qubits)] if self.barriers else []
        for qubit in list(self.waiting):
            self._flush(qubit)
        touched = {qubit for each in self.instructions if each.operator.name != "Barrier" for qubit in each.target}
        for qubit in measured:
            if qubit not in touched:
                self._nothing(qubit)
        return self.instructions

    def _turn(self, matrix: Matrix, qubit: int) -> None:
        self.waiting[qubit] = matrix @ self.waiting.get(qubit, np.eye(2))

    def _add(self, gate: object, *qubits: int) -> None:
        self.instructions.append(Instruction(gate, qubits))

    def _cz(self, pair: Sequence[int]) -> None:
        for step in _CZ_BY[self.entangler]:
            if step is not None:
                self._turn(GATES[step[0]].matrix(), pair[step[1]])
                continue
            owed = [self._flush(qubit) for qubit in pair]
            if self.entangler not in _LETS_Z_PASS:
                for qubit, angle in zip(pair, owed, strict=True):
                    self._rz(angle, qubit)
                    del self.waiting[qubit]
            if self.entangler == "ms":
                self._add(gates.MS(-owed[0] % math.tau, -owed[1] % math.tau, _QUARTER), *pair)
            elif self.entangler in ("zz", "xx"):
                self._add((gates.ZZ if self.entangler == "zz" else gates.XX)(_QUARTER), *pair)
            else:
                self._add(gates.CZ() if self.entangler == "cz" else gates.ISwap(), *pair)

    def _flush(self, qubit: int) -> float:
        """Send all of a qubit's waiting gate but a last turn about Z, whose angle is returned."""
        theta, phi, lam = euler_angles(self.waiting.get(qubit, np.eye(2, dtype=complex)))
        if theta < _TINY:
            owed = phi + lam
        elif self.pulse == "prx":
            self._add(gates.PRx(theta, (_QUARTER - lam) % math.tau), qubit)
            owed = phi + lam
        else:
            single = abs(theta - _QUARTER) < _TINY
            turns = [lam - _QUARTER, phi + _QUARTER] if single else [lam, theta + math.pi, phi + math.pi]
            owed = self._quarter_pulses(turns, qubit)
        self.waiting[qubit] = GATES["rz"].matrix(owed)
        return owed

    def _quarter_pulses(self, turns: Sequence[float], qubit: int) -> float:
        """Turns about Z with a quarter turn about X between each two."""
        owed = turns[0]
        for turn in turns[1:]:
            if self.pulse == "gpi2":
                self._add(gates.GPi2(-owed % math.tau), qubit)
                owed += turn
            else:
                self._rz(owed, qubit)
                self._add(gates.Rx(_QUARTER), qubit)
                owed = turn
        return owed

    def _rz(self, angle: float, qubit: int) -> None:
        if abs(angle := math.remainder(angle, math.tau)) > _TINY:
            self._add(gates.Rz(angle), qubit)

    def _nothing(self, qubit: int) -> None:
        """Braket forgets a qubit that no gate touches."""
        idle = {"prx": [gates.PRx(0.0, 0.0)], "rx": [gates.Rz(0.0)], "gpi2": [gates.GPi2(0.0), gates.GPi2(math.pi)]}
        for gate in idle[self.pulse]:
            self._add(gate, qubit)
