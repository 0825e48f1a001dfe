"""Bar charts and HTML tables, for results, predictions and advice."""

from __future__ import annotations

import html
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.support import require

Path = str | os.PathLike[str] | None
CREATOR = "SQEM plot"
"""Written into each picture, so that a command can tell its own from others."""
_FORMATS_WITH_A_CREATOR = (".png", ".pdf", ".svg", ".eps", ".ps")
_MOST_OUTCOMES = 32
COLOURS = {"ideal": "#bbbbbb", "bare": "#d55e00", "post-selected": "#56b4e9"}
OUR_COLOUR = "#0072b2"


def likeliest(columns: Iterable[Mapping[str, float]], most: int = _MOST_OUTCOMES) -> list[str]:
    """The keys that matter most in any of the distributions, in their own order."""
    heights: dict[str, float] = {}
    for column in columns:
        heights.update({key: max(share, heights.get(key, 0.0)) for key, share in column.items()})
    return sorted(sorted(heights, key=lambda key: -heights[key])[:most])


def new_axes(width: float = 6.4) -> Any:
    # A figure made without pyplot needs no screen and joins no global list.
    return require("matplotlib.figure", "plot").Figure(figsize=(width, 3.8), layout="constrained").add_subplot()


def finished(axes: Any, path: Path) -> Any:
    axes.spines[["top", "right"]].set_visible(False)
    if path is not None:
        try:
            is_signed = os.fspath(path).lower().endswith(_FORMATS_WITH_A_CREATOR)
            axes.figure.savefig(path, dpi=150, **({"metadata": {"Creator": CREATOR}} if is_signed else {}))
        except (OSError, ValueError) as error:
            raise SqemError(f"cannot write the plot {os.fspath(path)}: {error}") from error
    return axes.figure


def left_out(columns: Mapping[str, Mapping[str, float]], keys: Sequence[str]) -> str:
    """A sentence on the outcomes beyond these keys, if there are any."""
    others = {key for column in columns.values() for key in column} - set(keys)
    share = max(1 - sum(column.get(key, 0) for key in keys) for column in columns.values())
    return f"{len(others):,} more outcomes are left out, with up to {share:.1%} of the probability." if others else ""


def plot_distributions(
    columns: Mapping[str, Mapping[str, float]], error: Callable[[str, str], float], title: str, path: Path
) -> Any:
    """`error` gives the standard error in a column for a key."""
    keys = likeliest(columns.values())
    axes, width = new_axes(max(6.4, 0.35 * len(keys))), 0.8 / len(columns)
    for index, (name, column) in enumerate(columns.items()):
        places = [place - 0.4 + (index + 0.5) * width for place in range(len(keys))]
        heights, errors = [column.get(key, 0) for key in keys], [error(name, key) for key in keys]
        colour = COLOURS.get(name, OUR_COLOUR)
        axes.bar(places, heights, width, yerr=errors if any(errors) else None, label=name, color=colour)
    axes.set_xticks(range(len(keys)), keys, rotation=90 if len(keys) * len(keys[0]) > 48 else 0)
    axes.set(xlabel="\n".join(filter(None, ["outcome", left_out(columns, keys)])), ylabel="probability")
    axes.set_title(title, fontsize="small", parse_math=False)
    axes.legend(frameon=False)
    return finished(axes, path)


def plot_bars(bars: Mapping[str, tuple[float, float]], label: str, title: str, path: Path) -> Any:
    """One bar for each name, from its height and error."""
    axes = new_axes()
    heights, errors = zip(*bars.values(), strict=True)
    colours = [COLOURS.get(name, OUR_COLOUR) for name in bars]
    drawn = axes.barh(list(bars), heights, xerr=errors if any(errors) else None, color=colours, capsize=4)
    axes.bar_label(drawn, fmt="%.3g", padding=4)
    axes.set(xlabel=label, xmargin=0.15)
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.invert_yaxis()
    return finished(axes, path)


def shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "-" if value is None else f"{value:,}" if type(value) is int else str(value)


def html_table(caption: str, rows: Iterable[Sequence[object]], head: Sequence[str] = ()) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(shown(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = (line(head, "th") if head else "") + "".join(line(row, "td") for row in rows)
    return f"<table><caption>{html.escape(caption)}</caption>{body}</table>"


def figures_html(caption: str, figures: Mapping[str, object]) -> str:
    return html_table(
        caption, [(name.replace("_", " "), value) for name, value in figures.items() if value is not None]
    )
