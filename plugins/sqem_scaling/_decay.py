"""Evidence from runs at several multiples of the noise, from mirror circuits, or from both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sqem_core.estimate import Assessment, Estimate, Evidence, Factor
from sqem_scaling import _fit
from sqem_scaling._rates import FoldRates, MirrorRates, Scaled, short_strings

_STEP = 1e-6
_MOST_ERRORS, _MOST_ERRORS_WITHOUT_FOLDS = 2.0, 1.0
_MOST_RELATIVE_ERROR = 0.15
_MOST_TERMS_ASKED = 16
# Relaxation shifts a value by about this much for each error. Only the last errors count: gates scramble the rest.
_RELAXATION_SHIFT, _MOST_SHIFTING_ERRORS = 0.12, 0.2
_HALF = math.sqrt(0.5)


class _Extrapolated(NamedTuple):
    estimate: Estimate
    fit: _fit.Fit


class Decay(Evidence):
    """Each string of Z is taken back to no noise on its own."""

    def __init__(self, runs: Sequence[Scaled], mirrors: Sequence[Evidence] = ()) -> None:
        self.plain, self.runs, self.mirrors = runs[0].parts[0], runs, mirrors
        super().__init__(self.plain.sample, self.plain.layout)
        self._found: dict[tuple[int, ...], _Extrapolated] = {}

    @property
    def decay(self) -> Decay:
        """Itself, for a pass that is handed it inside the core's wrapper."""
        return self

    @cached_property
    def rates(self) -> MirrorRates | FoldRates:
        return MirrorRates(self.mirrors) if self.mirrors else FoldRates(*self.runs[:2])

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        """The core takes strings of Z from `expectation`. Anything else is only rescaled, for its error bar."""
        found = self.plain.mean(factors)
        is_string = all(each.table.tolist() == [1, -1] for each in factors)
        return found if is_string else found / self.rates.kept(self.layout.bits[:1]).value

    def expectation(self, bits: Sequence[int]) -> Estimate:
        return self._estimate(bits).estimate

    def kept_counts(self) -> dict[str, int]:
        return self.plain.kept_counts()

    def _estimate(self, bits: Sequence[int]) -> _Extrapolated:
        key = tuple(each.bits[0] for each in self.parity(bits))
        if key not in self._found:
            self._found[key] = self._extrapolated(key) if key else _Extrapolated(Estimate(1.0), _fit.Fit(1, 0, 0))
        return self._found[key]

    def _extrapolated(self, bits: Sequence[int]) -> _Extrapolated:
        values, kept = [run.expectation(bits) for run in self.runs], self.rates.kept(bits)
        factors, errors = [run.factor for run in self.runs], [each.standard_error for each in values]
        inputs, rate_error = np.array([each.value for each in (*values, kept)]), kept.standard_error / kept.value
        if not np.isfinite(inputs).all():
            return _Extrapolated(Estimate(math.nan), _fit.Fit(math.nan, math.nan, math.nan))

        def fit(given: np.ndarray) -> _fit.Fit:
            return _fit.fitted(
                factors, given[:-1].tolist(), errors, -math.log(given[-1]), rate_error, self.rates.spread
            )

        found = fit(inputs)
        if len(values) == 1:
            return _Extrapolated(values[0] / kept, found)
        slopes = [(fit(inputs + step).value - found.value) / _STEP for step in _STEP * np.eye(len(inputs))]
        return _Extrapolated(Estimate.derived(found.value, zip(slopes, (*values, kept), strict=True)), found)

    def assess(self, assessment: Assessment) -> None:
        strings = [bits for bits in assessment.terms[:_MOST_TERMS_ASKED] if bits] or short_strings(self)
        kept = [self.rates.kept(bits) for bits in strings]
        errors = assessment.errors_per_run = max(float(np.mean([-math.log(each.value) for each in kept])), 0.0)
        rescaled = [self.plain.expectation(bits).value / each.value for bits, each in zip(strings, kept, strict=True)]
        assessment.figures["spread of rates"] = self.rates.spread
        assessment.figures["typical value"] = min(math.sqrt(np.mean(np.square(rescaled))), 1.0)
        assessment.resolve("gates")
        # The terms' rates are off partly together, and partly each in its own way.
        assessment.doubt("decay", lambda bits, value: _HALF * self._estimate(bits).fit.bias, common=False)
        assessment.doubt(
            "decay", lambda bits, value: math.copysign(_HALF * self._estimate(bits).fit.bias, value), common=True
        )
        if assessment.exposure.on_device and not assessment.is_resolved("coherent"):  # twirls remove the shift too
            shift = _RELAXATION_SHIFT * min(errors, _MOST_SHIFTING_ERRORS)
            assessment.doubt("relax", lambda bits, value: shift * self._estimate(bits).fit.uncancelled, common=True)
        has_folds = len(self.runs) > 1
        if errors > (_MOST_ERRORS if has_folds else _MOST_ERRORS_WITHOUT_FOLDS):
            remedy = "Shorten the circuit." if has_folds else "Add the pass 'zne', which checks it."
            assessment.distrust(
                "decay", f"With about {errors:.2g} errors in a run, the correction is a guess. {remedy}"
            )
        elif any(each.standard_error > _MOST_RELATIVE_ERROR * each.value for each in kept):
            assessment.distrust("decay", "The rate of decay is lost in shot noise. Use far more shots.")
