"""How fast each string of Z decays with the noise: by its mirror circuit, or else by the folds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sqem_core.estimate import Estimate, Evidence

_LEAST_CONTRAST = 1e-4
_MOST_BITS_POOLED = 6
# By what share the rates of different strings differ: at least, at most, and where nothing tells.
_LEAST_SPREAD, _MOST_SPREAD, _USUAL_SPREAD = 0.03, 0.25, 0.1
_SPREAD_WITHOUT_MIRROR = 0.2
# A value this small, or within so many errors of 0, may have been shifted as much as it has shrunk.
_SMALLEST_TELLING, _LEAST_SIGNAL = 0.01, 3


class Scaled(NamedTuple):
    """The circuits whose mean has this multiple of the noise."""

    factor: float
    parts: Sequence[Evidence]

    def expectation(self, bits: Sequence[int]) -> Estimate:
        return Estimate.linear((1 / len(self.parts), part.expectation(bits)) for part in self.parts)


def short_strings(evidence: Evidence) -> list[tuple[int, ...]]:
    bits = sorted(set(evidence.layout.bits) or range(evidence.sample.rows.shape[1]))[:_MOST_BITS_POOLED]
    return [string for size in (1, 2) for string in itertools.combinations(bits, size)]


class MirrorRates:
    """From two mirror circuits, which started from all zeros and from all ones."""

    def __init__(self, mirrors: Sequence[Evidence]) -> None:
        self.mirrors = mirrors
        self._contrasts = {bits: self.contrast(bits) for bits in short_strings(mirrors[0])}
        self._mean = Estimate.linear((1 / len(self._contrasts), each) for each in self._contrasts.values())

    def contrast(self, bits: Sequence[int]) -> Estimate:
        """What is left of a string after U† and U. The two starts differ by decay, which cancels in their mean."""
        zeros, ones = (mirror.expectation(bits) for mirror in self.mirrors)
        return (zeros + (-1) ** len(bits) * ones) / 2

    @cached_property
    def spread(self) -> float:
        """Where noise is scrambled, all strings decay alike, and each just as its mirror does."""
        kept = [_above_noise(each) for each in self._contrasts.values()]
        rates = np.array([-math.log(each.value) for each in kept])
        if len(rates) < 2:
            return _USUAL_SPREAD
        noise = np.mean([(each.standard_error / each.value) ** 2 for each in kept])
        return min(math.sqrt(max(rates.var(ddof=1) - noise, 0.0)) / max(rates.mean(), 1e-9), _MOST_SPREAD)

    def kept(self, bits: Sequence[int]) -> Estimate:
        """The share of a string that one run keeps. As far as shot noise explains it, it leans on the other strings."""
        own, mean = self._contrasts.get(tuple(bits)) or self.contrast(bits), self._mean
        noise, size = own.standard_error**2, max(mean.value, _LEAST_CONTRAST)
        apart = (math.hypot(_LEAST_SPREAD, self.spread) * size * math.log(size)) ** 2
        apart += max((own.value - mean.value) ** 2 - _LEAST_SIGNAL * noise, 0.0)
        return _above_noise(own + noise / (noise + apart + 1e-30) * (mean - own)) ** 0.5


class FoldRates:
    """From how all short strings shrink together in the first fold."""

    spread = _SPREAD_WITHOUT_MIRROR

    def __init__(self, plain: Scaled, fold: Scaled) -> None:
        pairs = [(plain.expectation(bits), fold.expectation(bits)) for bits in short_strings(plain.parts[0])]
        # Where all values are lost in noise, both sums are that of the noise, and no decay is seen.
        floor = sum((_LEAST_SIGNAL * each.standard_error) ** 2 for each, _ in pairs) + _SMALLEST_TELLING**2
        size = sum((each * each for each, _ in pairs), Estimate(floor))
        overlap = sum((each * other for each, other in pairs), Estimate(floor))
        self._kept = _above_noise(overlap / size) ** (1 / (fold.factor - plain.factor))

    def kept(self, bits: Sequence[int]) -> Estimate:
        return self._kept


def _above_noise(share: Estimate) -> Estimate:
    """A share that is divided by, kept smoothly from falling below its own noise."""
    floor = max(share.standard_error, _LEAST_CONTRAST)
    return share if share.value >= floor else floor / (2 - share / floor)
