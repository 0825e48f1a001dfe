"""The value at no noise, from values at several multiples of the noise and a guess at the rate of decay.

A value is taken to decay as exp(-rate * factor), up to a slow change that is about linear in the factor. Both the rate
and that change have priors, so the fit goes smoothly from plain rescaling, where the shots say little, to an
exponential extrapolation, where they say much. The constants were fitted on the benchmarks' tuning circuits.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_STEPS = 4
# The priors have heavy tails: they widen when the shots contradict them.
_DEGREES_OF_FREEDOM = 2.4
_MOST_RATE, _FLOOR = 4.0, 1e-7


class Prior(NamedTuple):
    """How far a value may stray from the decay that is guessed.

    Attributes:
        rate: By what share its rate may differ.
        shift: How far errors may move it other than by shrinking it, for each unit of the rate.
        curvature: How much of either may come again in the second order.
    """

    rate: float
    shift: float
    curvature: float

    @classmethod
    def for_weights(cls, spread: float) -> "Prior":
        """What gives the least error. `spread` is by what share the rates of different strings differ."""
        return cls(math.hypot(0.01, 0.2 * spread), math.hypot(0.01, 0.18 * spread), 0.17)

    @classmethod
    def for_doubts(cls, spread: float) -> "Prior":
        """A wider one, which the uncertainty is to cover."""
        return cls(math.hypot(0.035, 1.4 * spread), math.hypot(0.012, 0.3 * spread), 0.25)

    def covariance(self, scales: np.ndarray, value: float, rate: float, rate_error: float) -> np.ndarray:
        """Of the rescaled values. To first order, a rate that is off by d changes each by -value * d * factor."""
        doubt = math.hypot(self.rate * rate, rate_error)
        slope = math.hypot(value * doubt, self.shift * rate)
        bend = self.curvature * (abs(rate) + doubt) * slope
        return slope**2 * np.outer(scales, scales) + bend**2 * np.outer(scales**2, scales**2)


class Fit(NamedTuple):
    """A value at no noise.

    Attributes:
        bias: What the shots leave open, as one standard deviation, without their own noise.
        uncancelled: The share that is left in the value of a shift that grows in step with the noise.
    """

    value: float
    bias: float
    uncancelled: float


def fitted(
    factors: Sequence[float],
    values: Sequence[float],
    errors: Sequence[float],
    rate: float,
    rate_error: float,
    spread: float,
) -> Fit:
    """`errors` are the standard errors of `values`, and `rate_error` that of `rate`."""
    scales, found, noise = np.array(factors), np.array(values), np.array(errors) + _FLOOR
    prior, guess, widening = Prior.for_weights(spread), rate, 1.0
    doubt, value, weights = math.hypot(prior.rate * rate, rate_error), values[0] * math.exp(rate), np.ones(1)
    for _ in range(_STEPS if len(factors) > 1 else 0):
        gain = np.exp(guess * scales)
        centred, shot_noise = found * gain + value * (rate - guess) * scales, np.diag((noise * gain) ** 2)
        covariance = prior.covariance(scales, value, rate, rate_error)
        inverse = np.linalg.pinv(widening * covariance + shot_noise, rcond=1e-13, hermitian=True)
        weights = inverse.sum(axis=0) / inverse.sum()
        before, value = value, float(weights @ centred)
        misfit = centred - value
        guess = float(
            np.clip(rate - widening * before * doubt**2 * (scales @ inverse @ misfit), min(rate, 0), _MOST_RATE)
        )
        widening = (_DEGREES_OF_FREEDOM + _surprise(centred, covariance + shot_noise)) / (
            _DEGREES_OF_FREEDOM + len(scales) - 1
        )
    open_part = Prior.for_doubts(spread).covariance(scales, min(abs(value), 1.0), rate, 0.0)
    return Fit(value, math.sqrt(max(weights @ open_part @ weights, 0.0)), abs(float(weights @ scales)))


def _surprise(values: np.ndarray, covariance: np.ndarray) -> float:
    """Chi squared of their all being equal."""
    differences = np.diff(np.eye(len(values)), axis=0)
    steps = differences @ values
    return float(steps @ np.linalg.pinv(differences @ covariance @ differences.T, hermitian=True) @ steps)
