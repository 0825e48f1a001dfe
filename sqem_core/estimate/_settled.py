"""Handing one pass's evidence to the next, so that neither can silently undo the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.estimate._estimate import Estimate
from sqem_core.estimate._evidence import Evidence, walsh_transform
from sqem_core.estimate._layout import Factor
from sqem_core.estimate._sample import bit_rows, tally

_MOST_DERIVED_KEY_BITS = 12


class Settled(Evidence):
    """A pass's own subclass of `Evidence`, made consistent whichever of its methods it overrides.

    What it changes in `expectation` or `distribution` reaches `mean` and `histogram`, which outer passes build on.
    Its `sample` carries the corrections, so evidence that an outer pass makes anew from that sample keeps them.

    Attributes:
        made_by: The name of the pass.
        consulted: Whether anything has used its corrections yet.
    """

    def __init__(self, inner: Evidence, made_by: str) -> None:
        super().__init__(replace(inner.sample, _corrections=((1.0, self),)), inner.layout)
        self.inner, self.made_by, self.consulted = inner, made_by, False
        self._depth = {name: _defined_at(inner, name) for name in ("mean", "expectation", "histogram", "distribution")}
        self._base_depth = type(inner).__mro__.index(Evidence)

    def __getattr__(self, name: str) -> Any:
        """Passes that belong together may read each other's own attributes."""
        return getattr(vars(self).get("inner"), name)

    def _overrides(self, name: str) -> bool:
        return self._depth[name] < self._base_depth

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        self.consulted = True
        found = self.inner.mean(factors)
        if not self._overrides("expectation"):
            return found
        checked = {bit for check in self.layout.checks for bit in check.bits}
        weight = [factor for factor in factors if checked.issuperset(factor.bits)]
        others = [factor for factor in factors if not checked.issuperset(factor.bits)]
        bits = [bit for factor in others for bit in factor.bits]
        if not bits or any(factor.table.tolist() != [1, -1] for factor in others):
            return found
        change = self.inner.expectation(bits) - Evidence.expectation(self.inner, bits)
        return found + change * self.inner.mean(weight)

    def total(self) -> Estimate:
        self.consulted = True
        return self.inner.total()

    def expectation(self, bits: Sequence[int]) -> Estimate:
        self.consulted = True
        return self.inner.expectation(bits)

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        if self._depth["distribution"] < self._depth["histogram"]:
            weight = self.mean(factors).value
            return {key: weight * share for key, share in self.inner.distribution().items()}
        if self._depth["histogram"] <= min(self._depth["mean"], self._depth["expectation"]):
            return self.inner.histogram(factors)
        return self._histogram_from_means(factors)

    def _histogram_from_means(self, factors: Sequence[Factor]) -> dict[str, float]:
        """A distribution is the Walsh transform of the means of all strings of Z."""
        bits = sorted(set(self.layout.bits))
        if len(bits) > _MOST_DERIVED_KEY_BITS:
            raise SqemError(
                f"with the pass {self.made_by!r}, a distribution is for at most {_MOST_DERIVED_KEY_BITS} bits, not "
                f"{len(bits)}. Use `expectation`, or run with `observable`."
            )
        strings = bit_rows(np.arange(2 ** len(bits)), len(bits))
        means = [self.mean([*factors, *self.parity(np.compress(each, bits).tolist())]).value for each in strings]
        rows = np.zeros((len(strings), self.sample.rows.shape[1]), dtype=np.uint8)
        rows[:, bits] = strings
        keys = rows[:, self.layout.bits] ^ np.array(self.layout.inverted, dtype=np.uint8)
        return tally(keys, walsh_transform(np.array(means)) / len(strings))

    def kept_share(self) -> float:
        return self.inner.kept_share()

    def kept_counts(self) -> dict[str, int]:
        return self.inner.kept_counts()


def _defined_at(evidence: Evidence, method: str) -> int:
    """How many classes up from its own the method is defined."""
    return next(depth for depth, kind in enumerate(type(evidence).__mro__) if method in vars(kind))
