"""The benchmark's tables and figure."""

import numpy as np

SHOTS = (10**5, 10**6)
METHODS = ("bare", "Richardson", "exponential", "CDR", "VD", "fixed", "advised")


def with_best_scales(rows):
    """Each ZNE keeps, for all rows, the scale factors that serve it best on the deep ones."""
    chosen = {}
    for fit in ("Richardson", "exponential"):
        names = [name for name in rows[0] if name.startswith(fit)]
        chosen[fit] = min(names, key=lambda name: sum(np.log(row[name]) for row in rows if row["gates"] >= 100))
    print("Scale factors:", "; ".join(chosen.values()), end="\n\n")
    for row in rows:
        for figures in (row, row["cost"]):
            figures.update({fit: figures[name] for fit, name in chosen.items()})
    return rows


def _followed(row):
    """Following the advice means running the bare circuit where it says no."""
    return row["advised"] if row["worthwhile"] else row["bare"]


def _columns(row):
    """The best ZNE may differ from row to row, in its scale factors as well as its fit."""
    return {name: row[name] for name in METHODS[:-1]} | {
        "best ZNE": min(error for name, error in row.items() if name.startswith(("Richardson", "exponential"))),
        "advised": _followed(row),
    }


def _means(rows):
    each = [_columns(row) for row in rows]
    return {name: float(np.exp(np.mean([np.log(row[name]) for row in each]))) for name in each[0]}


def _deep(rows, shots, noise=None):
    return [row for row in rows if row["gates"] >= 100 and row["shots"] == shots and noise in (None, row["noise"])]


def _cost(row, name):
    return np.divide(row["cost"][name], row["cost"]["bare"])


def _table(head, lines):
    for cells in (head, ["---"] * len(head), *lines):
        print("| " + " | ".join(f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")
    print()


def show(rows):
    labels = ("noise", "circuit", "qubits", "gates", "shots")
    lines = [
        [*(row[name] for name in labels), *_columns(row).values(), row["pick"] if row["worthwhile"] else "no SQEM"]
        for row in rows
    ]
    _table([*labels, *_columns(rows[0]), "options advised"], lines)
    for shots in SHOTS:
        print(f"Geometric means of the rows with 100 or more two-qubit gates, at {shots:,} shots:\n")
        means = {noise: _means(_deep(rows, shots, noise)) for noise in dict.fromkeys(row["noise"] for row in rows)}
        means["all"] = _means(_deep(rows, shots))
        lines = [
            [noise, *mean.values(), *(f"{mean[name] / mean['advised']:.2f}" for name in ("best ZNE", "bare"))]
            for noise, mean in means.items()
        ]
        _table(["noise", *means["all"], "ZNE ÷ advised", "bare ÷ advised"], lines)
        lost = sum(_followed(row) > _columns(row)["best ZNE"] for row in _deep(rows, shots))
        print(f"The best ZNE is ahead in {lost} of these {len(_deep(rows, shots))} rows.\n")
    print(f"Mean cost on those rows at {SHOTS[0]:,} shots, twirls apart:\n")
    costs = {name: np.mean([_cost(row, name) for row in _deep(rows, SHOTS[0])], axis=0) for name in METHODS}
    lines = [[name, *(f"{figure:.1f}" for figure in cost)] for name, cost in costs.items()]
    _table(["method", "circuits", "qubits ÷ bare", "two-qubit gates of the longest circuit ÷ bare"], lines)
    right = sum(row["worthwhile"] == (row["advised"] < row["bare"]) for row in rows)
    print(f"`advise` is right about beating the bare circuit in {right} of {len(rows)} rows.")
    close = sum(0.75 < row["expected"] / row["advised"] < 1.25 for row in rows)
    print(f"It says yes in {sum(row['worthwhile'] for row in rows)}, and forecasts its error within 25% in {close}.")


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    styles = {
        "bare": "#888888",
        "best ZNE": "#d55e00",
        "CDR": "#e69f00",
        "VD": "#cc79a7",
        "fixed": "#56b4e9",
        "advised": "#0072b2",
    }
    names = {"fixed": 'SQEM, passes="auto"', "advised": "SQEM as advised", "VD": "virtual distillation (Z only)"}
    depths = sorted({row["gates"] for row in rows})
    for axes, shots in zip(figure.subplots(1, 2, sharey=True), SHOTS, strict=True):
        means = [_means([row for row in rows if (row["gates"], row["shots"]) == (gates, shots)]) for gates in depths]
        for name, colour in styles.items():
            axes.loglog(depths, [mean[name] for mean in means], "o-", color=colour, label=names.get(name, name))
        axes.set(title=f"{shots:,} shots", xlabel="two-qubit gates")
        axes.set_xticks(depths, depths)
        axes.set_xticks([], minor=True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("RMS error, geometric mean")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=120)
