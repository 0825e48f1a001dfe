"""Sweeps, and the command that runs them."""

import argparse
import os
from collections.abc import Mapping
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any

from sqem_core import SqemError
from sqem_core.cli import Command
from sqem_core.support import dask_client, locked, progress
from sqem_studies import _runners
from sqem_studies._study import Point, Study
from sqem_studies._table import FORMAT, Table, named_cells
from sqem_studies._work import FIGURES, Row


def sweep(
    study: str | os.PathLike[str] | Mapping[str, Any], out: str | os.PathLike[str] | None = None, scheduler: Any = None
) -> list[dict[str, Any]]:
    """Run `predict` or `execute` over a grid of circuits, noise and options, and give one row for each point.

    A point that fails has the cause in its `error`, and the rest go on. The rows are the same however they were run.

    Args:
        study: A TOML file, or a dict with the same keys: `task`, `circuits`, `noise`, `options`, `seed`, `repeats`.
        out: A `.csv` or `.jsonl` file. Each row is saved as it arrives, and a rerun does only the points
            that are missing or failed. Only one sweep at a time may use it.
        scheduler: The address of a Dask scheduler, or a `Client`. By default it runs in this process.

    Examples:
        >>> study = {"circuits": ["qreg q[1]; t q;"], "noise": ["dephasing:0.01"], "options": {"branches": [2, 3]}}
        >>> rows = sweep(study)
        >>> [(row["branches"], row["bare_fidelity"]) for row in rows]
        [(2, 0.99), (3, 0.99)]
    """
    if not isinstance(study, Mapping | str | os.PathLike):
        raise SqemError(f"a study is a TOML file or a dict, not {type(study).__name__}.")
    grid = Study.of(study) if isinstance(study, Mapping) else Study.load(study)
    with nullcontext() if out is None else locked(out):
        return _rows(grid, out, scheduler)


def _rows(grid: Study, out: str | os.PathLike[str] | None, scheduler: Any) -> list[Row]:
    points, figures = grid.points(), (*FIGURES[grid.task], "error")
    table = None if out is None else Table(out, [*grid.label_columns, *figures, "point", "format"], grid.circuits)
    stored = table.read() if table else {}

    def as_row(point: Point, found: Row) -> Row:
        return point.labels | {name: found.get(name) for name in figures} | {"point": point.key, "format": FORMAT}

    earlier = ((point, stored.pop(point.key, None)) for point in points)
    rows = {point.key: found | as_row(point, found) for point, found in earlier if found}
    missing = [point for point in points if point.key not in rows or rows[point.key]["error"]]
    with ExitStack() as stack:
        client = stack.enter_context(dask_client(scheduler)) if scheduler is not None and missing else None
        if table:
            table.rewrite([*rows.values(), *stored.values()])
        finished = stack.enter_context(
            closing(_runners.on_cluster(missing, client) if client else _runners.in_process(missing))
        )
        for point, found in progress(finished, "points", len(missing)):
            rows[point.key] = rows.get(point.key, {}) | as_row(point, found)
            if table:
                table.append(rows[point.key])
    ordered = [rows[point.key] for point in points]
    if table:
        # Rows of points that the study no longer has were paid for, so they stay, at the end.
        table.rewrite([*ordered, *stored.values()])
    return list(map(named_cells, ordered))


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", help="a TOML file")
    parser.add_argument("--out", "-o", help="a .csv or .jsonl file; by default the study's name with .csv")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _run(parsed: argparse.Namespace) -> None:
    out = parsed.out or (
        Path(parsed.study).with_suffix(".csv") if parsed.study != "-" and Path(parsed.study).name else "sweep.csv"
    )
    rows = sweep(parsed.study, out, parsed.scheduler)
    failed = [row["error"] for row in rows if row["error"]]
    print(
        f"{len(rows):,} point(s) are in {out}." + (f" {len(failed):,} failed; the first: {failed[0]}" if failed else "")
    )


COMMAND = Command("sweep", "run a grid of predictions or runs into a table", _configure, _run)
