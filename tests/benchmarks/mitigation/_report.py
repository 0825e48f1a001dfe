"""The benchmark's tables and figure."""

import numpy as np

PEERS = ("Runtime", "Mitiq")
COLUMNS = ("bare", *PEERS, "rescale", "auto")
SUPERPOSED = ("superposition", "superposition extrapolated")


def _by_noise(records):
    """Each noise's rows, with what all methods found. A peer counts with the one setting that is best on that noise."""
    found = {}
    for record in records:
        row = found.setdefault(record["labels"][0], {}).setdefault(tuple(record["labels"]), {})
        row.update(record | record["errors"])
    for noise, rows in found.items():
        for peer in PEERS:
            names = [name for name in next(iter(rows.values())) if name.startswith(peer)]
            if names := [name for name in names if _mean(rows.values(), name)]:
                best = min(names, key=lambda name, own=rows: _mean(own.values(), name))
                print(f"On {noise}: {best}.")
                for row in rows.values():
                    row[peer] = row[best]
    return {noise: list(rows.values()) for noise, rows in found.items()}


def _mean(rows, name):
    """The geometric mean, if every row has that method."""
    figures = [row.get(name) for row in rows]
    return float(np.exp(np.mean(np.log(figures)))) if figures and None not in figures else None


def _table(head, lines):
    print()
    for cells in (head, ["---"] * len(head), *lines):
        print("|", " | ".join(f"{cell:.4f}" if isinstance(cell, float) else str(cell or "") for cell in cells), "|")


def _summary(noise, rows):
    means = {name: _mean(rows, name) for name in COLUMNS}
    peer = min((name for name in PEERS if means[name]), key=means.get, default=None)
    if not peer or not means["auto"]:
        return [noise, *means.values()]
    least, within = min(row[peer] / row["auto"] for row in rows), [each for row in rows for each in row["within"]]
    shares = (np.mean([row["trusted"] for row in rows]), np.mean(within))
    return [noise, *means.values(), f"{means[peer] / means['auto']:.2f}", f"{least:.2f}", *(f"{s:.0%}" for s in shares)]


def show(records):
    by_noise = _by_noise(records)
    head = ["noise", *COLUMNS, "best peer ÷ auto", "least of a row", "trusted", "within two"]
    _table(head, [_summary(noise, rows) for noise, rows in by_noise.items()])
    for noise, rows in by_noise.items():
        if ratios := [row["advised"] / row["auto"] for row in rows if "advised" in row and "auto" in row]:
            print(f"On {noise}, the error of advise's pick over the default's:", *(f"{each:.2f}" for each in ratios))
    narrow = {noise: [row for row in rows if SUPERPOSED[0] in row] for noise, rows in by_noise.items()}
    names = ("bare", "rescale", *SUPERPOSED, "auto")
    _table(["two qubits", *names], [[noise, *(_mean(rows, name) for name in names)] for noise, rows in narrow.items()])
    names = (*COLUMNS, *SUPERPOSED)
    lines = [
        [*row["labels"], *map(row.get, names), f"{row.get('superposed', 0):.0%}"]
        for rows in by_noise.values()
        for row in rows
    ]
    _table(["noise", "circuit", "qubits", "gates", *names, "auto superposed"], lines)


def plot(records, path):
    from matplotlib.figure import Figure

    by_noise, figure = _by_noise(records), Figure(figsize=(8, 4), layout="constrained")
    axes, colours = figure.subplots(), ("#888888", "#d55e00", "#e69f00", "#56b4e9", "#0072b2")
    for name, colour, marker in zip(COLUMNS, colours, "xs^vo", strict=True):
        errors = [_mean(rows, name) or np.nan for rows in by_noise.values()]
        axes.semilogx(errors, list(by_noise), marker, color=colour, label="the default" if name == "auto" else name)
    axes.set(xlabel="RMS error at 100,000 shots, geometric mean over the circuits")
    axes.invert_yaxis()
    axes.grid(axis="y", color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(COLUMNS), frameon=False)
    figure.savefig(path, dpi=120)
