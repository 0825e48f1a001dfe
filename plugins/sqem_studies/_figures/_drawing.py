"""The pictures, each drawn on a matplotlib figure from its rows alone."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_studies._figures._data import Row

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_RATIO, _NO_ERROR, _LAYERS = "infidelity ratio", "no-error probability $p_0$", "layers of cNOT and T"
_AUXILIARIES = {"bell": "Bell pairs", "cycle": "cycle of six states", "plus": r"$|{+}{+}\rangle$"}


def _groups(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def _curves(axes: Any, rows: Sequence[Row], by: str, x: str, y: str, style: str, label: str | None = None) -> None:
    for (value, group), colour in zip(_groups(rows, by).items(), _COLOURS, strict=False):
        name = label and label.format(_AUXILIARIES.get(value, value))
        axes.plot([row[x] for row in group], [row[y] for row in group], style, color=colour, label=name, ms=3.5)


def _break_even(axes: Any) -> None:
    axes.axhline(1, color="0.3", linestyle=":", linewidth=1)


def auxiliary_choice(figure: Any, rows: Sequence[Row]) -> None:
    figure.set_size_inches(9, 3.6)
    titles = {"a": "auxiliary at (θ, φ), read in the X basis", "b": "auxiliary at θ on the equator, read at φ"}
    for axes, (panel, group) in zip(figure.subplots(1, 2), _groups(rows, "panel").items(), strict=True):
        side = math.isqrt(len(group))
        phi, theta, ratio = (
            np.reshape([row[name] for row in group], (side, side)) for name in ("phi", "theta", "infidelity_ratio")
        )
        figure.colorbar(axes.pcolormesh(phi / math.pi, theta / math.pi, ratio), label=_RATIO)
        axes.set(xlabel="φ / π", ylabel="θ / π", title=titles[panel])


def selections(figure: Any, rows: Sequence[Row]) -> None:
    gates, columns = _groups(rows, "gate"), len(_groups(rows, "selection"))
    figure.set_size_inches(1 + 3.1 * columns, 5.6)
    grid = figure.subplots(len(gates), columns, sharex=True, sharey="row")
    for line, (gate, of_gate) in zip(grid, gates.items(), strict=True):
        for axes, (selection, group) in zip(line, _groups(of_gate, "selection").items(), strict=True):
            _break_even(axes)
            _curves(axes, group, "branches", "p0", "infidelity_ratio", "-", "d = {}")
            right = axes.twinx()
            _curves(right, group, "branches", "p0", "success_probability", "--")
            right.set_ylim(0, 1.05)
            right.tick_params(labelright=axes is line[-1])
            axes.set_title(f"{gate}, {group[0]['noise']}: {selection}", fontsize=10)
        line[0].set_ylabel(f"{_RATIO} (solid)")
        right.set_ylabel("success probability (dashed)")
    for axes in grid[-1]:
        axes.set_xlabel(_NO_ERROR)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)


def nesting(figure: Any, rows: Sequence[Row]) -> None:
    figure.set_size_inches(9, 3.6)
    panels, (left, right) = _groups(rows, "panel"), figure.subplots(1, 2, sharey=True)
    for axes, panel, x in ((left, "a", "p0"), (right, "b", "total_branches")):
        _break_even(axes)
        _curves(axes, panels[panel], "auxiliary", x, "infidelity_ratio", "o-", "{}")
    left.set(xlabel=_NO_ERROR, ylabel=_RATIO, yscale="log", title="cNOT, 12 levels")
    right.set(xlabel="branches in all", title="cNOT, $p_0$ = 0.9")
    right.set_xscale("log", base=2)
    right.legend()


def gate_based_noisy_cswap(figure: Any, rows: Sequence[Row]) -> None:
    figure.set_size_inches(9, 5.2)
    grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(2, 1))
    for (top, bottom), (auxiliary, group) in zip(grid.T, _groups(rows, "auxiliary").items(), strict=True):
        _break_even(top)
        _curves(top, group, "p_relative", "layers", "infidelity_ratio", "o-", r"$p_\mathrm{{relative}}$ = {}")
        _curves(bottom, group, "p_relative", "layers", "success_probability", "o-")
        top.set_title(f"auxiliary: {_AUXILIARIES[auxiliary]}")
        bottom.set(xlabel=_LAYERS, xscale="log")
    grid[0, 0].set_ylabel(_RATIO)
    grid[1, 0].set_ylabel("success probability")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)


def measurement_based_noisy_cswap(figure: Any, rows: Sequence[Row]) -> None:
    figure.set_size_inches(9, 3.6)
    titles = {"exact": r"post-selected on $U|{+}{+}\rangle$", "same": r"post-selected on $|{+}{+}\rangle$"}
    both = figure.subplots(1, 2, sharey=True)
    for axes, (verification, group) in zip(both, _groups(rows, "verification").items(), strict=True):
        _break_even(axes)
        _curves(axes, group, "p0", "layers", "infidelity_ratio", "o-" if verification == "exact" else "o", "$p_0$ = {}")
        axes.set(xlabel=_LAYERS, xscale="log", title=titles[verification])
    both[0].set_ylabel(_RATIO)
    both[0].legend()
