"""Results as plots and notebook tables."""

import textwrap
from collections.abc import Mapping
from typing import Any

from sqem_core._views import Path, figures_html, html_table, left_out, likeliest, plot_bars, plot_distributions
from sqem_core.result._result import Result

_TITLE_WIDTH = 90


def with_bare(result: Result) -> dict[str, Result]:
    return ({"bare": result.bare} if result.bare else {}) | {"SQEM": result}


def distributions_of(runs: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    """Each run's distribution, if all have one."""
    keyed = all(run._keyed for run in runs.values())
    return {name: run.probabilities for name, run in runs.items()} if keyed else {}


def provenance(result: Result) -> str:
    """Where and how it ran, in one line."""
    options = ", ".join(
        f"{name}={value!r}" for name, value in result.options.items() if not isinstance(value, list) or value
    )
    jobs = f" in the job(s) {', '.join(result.job_ids)}" if result.job_ids else ""
    where = f" on {result.backend}{jobs}" if result.backend else ""
    return f"Run{where} with {options or 'unknown options'}, by SQEM {result.version or 'of an unknown version'}."


def plot_runs(runs: Mapping[str, Result], path: Path) -> Any:
    last = list(runs.values())[-1]
    title = textwrap.fill(f"{last.diagnosis.verdict.capitalize()}. {provenance(last)}", _TITLE_WIDTH, max_lines=2)
    if columns := distributions_of(runs):
        return plot_distributions(columns, lambda name, key: runs[name]._error_of_key(key), title, path)
    bars = {
        f"{name}, observable {number}" if run._recipe.listed else name: (estimate.value, estimate.uncertainty)
        for name, run in runs.items()
        for number, estimate in enumerate(run.estimates)
    }
    return plot_bars(bars, "expectation value, with its uncertainty", title, path)


def result_html(result: Result) -> str:
    names = ("value", "uncertainty", "standard_error", "diagnosis", "selection", "shots", "success_probability")
    figures = {name: getattr(result, name) for name in names} | {"bare value": result.bare and result.bare.value}
    table, columns = figures_html("Result", figures | {"run": provenance(result)}), distributions_of(with_bare(result))
    if not columns:
        return table
    keys = likeliest(columns.values())
    rows = [(key, *(column.get(key, 0.0) for column in columns.values()), result._error_of_key(key)) for key in keys]
    caption = f"Bits: {' '.join(result.bits)}. {left_out(columns, keys)}".strip()
    return table + html_table(caption, rows, ["outcome", *columns, "standard error"])
