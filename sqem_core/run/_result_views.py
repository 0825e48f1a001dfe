"""Results as plots and notebook tables."""

from collections.abc import Mapping
from typing import Any

from sqem_core._views import Path, figures_html, html_table, likeliest, plot_bars, plot_distributions
from sqem_core.run._result import Result


def with_bare(result: Result) -> dict[str, Result]:
    return ({"bare": result.bare} if result.bare else {}) | {"SQEM": result}


def distributions_of(runs: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    """Each run's distribution, if all have one."""
    keyed = all(run._keyed for run in runs.values())
    return {name: run.probabilities for name, run in runs.items()} if keyed else {}


def plot_runs(runs: Mapping[str, Result], path: Path) -> Any:
    if columns := distributions_of(runs):
        return plot_distributions(columns, path)
    bars = {
        f"{name}, observable {number}" if run._recipe.listed else name: (estimate.value, estimate.standard_error)
        for name, run in runs.items()
        for number, estimate in enumerate(run.estimates)
    }
    return plot_bars(bars, "expectation value", "", path)


def result_html(result: Result) -> str:
    names = ("value", "standard_error", "selection", "shots", "success_probability")
    figures = {name: getattr(result, name) for name in names} | {"bare value": result.bare and result.bare.value}
    columns = distributions_of(with_bare(result))
    if not columns:
        return figures_html("Result", figures)
    rows = [(key, *(column.get(key, 0.0) for column in columns.values())) for key in likeliest(columns.values())]
    return figures_html("Result", figures) + html_table("Bits: " + " ".join(result.bits), rows, ["outcome", *columns])
