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
        """The standard deviation of `value` from one run to the next."""
        return math.sqrt(max(sum(sample.variance(values) for sample, values in self.influence.items()), 0.0))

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
