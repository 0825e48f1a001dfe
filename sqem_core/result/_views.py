"""Results as text and notebook tables."""

from __future__ import annotations

from collections.abc import Mapping

from sqem_core._views import figures_html, html_table, left_out, likeliest
from sqem_core.result._result import Result


def with_bare(result: Result) -> dict[str, Result]:
    return ({"bare": result.bare} if result.bare else {}) | {"SQEM": result}


def distributions_of(runs: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    """Each run's distribution, if all have one."""
    have_one = all(run.figures.has_distribution for run in runs.values())
    return {name: run.probabilities for name, run in runs.items()} if have_one else {}


def provenance(result: Result) -> str:
    """Where and how it ran, in one line."""
    options = ", ".join(
        f"{name}={value!r}" for name, value in result.options.items() if not isinstance(value, list) or value
    )
    jobs = f" in the job(s) {', '.join(result.job_ids)}" if result.job_ids else ""
    where = f" on {result.backend}{jobs}" if result.backend else ""
    return f"Run{where} with {options or 'unknown options'}, by SQEM {result.version or 'of an unknown version'}."


def result_html(result: Result) -> str:
    names = ("value", "uncertainty", "standard_error", "diagnosis", "why", "selection", "shots", "success_probability")
    figures = {name: getattr(result, name) for name in names} | {"bare value": result.bare and result.bare.value}
    tables = [figures_html("Result", figures | {"run": provenance(result)})]
    if result.figures.values and len(steps := result.breakdown) > 1:
        rows = [(name, step.value, step.standard_error) for name, step in steps.items()]
        tables.append(html_table("The value after each step", rows, ["step", "value", "standard error"]))
    if columns := distributions_of(with_bare(result)):
        keys, error = likeliest(columns.values()), result.analysis.error_of_key
        shares = [(key, *(column.get(key, 0.0) for column in columns.values()), error(key)) for key in keys]
        caption = f"Bits: {' '.join(result.bits)}. {left_out(columns, keys)}".strip()
        tables.append(html_table(caption, shares, ["outcome", *columns, "standard error"]))
    return "".join(tables)
