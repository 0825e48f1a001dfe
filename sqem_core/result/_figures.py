"""A result's figures, as today's estimator finds them or as they were stored."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.result._analysis import Analysis
from sqem_core.result._recombining import steps_of
from sqem_core.trust._internal import Diagnosis

_WIDEST_STORED_DISTRIBUTION = 10  # bits, where the run was for an observable


@dataclass(frozen=True)
class Correction:
    """The value after one step of the correction. Its constructor is private.

    Attributes:
        value: As `Result.value`, had the correction stopped here.
        standard_error: As `Result.standard_error`.
    """

    value: Any
    standard_error: Any


class Figures:
    """Each is worked out when it is first asked for, unless it was read from a file.

    Values, errors and uncertainties are lists with a number for each observable.
    """

    def __init__(self, analysis: Analysis, stored: Mapping[str, Any] = MappingProxyType({})) -> None:
        self._analysis = analysis
        vars(self).update(stored)

    def __reduce__(self) -> tuple[type, tuple[Analysis, dict[str, Any]]]:
        return Figures, (self._analysis, {name: each for name, each in vars(self).items() if name != "_analysis"})

    @cached_property
    def values(self) -> list[float]:
        return [each.value for each in self._analysis.quick_estimates]

    @cached_property
    def standard_errors(self) -> list[float]:
        return _standard_errors(self._analysis)

    @cached_property
    def uncertainties(self) -> list[float]:
        return [math.inf if self._analysis.failure else each.uncertainty for each in self._analysis.estimates]

    @cached_property
    def success_probability(self) -> float:
        return self._analysis.success_probability

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return self._analysis.diagnosis

    @cached_property
    def quasi_probabilities(self) -> dict[str, float]:
        return self._analysis.quasi_probabilities

    @cached_property
    def counts(self) -> dict[str, int]:
        return self._analysis.counts

    @cached_property
    def steps(self) -> dict[str, tuple[list[float], list[float]]]:
        """The values and standard errors after each step of the correction."""
        steps = steps_of(self._analysis).items()
        return {name: ([e.value for e in each.quick_estimates], _standard_errors(each)) for name, each in steps}

    @property
    def has_distribution(self) -> bool:
        """Whether it is one to show and store. A wide one that was not asked for is found only on request."""
        if "quasi_probabilities" in vars(self):
            return True
        recipe = self._analysis.recipe
        if not self._analysis.has_keys or (recipe.constants and len(recipe.bits) > _WIDEST_STORED_DISTRIBUTION):
            return False
        with suppress(SqemError):  # some passes give values at widths at which they give no distribution
            return bool(self.quasi_probabilities)
        return False


def _standard_errors(analysis: Analysis) -> list[float]:
    return [math.inf if analysis.failure else each.standard_error for each in analysis.quick_estimates]
