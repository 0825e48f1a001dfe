"""One result, or several runs of one circuit, as a picture."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sqem_core._views import COLOURS, OUR_COLOUR, Path, finished, new_axes, plot_bars, plot_distributions
from sqem_core.compile import Curve
from sqem_core.estimate import Estimate
from sqem_core.result._result import Result
from sqem_core.result._views import distributions_of, provenance, with_bare

_TITLE_WIDTH = 90
_MOST_OBSERVABLES_IN_STEPS = 4


def plot_result(result: Result, path: Path) -> Any:
    figures = result.figures
    if len(figures.values) == 1 and (curve := _curve_of(result)):
        return _plot_curve(result, curve, path)
    if figures.has_distribution or not 0 < len(figures.values) <= _MOST_OBSERVABLES_IN_STEPS:
        return plot_runs(with_bare(result), path)
    steps = {name: list(zip(*step, strict=True)) for name, step in figures.steps.items()}
    steps = {name: _with_uncertainties(run) for name, run in with_bare(result).items() if run is not result} | steps
    steps[list(steps)[-1]] = _with_uncertainties(result)
    return _plot_values(steps, "expectation value after each step", result, path)


def plot_runs(runs: Mapping[str, Result], path: Path) -> Any:
    last = list(runs.values())[-1]
    if columns := distributions_of(runs):
        return plot_distributions(columns, lambda name, key: runs[name].analysis.error_of_key(key), _title(last), path)
    if not last.figures.values:
        last.probabilities  # noqa: B018 - it says why there is nothing to show
    values = {name: _with_uncertainties(run) for name, run in runs.items()}
    return _plot_values(values, "expectation value, with its uncertainty", last, path)


def _with_uncertainties(result: Result) -> list[tuple[float, float]]:
    return list(zip(result.figures.values, result.figures.uncertainties, strict=True))


def _plot_values(values: Mapping[str, Sequence[tuple[float, float]]], label: str, result: Result, path: Path) -> Any:
    bars = {
        f"{name}, observable {number}" if len(pairs) > 1 else name: pair
        for name, pairs in values.items()
        for number, pair in enumerate(pairs)
    }
    return plot_bars(bars, label, _title(result), path)


def _title(result: Result) -> str:
    return textwrap.fill(f"{result.diagnosis.verdict.capitalize()}. {provenance(result)}", _TITLE_WIDTH, max_lines=2)


def _curve_of(result: Result) -> Curve | None:
    """The observable against the noise, if every term was extrapolated from the same multiples of it."""
    curves, factors = [], []
    for outcome in result.analysis.outcomes:
        for term in outcome.reading.terms:
            found = (each.step.curve(each.combined, term.bits) for each in reversed(outcome.trace))
            curves.append(next(filter(None, found), None))
            factors.append(term.coefficients[0][1])
    known = [curve for curve in curves if curve]
    if not known or len(known) < len(curves) or len({tuple(curve.points) for curve in known}) > 1:
        return None
    constant, terms = result.analysis.recipe.constants[0], list(zip(factors, known, strict=True))
    points = {
        x: Estimate.linear([(factor, curve.points[x]) for factor, curve in terms], constant) for x in known[0].points
    }
    return Curve(points, lambda noise: constant + sum(factor * curve.fit(noise) for factor, curve in terms))


def _plot_curve(result: Result, curve: Curve, path: Path) -> Any:
    axes, factors = new_axes(), list(curve.points)
    along = np.linspace(0, max(factors) * 1.05, 100)
    axes.plot(along, [curve.fit(float(each)) for each in along], color=COLOURS["ideal"], label="fit")
    values, errors = zip(*((each.value, each.standard_error) for each in curve.points.values()), strict=True)
    axes.errorbar(factors, values, errors, fmt="o", color=COLOURS["bare"], capsize=4, label="measured")
    figures = result.figures
    label = "result, with its uncertainty"
    axes.errorbar([0], figures.values, figures.uncertainties, fmt="s", color=OUR_COLOUR, capsize=4, label=label)
    axes.set(xlabel="noise, as a multiple of the device's", ylabel="expectation value")
    axes.set_title(_title(result), fontsize="small", parse_math=False)
    axes.legend(frameon=False)
    return finished(axes, path)
