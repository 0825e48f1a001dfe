"""Any two-qubit gate, from the fewest uses of the entangler that a device has.

Each kind of entangler gives a core: gates on qubits 0 and 1 that equal the target up to one-qubit gates at both ends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.ir._internal import generator_of
from sqem_core.synthesis._cartan import NEGLIGIBLE, Coordinates, coordinates_of, surroundings
from sqem_core.synthesis._interleaving import interleaved
from sqem_core.synthesis._rotations import PAULIS, local, z_onto
from sqem_core.synthesis._unitaries import interaction

_CX, _SWAP = GATES["cx"].matrix(), GATES["swap"].matrix()
_LIKE_CX, _LIKE_ISWAP = Coordinates(math.pi / 4, 0, 0), Coordinates(math.pi / 4, math.pi / 4, 0)
_MOST_USES_FOR_A_CX = 16
# A search for a shorter core of more uses than this takes long, and saves a small share.
_MOST_USES_SEARCHED = 6


def unitary_of(gates: Sequence[Operation]) -> Matrix:
    """The matrix of gates on qubits 0 and 1."""
    product = np.eye(4, dtype=complex)
    for gate in gates:
        matrix = gate.matrix()
        if len(gate.qubits) == 2:
            product = (matrix if gate.qubits == (0, 1) else _SWAP @ matrix @ _SWAP) @ product
        else:
            product = (matrix @ product.reshape((2, 8) if gate.qubits == (0,) else (2, 2, 4))).reshape(4, 4)
    return product


def uses(gates: Sequence[Operation]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)


def completed(core: Sequence[Operation], target: Matrix) -> list[Operation]:
    """`target`, from a core that has its coordinates."""
    before, after = surroundings(target, unitary_of(core))
    return [local(before[0], 0), local(before[1], 1), *core, local(after[0], 0), local(after[1], 1)]


@dataclass(frozen=True)
class Ising:
    """A gate whose angle turns ZZ at `rate`, and each qubit's Z at `own_rates`, when seen in each qubit's `frames`."""

    gate: Operation
    rate: float
    own_rates: tuple[float, float]
    frames: tuple[Matrix, Matrix]

    @classmethod
    def of(cls, gate: Operation) -> Ising | None:
        """`None` if the gate is not of this kind. `rxx`, `rzx`, `cp` and the controlled rotations are."""
        weights = _pauli_weights(gate)
        left, sizes, right = np.linalg.svd(weights[1:, 1:])
        axes, own = (left[:, 0], right[0]), (weights[1:, 0], weights[0, 1:])
        askew = max(np.abs(np.cross(axis, each)).max() for axis, each in zip(axes, own, strict=True))
        if sizes[0] < NEGLIGIBLE or max(sizes[1], askew) > NEGLIGIBLE:
            return None
        own_rates = round(float(axes[0] @ own[0]), 12), round(float(axes[1] @ own[1]), 12)
        return cls(gate, round(float(sizes[0]), 12), own_rates, (z_onto(axes[0]), z_onto(axes[1])))

    def as_zz(self, angle: Any) -> list[Operation]:
        """This gate at `angle`, from one `rzz`. The angle is only scaled, so it may be a symbol."""
        middle = [Operation("rzz", (0, 1), (angle * self.rate,)), *self._own_turns(angle)]
        return [*invert_locals(self._entering()), *middle, *self._entering()]

    def zz(self, angle: Any) -> list[Operation]:
        """`rzz(angle)`, from one of this gate."""
        own = angle * (1 / self.rate)
        gate = self.gate.replace(params=(own,))
        return [*self._entering(), gate, *invert_locals(self._entering()), *self._own_turns(own * -1.0)]

    def core(self, wanted: Coordinates) -> list[Operation]:
        gates: list[Operation] = []
        for axis, angle in zip(np.eye(3), wanted, strict=True):
            if abs(angle) > NEGLIGIBLE:
                change = [local(z_onto(axis), qubit) for qubit in (0, 1)]
                gates += [*invert_locals(change), *self.zz(-2 * angle), *change]
        return gates

    def _entering(self) -> list[Operation]:
        return [local(frame, qubit) for qubit, frame in enumerate(self.frames)]

    def _own_turns(self, angle: Any) -> list[Operation]:
        return [Operation("rz", (qubit,), (angle * rate,)) for qubit, rate in enumerate(self.own_rates) if rate]


def invert_locals(gates: Sequence[Operation]) -> list[Operation]:
    return [local(gate.matrix().conj().T, gate.qubits[0]) for gate in gates]


def _pauli_weights(gate: Operation) -> Any:
    """How fast the gate's angle turns about each product of two of I, X, Y and Z."""
    generator = generator_of(lambda angle: gate.replace(params=(angle,)).matrix())
    return np.einsum("aij,bkl,jlik->ab", PAULIS, PAULIS, generator.reshape(2, 2, 2, 2)).real / 2


class Fixed:
    """An entangler with no angle to choose. Those like CX or iSWAP have closed forms; others are searched for."""

    def __init__(self, gate: Operation) -> None:
        self.gate, self.matrix = gate, gate.matrix()
        self.coordinates = coordinates_of(self.matrix)
        self.entangles = self.coordinates.axes > 0 and self.coordinates.z < math.pi / 4 - NEGLIGIBLE
        self._cores: dict[tuple[float, ...], list[Operation] | None] = {}

    def core(self, wanted: Coordinates) -> list[Operation] | None:
        """`None` if the gate is too weak an entangler."""
        if wanted.is_near(self.coordinates):
            return [self.gate]
        if not self.entangles:
            return None
        key = tuple(round(angle, 9) for angle in wanted)
        if key not in self._cores:
            self._cores[key] = self._core(wanted)
        return self._cores[key]

    def _core(self, wanted: Coordinates) -> list[Operation] | None:
        if self.coordinates.is_near(_LIKE_ISWAP):
            return self._like_iswap(wanted)
        if wanted.is_near(_LIKE_CX):
            return self._searched(wanted, _MOST_USES_FOR_A_CX)
        one_cx = self.core(_LIKE_CX)
        if one_cx is None:
            return None
        through_cx = _replacing_cx(_from_cx(wanted, 3 if wanted.axes == 3 else 2), completed(one_cx, _CX))
        if self.coordinates.is_near(_LIKE_CX):
            return through_cx
        return self._searched(wanted, min(uses(through_cx) - 1, _MOST_USES_SEARCHED)) or through_cx

    def _like_iswap(self, wanted: Coordinates) -> list[Operation]:
        """Such a gate is a CX and then a SWAP. Two SWAPs cancel, and a third is undone beforehand."""
        plan = _from_cx(coordinates_of(_SWAP @ _matrix_at(wanted)), 3) if wanted.axes == 3 else _from_cx(wanted, 2)
        gates: list[Operation] = []
        wires = (0, 1)
        for step in plan:
            moved = step.on(wires)
            if len(step.qubits) == 1:
                gates.append(moved)
            else:
                gates += completed([self.gate], _SWAP @ unitary_of([moved]))
                wires = wires[::-1]
        return gates

    def _searched(self, wanted: Coordinates, most: int) -> list[Operation] | None:
        # No use adds more to the sum of the coordinates than its own.
        fewest = math.ceil(sum(map(abs, wanted)) / sum(map(abs, self.coordinates)) - NEGLIGIBLE)
        for count in range(max(fewest, 2), most + 1):
            layers = interleaved(self.matrix, count, _matrix_at(wanted))
            if layers is not None:
                between = [(local(first, 0), local(second, 1), self.gate) for first, second in layers[1:-1]]
                return [self.gate, *(gate for layer in between for gate in layer)]
        return None


class Tunable:
    """A gate with an angle that turns more than one axis, such as XY: once where that will do, else at set angles."""

    def __init__(self, gate: Operation) -> None:
        self.gate = gate
        self.rate = float(np.linalg.svd(_pauli_weights(gate)[1:, 1:])[1][0])
        self._set = [Fixed(self._reaching(x)) for x in (math.pi / 4, math.pi / 8)] if self.rate > NEGLIGIBLE else []

    def _reaching(self, x: float) -> Operation:
        return self.gate.replace(params=(2 * x / self.rate,))

    def core(self, wanted: Coordinates) -> list[Operation] | None:
        for once in (self._reaching(x) for x in (wanted.x, -wanted.x) if self._set):
            if coordinates_of(once.matrix()).is_near(wanted):
                return [once]
        return min(filter(None, (each.core(wanted) for each in self._set)), key=uses, default=None)


Entangler = Ising | Fixed | Tunable


def entangler_of(gate: Operation) -> Entangler:
    return (Ising.of(gate) or Tunable(gate)) if gate.params else Fixed(gate)


def _matrix_at(where: Coordinates) -> Matrix:
    turns = zip(("rxx", "ryy", "rzz"), where, strict=True)
    return unitary_of([Operation(name, (0, 1), (-2 * angle,)) for name, angle in turns])


def _from_cx(wanted: Coordinates, count: int) -> list[Operation]:
    """A core of just so many CX: 3, or 2 if the third coordinate is 0."""
    if count == 3:
        return interaction(*wanted, 0, 1)
    flip = Operation("cx", (0, 1))
    return [flip, Operation("rx", (0,), (-2 * wanted.x,)), Operation("rz", (1,), (-2 * wanted.y,)), flip]


def _replacing_cx(gates: Sequence[Operation], cx: Sequence[Operation]) -> list[Operation]:
    """The entangler keeps the order of its qubits, which a CX the other way round gets by four H."""
    turn = [Operation("h", (qubit,)) for qubit in (0, 1)]
    replacements = {(0, 1): list(cx), (1, 0): [*turn, *cx, *turn]}
    return [piece for gate in gates for piece in replacements.get(gate.qubits, [gate])]  # type: ignore[arg-type]
