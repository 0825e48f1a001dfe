"""Every numerical figure of the paper, as a picture and the table behind it."""

import argparse
import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

from sqem_core import SqemError
from sqem_core.cli import Command
from sqem_core.support import choose, progress, require, write_text
from sqem_studies._figures import _data, _drawing

__all__ = ["COMMAND", "figures"]

_FIGURES = {
    "auxiliary_choice": _drawing.auxiliary_choice,
    "gate_based_selections": _drawing.selections,
    "nesting": _drawing.nesting,
    "gate_based_noisy_cswap": _drawing.gate_based_noisy_cswap,
    "measurement_based_selections": _drawing.selections,
    "measurement_based_noisy_cswap": _drawing.measurement_based_noisy_cswap,
    "interferometric_selections": _drawing.selections,
}


def figures(out: str | os.PathLike[str], only: str | Sequence[str] | None = None) -> list[Path]:
    """Write each figure into the folder `out` as `NAME.csv` and `NAME.png`, and give their paths.

    Args:
        out: It is made if need be.
        only: The names of the figures wanted, such as `"nesting"`; by default all.
    """
    wanted = _FIGURES if only is None else only.split(",") if isinstance(only, str) else only
    names = list(dict.fromkeys(choose("figure", name, _FIGURES) for name in wanted))
    require("matplotlib", "plot")
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        return [path for name in names for path in _write(name, Path(out))]
    except OSError as error:
        raise SqemError(f"cannot write the figures into {os.fspath(out)}: {error.strerror or error}.") from error


def _write(name: str, folder: Path) -> tuple[Path, Path]:
    from matplotlib.figure import Figure

    rows, text = list(progress(getattr(_data, name)(), name)), io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    table, picture = folder / f"{name}.csv", folder / f"{name}.png"
    write_text(table, text.getvalue())
    figure = Figure(layout="constrained")
    _FIGURES[name](figure, rows)
    figure.savefig(picture, dpi=110)
    return table, picture


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", "-o", required=True, metavar="DIR", help="the folder to write into")
    parser.add_argument("--only", metavar="NAMES", help=f"with commas, from: {', '.join(_FIGURES)}")


def _run(parsed: argparse.Namespace) -> None:
    print(*figures(parsed.out, parsed.only), sep="\n")


COMMAND = Command("figures", "reproduce the paper's figures, each as PNG and CSV", _configure, _run)
"""The subcommand `sqem figures`."""
