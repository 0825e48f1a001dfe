"""Any one-qubit gate, from the one-qubit gates that a device has."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.ir._internal import generator_of
from sqem_core.synthesis._cartan import NEGLIGIBLE
from sqem_core.synthesis._unitaries import euler_angles

PAULIS = np.array([GATES[name].matrix() for name in ("id", "x", "y", "z")])


def local(matrix: Matrix, qubit: int) -> Operation:
    """A one-qubit gate that is yet to be written in the device's own."""
    return Operation("unitary", (qubit,), operators=(matrix,))


def z_onto(axis: NDArray[np.float64]) -> Matrix:
    """A gate that turns the Z axis onto this unit vector."""
    x, y, z = np.where(np.abs(axis) < NEGLIGIBLE / 100, 0.0, axis)
    return GATES["u"].matrix(math.atan2(math.hypot(x, y), z), math.atan2(y, x), 0.0)


def product_of(gates: Sequence[Operation]) -> Matrix:
    """The matrix of one-qubit gates, in the order in which they act."""
    product = PAULIS[0]
    for gate in gates:
        product = gate.matrix() @ product
    return np.asarray(product)


@dataclass(frozen=True)
class Rotation:
    """A gate with an angle: it is `frame` · Rz(`rate` · angle) · `frame`†."""

    gate: Operation
    frame: Matrix
    rate: float

    @classmethod
    def of(cls, gate: Operation) -> Rotation:
        generator = generator_of(lambda angle: gate.replace(params=(angle,)).matrix())
        axis = np.einsum("aij,ji->a", PAULIS[1:], generator).real
        rate = float(np.linalg.norm(axis))
        return cls(gate, z_onto(axis / (rate or 1)), round(rate, 12))

    def by(self, angle: float) -> list[Operation]:
        angle = math.remainder(angle, 2 * math.pi)
        if abs(angle) <= NEGLIGIBLE / 100:
            return []
        return [Operation(self.gate.name, (0,), (angle / self.rate,), native=self.gate.native)]

    def euler(self, matrix: Matrix) -> tuple[float, float, float]:
        """The tilt away from this axis, and the turns about it after and before."""
        return euler_angles(matrix if self._is_about_z else self.frame.conj().T @ matrix @ self.frame)

    @cached_property
    def _is_about_z(self) -> bool:
        return bool(np.array_equal(self.frame, PAULIS[0]))

    def around(self, middle: Sequence[Operation], target: Matrix) -> list[Operation]:
        """`target`, from gates that tilt the axis by just as much."""
        (tilt, after, before), (_, own_after, own_before) = self.euler(target), self.euler(product_of(middle))
        after, before = after - own_after, before - own_before
        if tilt < NEGLIGIBLE:
            after, before = after + before, 0.0
        elif tilt > math.pi - NEGLIGIBLE:
            after, before = after - before, 0.0
        return [*self.by(before), *middle, *self.by(after)]


class OneQubitGates:
    """Writes one-qubit gates on qubit 0 in those given, which stand on qubit 0 too.

    It takes `u`, or a rotation together with something that tilts its axis by a quarter turn: another rotation, or
    one or two fixed gates. Z is the preferred axis, since turns about it are free on most devices.
    """

    def __init__(self, gates: Sequence[Operation]) -> None:
        self._has_u = any(gate.name == "u" for gate in gates)
        self._fixed = [gate for gate in gates if not gate.params and gate.name != "id"]
        self._named = [[], *([gate] for gate in self._fixed)]
        self._named_matrices = np.array([product_of(gates).ravel() for gates in self._named])
        rotations = [each for gate in gates if len(gate.params) == 1 and (each := Rotation.of(gate)).rate]
        self.rotations = sorted(rotations, key=lambda rotation: -round(abs(rotation.frame[0, 0]), 6))
        words = [[gate] for gate in self._fixed] + [list(pair) for pair in itertools.product(self._fixed, repeat=2)]
        self._crossed = [
            (main, other)
            for main, other in itertools.permutations(self.rotations, 2)
            if _is_quarter(main.euler(product_of(other.by(math.pi / 2)))[0])
        ]
        self._tilted = [
            (main, word) for main in self.rotations for word in words if _is_quarter(main.euler(product_of(word))[0])
        ]
        self.is_universal = bool(self._has_u or self._crossed or self._tilted)

    def written(self, matrix: Matrix) -> list[Operation]:
        """The gate, up to a phase, with as few gates that tilt the main axis as it can."""
        overlaps = np.abs(self._named_matrices.conj() @ matrix.ravel())
        nearest = int(overlaps.argmax())
        if _are_equal(matrix, self._named_matrices[nearest].reshape(2, 2)):
            return list(self._named[nearest])
        for rotation in self.rotations:
            if rotation.euler(matrix)[0] < NEGLIGIBLE / 100:
                return rotation.around([], matrix)
        if self._has_u:
            return [Operation("u", (0,), euler_angles(matrix))]
        if self._crossed:
            main, other = self._crossed[0]
            return main.around(other.by(main.euler(matrix)[0]), matrix)
        main, word = self._tilted[0]
        tilt = main.euler(matrix)[0]
        for middle, (own_tilt, _, _) in self._middles:
            if abs(own_tilt - tilt) < NEGLIGIBLE / 100:
                return main.around(middle, matrix)
        _, after, before = self._middles[0][1]
        return main.around([*word, *main.by(math.pi - tilt - after - before), *word], matrix)

    @cached_property
    def _middles(self) -> list[tuple[list[Operation], tuple[float, float, float]]]:
        """The quarter turn, then each fixed gate, with its Euler angles about the main axis."""
        main, word = self._tilted[0]
        return [(gates, main.euler(product_of(gates))) for gates in (word, *self._named[1:])]

    def turned(self, wanted: Rotation, angle: Any) -> list[Operation]:
        """A rotation by a symbol or a trainable tensor, which can only be scaled, between gates yet to be written."""
        if not self.rotations:
            frame, turn = PAULIS[0], Operation("u", (0,), (0.0, 0.0, angle * wanted.rate))
        else:
            own = max(self.rotations, key=lambda each: round(abs((each.frame.conj().T @ wanted.frame)[0, 0]), 6))
            frame, turn = own.frame, own.gate.replace(params=(angle * (wanted.rate / own.rate),))
        change = wanted.frame @ frame.conj().T
        return [local(change.conj().T, 0), turn, local(change, 0)]


def _is_quarter(tilt: float) -> bool:
    return abs(tilt - math.pi / 2) < NEGLIGIBLE


def _are_equal(first: Matrix, second: Matrix) -> bool:
    return bool(np.abs(first - np.vdot(second, first) / 2 * second).max() < NEGLIGIBLE / 100)
