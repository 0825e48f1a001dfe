"""The results of a batch as a table or a picture."""

from __future__ import annotations

from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core._views import COLOURS, finished, new_axes
from sqem_core._views import Path as FilePath
from sqem_core.result._result import Result
from sqem_core.support import choose, require


def table(results: object) -> Any:
    """A pandas `DataFrame` with a row for each item and observable.

    Its columns are `item`, `observable`, each parameter, `value`, `uncertainty`, `standard_error`, the `measured` value
    before any correction, `verdict` and `shots`, and `bare` with `compare=True`.

    Args:
        results: A `Result`, a list of them, or what one of SQEM's Estimators gave.
    """
    return require("pandas", "plot").DataFrame(_rows(results))


def plot(results: object, x: str = "item", path: FilePath = None) -> Any:
    """A matplotlib figure of the values with their uncertainties, and the measured ones beside them.

    Args:
        results: As for `table`.
        x: The parameter to plot them against; by default, their number.
        path: Where to save it, if anywhere.
    """
    rows = _rows(results)
    x = choose("x", x, [name for name in rows[0] if all(isinstance(row.get(name), int | float) for row in rows)])
    axes, observables = new_axes(), sorted({row["observable"] for row in rows})
    for number in observables:
        own = sorted((row for row in rows if row["observable"] == number), key=lambda row: row[x])
        places, values, bars, measured = (
            [row[name] for row in own] for name in (x, "value", "uncertainty", "measured")
        )
        which = f", observable {number}" if len(observables) > 1 else ""
        drawn = axes.errorbar(places, values, bars, fmt="o-", capsize=3, label=f"mitigated{which}")
        axes.plot(places, measured, "x:", color=drawn[0].get_color(), alpha=0.6, label=f"measured{which}")
    if doubtful := [(row[x], row["value"]) for row in rows if row["verdict"] == "doubtful"]:
        axes.scatter(*zip(*doubtful, strict=True), s=160, facecolors="none", color=COLOURS["bare"], label="doubtful")
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel("expectation value")
    axes.legend(frameon=False)
    return finished(axes, path)


def _rows(results: object) -> list[dict[str, Any]]:
    rows = []
    for item, result in enumerate(_each_result(results)):
        figures = result.figures
        for number, value in enumerate(figures.values):
            row = {
                "value": value,
                "uncertainty": figures.uncertainties[number],
                "standard_error": figures.standard_errors[number],
                "measured": figures.steps["measured"][0][number],
                **({"bare": result.bare.figures.values[number]} if result.bare else {}),
                "verdict": result.diagnosis.verdict,
                "shots": result.shots,
            }
            place = {"item": item, "observable": number}
            taken = row.keys() | place.keys()
            point = {f"parameter {name}" if name in taken else name: each for name, each in result.parameters.items()}
            rows.append(place | point | row)
    if not rows:
        raise SqemError("these results have no values to show. Run with `observable`, or use `result.plot()`.")
    return rows


def _each_result(results: object) -> list[Result]:
    if isinstance(results, Result):
        return [results]
    if isinstance(results, list | tuple | np.ndarray):
        return [each for part in results for each in _each_result(part)]
    if (found := hooks().sqem_results(results=results)) is None:
        raise SqemError(f"cannot show {type(results).__name__}. Give results of SQEM's, or of one of its Estimators.")
    return list(found)
