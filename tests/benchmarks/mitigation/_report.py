"""The benchmark's tables and figure."""

import numpy as np

LABELS = ("noise", "circuit", "qubits", "gates")
PEERS = ("Richardson", "exponential", "rescale", "CDR", "VD")
COLUMNS = ("bare", *PEERS, "SQEM", "auto")
DEEP = 100


def _mean(rows, name, kind="errors"):
    """The geometric mean, if every row has that method."""
    figures = [row[kind].get(name) for row in rows]
    return None if None in figures else float(np.exp(np.mean(np.log(figures))))


def _best_settings(rows, kind="errors"):
    """Each method with the one setting that serves it best on these very rows."""
    names = [name for name in rows[0][kind] if _mean(rows, name, kind)]
    by_method = {method: [name for name in names if name.split()[0] == method] for method in (*COLUMNS, "echo")}
    return {method: min(own, key=lambda name: _mean(rows, name, kind)) for method, own in by_method.items() if own}


def _summary(label, rows, kind="errors", columns=COLUMNS):
    means = {method: _mean(rows, name, kind) for method, name in _best_settings(rows, kind).items()}
    best = min(means[peer] for peer in PEERS if peer in means)
    ratios = (f"{each / means['auto']:.2f}" for each in (best, means["bare"]))
    return [label, *(means.get(method, "") for method in columns), *ratios]


def _table(title, head, lines):
    print(f"{title}\n")
    for cells in (head, ["---"] * len(head), *lines):
        print("| " + " | ".join(f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")
    print()


def _grouped(rows, label):
    return {value: [row for row in rows if row[label] == value] for value in dict.fromkeys(row[label] for row in rows)}


def show(rows):
    ratios = ["best peer ÷ auto", "bare ÷ auto"]
    for part, own in _grouped(rows, "part").items():
        deep = [row for row in own if row["gates"] >= DEEP]
        if part.startswith("wide"):
            columns = ("bare", *PEERS[:3], "echo", "auto")
            lines = [_summary(width, each, columns=columns) for width, each in _grouped(own, "qubits").items()]
            _table(f"{part}:", ["qubits", *columns, *ratios], lines)
        elif deep:
            lines = [_summary(noise, each) for noise, each in sorted(_grouped(deep, "noise").items())]
            lines += [_summary("all", deep), _summary("all, distance between distributions", deep, "distances")]
            _table(f"{part}, from {DEEP} two-qubit gates on:", ["noise", *COLUMNS, *ratios], lines)
            print("Settings:", "; ".join(_best_settings(deep).values()))
        worse = [row["errors"]["auto"] / row["errors"]["bare"] for row in own]
        print(
            f"auto ÷ bare is at worst {max(worse):.2f}; over 1.2 in {sum(w > 1.2 for w in worse)} of {len(own)} rows."
        )
        picks = {name: np.mean([row["picks"].get(name, 0) for row in own]) for name in ("SQEM", "scaled", "bare")}
        print("auto chooses:", ", ".join(f"{name} {share:.0%}" for name, share in picks.items()))
        wins = sum(row["errors"].get("SQEM", np.inf) < _least_of_peers(row) for row in deep)
        print(f"SQEM alone is ahead of every peer's best setting in {wins} of {len(deep)} deep rows.\n")
    lines = [[*(row[name] for name in ("part", *LABELS)), *_summary("", [row])[1:-2], _pick(row)] for row in rows]
    _table("Every row, each peer with its best setting there:", ["part", *LABELS, *COLUMNS, "auto chose"], lines)


def _least_of_peers(row):
    return min(error for name, error in row["errors"].items() if name.split()[0] in PEERS)


def _pick(row):
    return max(row["picks"], key=row["picks"].get, default="")


def plot(rows, path):
    """The held-out rows: error against depth, and which technique is best where."""
    from matplotlib.figure import Figure

    rows = [row for row in rows if row["part"] == "held-out"]
    colours = {"bare": "#888888", "exponential": "#d55e00", "rescale": "#e69f00", "SQEM": "#56b4e9", "auto": "#0072b2"}
    names = {"exponential": "exponential ZNE", "SQEM": "SQEM alone", "auto": 'protocol="auto"'}
    figure = Figure(figsize=(10, 4), layout="constrained")
    by_depth, by_noise = figure.subplots(1, 2)
    depths, settings = dict(sorted(_grouped(rows, "gates").items())), _best_settings(rows)
    for method, colour in colours.items():
        means = [_mean(each, settings[method]) for each in depths.values()]
        by_depth.loglog(list(depths), means, "o-", color=colour, label=names.get(method, method))
    by_depth.set(xlabel="two-qubit gates", ylabel="RMS error, geometric mean", title="Error at 100,000 shots")
    by_depth.set_xticks(list(depths), list(depths))
    by_depth.set_xticks([], minor=True)
    noises, circuits = sorted(_grouped(rows, "noise")), list(_grouped(rows, "circuit"))
    for row in rows:
        winner = min(("bare", "exponential", "rescale", "SQEM"), key=lambda method: row["errors"][settings[method]])
        across = list(depths).index(row["gates"]) + 0.8 * ((circuits.index(row["circuit"]) + 0.5) / len(circuits) - 0.5)
        by_noise.plot(across, noises.index(row["noise"]), "|", color=colours[winner], markersize=14, markeredgewidth=4)
    by_noise.set(xlabel="two-qubit gates", title=f"The best single technique, for each of {len(circuits)} circuits")
    by_noise.set_xticks(range(len(depths)), list(depths))
    by_noise.set_yticks(range(len(noises)), noises)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*by_depth.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=120)
