"""Several runs of one circuit, side by side in a table."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from sqem_core._errors import SqemError
from sqem_core._views import likeliest
from sqem_core.cli._flags import print_table
from sqem_core.result._internal import Result, distributions_of, provenance

_MOST_ROWS = 16


class Cost(NamedTuple):
    """What one circuit takes. How many gates it has in all is not known if the backend rewrites them."""

    qubits: int
    gates: int | None
    two_qubit_gates: int


def by_selection(result: Result) -> dict[str, Result]:
    """The bare run, and the same shots under each selection that they allow."""
    runs = {"bare": result.bare} if result.bare else {}
    if result.selection == "none":
        return runs | {"mitigated": result}
    if result.selection not in ("auto", "virtual", "probabilistic"):
        return runs | {result.selection: result}
    for heading, name in (("post-selected", "probabilistic"), ("virtual", "virtual")):
        with suppress(SqemError):  # shot noise may leave only the one that was asked for
            runs[heading] = result.select(name)
    return runs


def print_runs(runs: Mapping[str, Result], costs: Mapping[str, Cost]) -> None:
    """A column for each run. `costs` has those of the `"bare"` and the `"protected"` circuit, if they are known."""
    rows = [["outcome", *runs], *_outcome_rows(runs), *_observable_rows(runs)]
    rows.append(
        _row("success probability", runs, {name: f"{run.success_probability:.4g}" for name, run in runs.items()})
    )
    if any(run.shots for run in runs.values()):
        rows.append(_row("shots", runs, {name: f"{run.shots or 0:,}" for name, run in runs.items()}))
    cost_of = {name: costs.get("bare" if name == "bare" else "protected") for name in runs}
    for index, label in enumerate(("qubits", "gates", "two-qubit gates") if costs else ()):
        if all(cost[index] is not None for cost in costs.values()):
            rows.append(_row(label, runs, {name: f"{cost[index]:,}" for name, cost in cost_of.items() if cost}))
    rows.append(_row("verdict", runs, {name: run.diagnosis.verdict for name, run in runs.items()}))
    print_table(rows)
    last = list(runs.values())[-1]
    print("", *last.diagnosis.reasons, *filter(None, [last.why]), provenance(last), sep="\n")


def _row(label: str, runs: Mapping[str, Result], cells: Mapping[str, str]) -> list[str]:
    return [label, *("" if name == "ideal" else cells.get(name, "") for name in runs)]


def _outcome_rows(runs: Mapping[str, Result]) -> list[list[str]]:
    columns = distributions_of(runs)
    keys = likeliest(columns.values(), _MOST_ROWS)
    rows = [[key, *(f"{column.get(key, 0):.4f}" for column in columns.values())] for key in keys]
    if any(set(column) - set(keys) for column in columns.values()):
        rest = (max(1 - sum(column.get(key, 0) for key in keys), 0) for column in columns.values())
        rows.append(["all others", *(f"{share:.4f}" for share in rest)])
    rows += [[]] if keys else []
    if "ideal" in columns:
        distances = {name: f"{_distance(column, columns['ideal']):.4f}" for name, column in columns.items()}
        rows.append(_row("distance from ideal", runs, distances))
    return rows


def _observable_rows(runs: Mapping[str, Result]) -> list[list[str]]:
    rows = []
    by_observable = list(zip(*(run.estimates for run in runs.values()), strict=True))
    for number, each in enumerate(by_observable, 1):
        label, found = (
            "observable" if len(by_observable) == 1 else f"observable {number}",
            dict(zip(runs, each, strict=True)),
        )
        rows.append([label, *(f"{estimate.value:.4f}" for estimate in each)])
        if any(estimate.standard_error for estimate in each):
            rows.append(_row("standard error", runs, {name: f"{e.standard_error:.4f}" for name, e in found.items()}))
        rows.append(_row("uncertainty", runs, {name: f"{e.uncertainty:.4f}" for name, e in found.items()}))
        if "ideal" in found:
            errors = {name: f"{abs(e.value - found['ideal'].value):.4f}" for name, e in found.items()}
            rows.append(_row(f"error of {label}", runs, errors))
    return rows


def _distance(first: Mapping[str, float], second: Mapping[str, float]) -> float:
    """Total variation distance."""
    return sum(abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second}) / 2
