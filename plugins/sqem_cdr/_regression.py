"""For each string of Z, the line from its twins' ideal values to their noisy ones, and the way back along it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sqem_core.estimate import ERROR_MODEL, Estimate, Evidence

Bits = tuple[int, ...]

# What all strings have in common counts as twins with this much squared value, and an offset of 0 as so many twins.
_WEIGHT_OF_COMMON_SLOPE, _WEIGHT_OF_NO_OFFSET = 0.5, 10.0
_LEAST_SLOPE = 0.02
_ROUNDING = 1e-9


class Line(NamedTuple):
    """`scatter` is how far the twins lie from it beyond their shot noise."""

    slope: Estimate
    offset: Estimate
    scatter: float


class Regressed(Evidence):
    """`ideal` has the twins' values of each string that was planned for. Any other gets the common slope."""

    def __init__(self, plain: Evidence, twins: Sequence[Evidence], ideal: Mapping[Bits, np.ndarray]) -> None:
        super().__init__(plain.sample, plain.layout)
        self.plain, self._twins, self._ideal = plain, twins, ideal
        self._lines: dict[Bits, Line] = {}

    @cached_property
    def _noisy(self) -> dict[Bits, list[Estimate]]:
        return {bits: [twin.expectation(bits) for twin in self._twins] for bits in self._ideal}

    @cached_property
    def common_slope(self) -> Estimate:
        """It is 0 if no twin has a value to lose."""
        signal = sum(values @ values for values in self._ideal.values()) + _ROUNDING
        pairs = (zip(values / signal, self._noisy[bits], strict=True) for bits, values in self._ideal.items())
        return Estimate.linear(term for each in pairs for term in each if term[0])

    def line(self, bits: Sequence[int]) -> Line:
        key = tuple(each.bits[0] for each in self.parity(bits))
        if key not in self._ideal:
            return Line(self.common_slope, Estimate(0.0), ERROR_MODEL.shift * abs(1 - self.common_slope.value))
        if key not in self._lines:
            self._lines[key] = self._fitted(self._ideal[key], self._noisy[key])
        return self._lines[key]

    def _fitted(self, ideal: np.ndarray, noisy: Sequence[Estimate]) -> Line:
        design = np.array([*([each, 1.0] for each in ideal), [1.0, 0.0], [0.0, 1.0]])
        weights = np.array([*np.ones(len(ideal)), _WEIGHT_OF_COMMON_SLOPE, _WEIGHT_OF_NO_OFFSET])
        given = [*noisy, self.common_slope, Estimate(0.0)]
        solution = np.linalg.solve(design.T * weights @ design, design.T * weights)
        slope, offset = (Estimate.linear(zip(row, given, strict=True)) for row in solution)
        values, errors = np.array([tuple(each) for each in noisy]).T
        misses = values - slope.value * ideal - offset.value
        return Line(slope, offset, math.sqrt(max(np.mean(misses**2 - errors**2), 0.0)))

    def expectation(self, bits: Sequence[int]) -> Estimate:
        """The correction counts for less the more the twins disagree, beside what they lose on average."""
        if not self.parity(bits):
            return Estimate(1.0)
        plain, (slope, offset, scatter) = self.plain.expectation(bits), self.line(bits)
        if not slope.value > _LEAST_SLOPE:
            return plain
        lost = (1 - slope.value) ** 2 + offset.value**2 + _ROUNDING
        return plain + ((plain - offset) / slope - plain) * (lost / (lost + scatter**2))

    def bias(self, bits: Sequence[int], value: float) -> float:
        """The circuit may lie as far from the line as a twin does, and may decay at another rate than all of them."""
        slope, _, scatter = self.line(bits)
        kept = min(max(slope.value, _LEAST_SLOPE), 1.0)
        other_rate = ERROR_MODEL.left_by_correction * math.log(kept) * math.hypot(value, ERROR_MODEL.usual_value)
        return min(math.hypot(scatter / kept, other_rate), 1.0)

    def kept_counts(self) -> dict[str, int]:
        return self.plain.kept_counts()
