"""Undoing independent bit flips in the weights, rather than in the counts, so that it works at any width."""

from collections.abc import Sequence

import numpy as np

from sqem_core import SqemError
from sqem_core.estimate import Estimate, Evidence, Factor, bit_rows, product, tally

_MOST_KEY_BITS = 22
_LEAST_CONTRAST = 0.05


def _along(matrix: np.ndarray, table: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, table, (1, axis)), 0, axis)


class Corrected(Evidence):
    """If a bit's confusion matrix is A, a function f of its true value has the mean of A⁻¹f on what was read."""

    def __init__(self, evidence: Evidence, zeros: Evidence, ones: Evidence) -> None:
        super().__init__(evidence.sample, evidence.layout)
        self._errors: dict[int, tuple[Estimate, Estimate]] = {}
        self._undo: dict[int, np.ndarray] = {}
        for bit in zeros.layout.bits:
            up, down = (
                zeros.mean([Factor((bit,), np.array([0.0, 1.0]))]),
                ones.mean([Factor((bit,), np.array([1.0, 0.0]))]),
            )
            self._errors[bit] = up, down
            if 1 - up.value - down.value >= _LEAST_CONTRAST:
                self._undo[bit] = np.linalg.inv([[1 - up.value, up.value], [down.value, 1 - down.value]])

    def _undone(self, factor: Factor) -> Factor:
        table = factor.table
        for axis, bit in enumerate(factor.bits):
            if bit in self._errors:
                table = _along(self._inverse(bit), table, axis)
        return Factor(factor.bits, table)

    def _inverse(self, bit: int) -> np.ndarray:
        if bit not in self._undo:
            raise SqemError(f"bit {bit} reads much the same for 0 and 1, so it cannot be corrected. Use more shots.")
        return self._undo[bit]

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        """The corrected mean, with the calibration's uncertainty carried along."""
        undone, rows = [self._undone(factor) for factor in factors], self.sample.rows
        values = [factor(rows) for factor in undone]
        estimate = Estimate.mean(self.sample, product(undone, rows))
        slopes = [(1.0, estimate)]
        for index, factor in enumerate(undone):
            others = self.sample.frequencies * np.prod(
                [np.ones(len(rows)), *values[:index], *values[index + 1 :]], axis=0
            )
            for axis, bit in enumerate(factor.bits):
                # The derivative of A⁻¹f is -A⁻¹ (dA) A⁻¹f.
                changes = ([[-1, 1], [0, 0]], [[0, 0], [1, -1]]) if bit in self._errors else ()
                for change, error in zip(changes, self._errors.get(bit, ()), strict=True):
                    moved = Factor(factor.bits, _along(-self._undo[bit] @ change, factor.table, axis))
                    slopes.append((float(others @ moved(rows)), error))
        return Estimate.derived(estimate.value, slopes)

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        """The corrected weight of every key."""
        bits = sorted(set(self.layout.bits))
        if len(bits) > _MOST_KEY_BITS:
            raise SqemError(f"a corrected distribution is for at most {_MOST_KEY_BITS} bits. Use `expectation`.")
        rows = self.sample.rows
        weights = self.sample.frequencies * product([self._undone(factor) for factor in factors], rows)
        numbers = rows[:, bits] @ (1 << np.arange(len(bits))[::-1])
        table: np.ndarray = np.bincount(numbers, weights, 2 ** len(bits)).reshape((2,) * len(bits))
        for axis, bit in enumerate(bits):
            table = _along(self._inverse(bit).T, table, axis) if bit in self._errors else table
        every = np.zeros((table.size, rows.shape[1]), dtype=np.uint8)
        every[:, bits] = bit_rows(np.arange(table.size), len(bits))
        return tally(self.layout.keys(every), table.reshape(-1))
