"""The conditional value at risk: the mean cost of the best shots."""

from __future__ import annotations

import math

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.estimate import Estimate, Sample
from sqem_core.recipe._internal import on_keys
from sqem_core.result._analysis import Analysis
from sqem_core.support import parse_number

_ROUNDING = 1e-12


def cvar(analysis: Analysis, cost: object, level: float | None) -> Estimate:
    level = _faultless_share(analysis) if level is None else parse_number("level", level)
    if not 0 < level <= 1:
        raise SqemError(f"the level is the share of the shots to use, above 0 and at most 1, so not {level:g}.")
    counts = analysis.counts
    sample = Sample.from_counts(counts or analysis.quasi_probabilities, exact=not counts)
    if sample.shots and level * sample.shots < 1:
        raise SqemError(f"a level of {level:.2g} is less than one of the {sample.shots:,} shots. Use more shots.")
    costs = np.zeros(len(sample.rows))
    for string, size in on_keys(cost, analysis.recipe, analysis.keyed_outcome().evidence.layout).terms:
        odd = sample.rows[:, [letter == "Z" for letter in string]].sum(axis=1) % 2
        costs += np.where(odd, -size, size)
    order = np.argsort(costs)
    threshold = float(costs[order[np.argmax(np.cumsum(sample.frequencies[order]) >= level - _ROUNDING)]])
    return threshold - Estimate.mean(sample, np.maximum(threshold - costs, 0)) / level


def _faultless_share(analysis: Analysis) -> float:
    """Of the kept shots, by the errors that were measured or that the calibration expects, whichever are more."""
    exposure, diagnosis = analysis.keyed_outcome().reading.exposure, analysis.diagnosis
    known = [errors for errors in (diagnosis.errors_per_run, exposure.expected_errors) if errors is not None]
    if not known:
        raise SqemError("nothing tells how many errors this run held, so give the `level`, such as 0.1.")
    misread = max(sum((exposure.misreading or {}).values()), (diagnosis.misreading or 0) * len(analysis.recipe.bits))
    return min(math.exp(-max(known) - misread) / analysis.success_probability, 1.0)
