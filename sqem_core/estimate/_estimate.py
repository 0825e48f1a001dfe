"""Numbers that know how they depend on the shots."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sqem_core.estimate._sample import Reals, Sample


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A value with a standard error. It unpacks as that pair.

    Arithmetic on estimates carries the error along to first order, with the correlations between those
    that come from the same shots. That is what makes the error bar of a ratio right.

    Attributes:
        value: The estimate.
        influence: For each sample, how much each of its rows moves the value per unit of frequency.
    """

    value: float
    influence: Mapping[Sample, Reals] = field(default_factory=dict)

    @classmethod
    def mean(cls, sample: Sample, values: Reals) -> Estimate:
        """The mean of `values`, which has an entry for each row of `sample`."""
        return cls(float(sample.frequencies @ values), {sample: values})

    @classmethod
    def derived(cls, value: float, slopes: Iterable[tuple[float, Estimate]]) -> Estimate:
        """Any function of other estimates, from its value and its derivative by each."""
        influence: dict[Sample, Reals] = {}
        for slope, estimate in slopes:
            for sample, values in estimate.influence.items():
                influence[sample] = influence.get(sample, 0.0) + slope * values
        return cls(float(value), influence)

    @property
    def standard_error(self) -> float:
        """The standard deviation of `value` from one run to the next.

        Where it is known only from the spread of a few twirls, it is widened so that twice it still covers 95%.
        """
        parts = [(sample.variance(values), sample._draws) for sample, values in self.influence.items()]
        total = sum(variance for variance, _ in parts)
        if not total > 0:
            return 0.0
        # One over Satterthwaite's degrees of freedom, put into the series for Student's quantile at two deviations.
        doubt = sum((variance / total) ** 2 / (draws - 1) for variance, draws in parts if draws > 1)
        return math.sqrt(total) * (1 + 1.25 * doubt + 1.53 * doubt**2)

    def __add__(self, other: Estimate | float) -> Estimate:
        other = _lifted(other)
        return Estimate.derived(self.value + other.value, [(1.0, self), (1.0, other)])

    def __sub__(self, other: Estimate | float) -> Estimate:
        return self + _lifted(other) * -1.0

    def __mul__(self, other: Estimate | float) -> Estimate:
        other = _lifted(other)
        return Estimate.derived(self.value * other.value, [(other.value, self), (self.value, other)])

    def __truediv__(self, other: Estimate | float) -> Estimate:
        other = _lifted(other)
        ratio = self.value / other.value
        return Estimate.derived(ratio, [(1 / other.value, self), (-ratio / other.value, other)])

    __radd__ = __add__
    __rmul__ = __mul__

    def __float__(self) -> float:
        return self.value

    def __iter__(self) -> Iterable[float]:
        return iter((self.value, self.standard_error))

    def __repr__(self) -> str:
        return f"{self.value:.6g} ± {self.standard_error:.2g}"


def _lifted(number: Estimate | float) -> Estimate:
    return number if isinstance(number, Estimate) else Estimate(float(number))
