"""Undoing independent bit flips in the weights, rather than in the counts, so that it works at any width."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sqem_core import SqemError
from sqem_core.estimate import Estimate, Evidence, Factor, bit_rows, product, rows_of, tally
from sqem_readout._seen import unfolded

_WIDEST_INVERTED = 16
_LEAST_CONTRAST = 0.05
_CHANGES = np.array([[[-1, 1], [0, 0]], [[0, 0], [1, -1]]])
"""How a confusion matrix changes with its chance of misreading 0, and 1."""


class _OnRows(NamedTuple):
    """A corrected factor's value on each row, and its derivative there by each of some `errors`."""

    values: np.ndarray
    slopes: np.ndarray
    errors: list[Estimate]


def _along(matrix: np.ndarray, table: np.ndarray, axis: int) -> np.ndarray:
    if table.ndim == 1:  # nearly every factor, and far quicker
        return matrix @ table
    return np.moveaxis(np.tensordot(matrix, table, (1, axis)), 0, axis)


class Corrected(Evidence):
    """If a bit's confusion matrix is A, a function f of its true value has the mean of A⁻¹f on what was read."""

    def __init__(self, evidence: Evidence, zeros: Evidence, ones: Evidence) -> None:
        super().__init__(evidence.sample, evidence.layout)
        self._errors: dict[int, tuple[Estimate, Estimate]] = {}
        self._undo: dict[int, np.ndarray] = {}
        self._known: dict[tuple[tuple[int, ...], bytes], _OnRows] = {}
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
            up, down = self._errors[bit]
            doubt = math.hypot(up.standard_error, down.standard_error)
            remedy = (
                "Use more shots" if doubt > _LEAST_CONTRAST else "Its qubit is dead or deaf: avoid it with `qubits`"
            )
            raise SqemError(f"bit {bit} reads much the same for 0 and 1, so it cannot be corrected. {remedy}.")
        return self._undo[bit]

    def _on_rows(self, factor: Factor) -> _OnRows:
        """Means have most of their factors in common, so each is worked out once."""
        key = factor.bits, factor.table.tobytes()
        if key not in self._known:
            undone, rows = self._undone(factor), self.sample.rows
            slopes: list[np.ndarray] = []
            errors: list[Estimate] = []
            for axis, bit in enumerate(factor.bits):
                if bit in self._errors:
                    # The derivative of A⁻¹f is -A⁻¹ (dA) A⁻¹f.
                    tables = [_along(-self._undo[bit] @ change, undone.table, axis) for change in _CHANGES]
                    slopes += [Factor(factor.bits, table)(rows) for table in tables]
                    errors += self._errors[bit]
            self._known[key] = _OnRows(undone(rows), np.reshape(slopes, (len(errors), len(rows))), errors)
        return self._known[key]

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        """The corrected mean, with the calibration's uncertainty carried along."""
        parts = [self._on_rows(factor) for factor in factors]
        before = [np.ones(len(self.sample.rows))]
        for part in parts:
            before.append(before[-1] * part.values)
        estimate = Estimate.mean(self.sample, before.pop().real)
        slopes, after = [(1.0, estimate)], self.sample.frequencies
        for part in reversed(parts):
            slopes += zip((part.slopes @ (before.pop() * after)).real.tolist(), part.errors, strict=True)
            after = after * part.values
        return Estimate.derived(estimate.value, slopes)

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        """The corrected weight of every key; or where keys are wide and most were never seen, of those that were."""
        bits, rows = sorted(set(self.layout.bits)), self.sample.rows
        weights = self.sample.frequencies * product([self._undone(factor) for factor in factors], rows)
        can_invert = len(bits) <= _WIDEST_INVERTED or 2 ** len(bits) <= len(rows)
        found, weights = (self._inverted if can_invert else self._among_seen)(bits, rows[:, bits], weights)
        every = np.zeros((len(found), rows.shape[1]), dtype=np.uint8)
        every[:, bits] = found
        return tally(self.layout.keys(every), weights)

    def _inverted(self, bits: list[int], rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        numbers = rows @ (1 << np.arange(len(bits))[::-1])
        table: np.ndarray = np.bincount(numbers, weights, 2 ** len(bits)).reshape((2,) * len(bits))
        for axis, bit in enumerate(bits):
            table = _along(self._inverse(bit).T, table, axis) if bit in self._errors else table
        return bit_rows(np.arange(table.size), len(bits)), table.reshape(-1)

    def _among_seen(self, bits: list[int], rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        seen = {key: weight for key, weight in tally(rows, weights).items() if weight}
        rows, weights = rows_of(list(seen)), np.array(list(seen.values()))
        confusions = np.array([np.linalg.inv(self._inverse(bit)) if bit in self._errors else np.eye(2) for bit in bits])
        return rows, unfolded(rows, weights, confusions[:, 0, 1], confusions[:, 1, 0])
