"""Run the rows and sum them up. With --rows, a run that was stopped picks up where it was."""

import argparse
import itertools
import json
import warnings
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

from sqem_core import Circuit, execute
from sqem_core.estimate import nearest_distribution, walsh_transform
from sqem_core.ir import Observable, Operation
from sqem_estimators import LightCone
from tests.benchmarks import families, held_out
from tests.benchmarks.mitigation import _devices, _methods, _report
from tests.circuits import z_strings

NOISES = [*_devices.CHANNELS, "drift", *_devices.SNAPSHOTS]
SHOTS, SEEDS, SEEDS_FOR_ONE_TERM = 10**5, 8, 32
WIDTHS, STEPS = (6, 10, 50, 100), (2, 3, 4)
NARROW = {"held-out": held_out.HELD_OUT, "tuning": families.TUNING}
WIDE = {"wide held-out": held_out.WIDE_HELD_OUT, "wide tuning": families.WIDE_TUNING}


def scored(machine, estimate, ideal, wanted, seeds):
    """The RMS error of the `wanted` strings, and the mean distance between distributions, over seeds.

    Values are clipped to [-1, 1], but an overshoot always counts up to 0.25. Otherwise it would be free on mirror
    circuits, whose ideal values are 1 and -1.
    """
    found, row_seed = [], zlib.crc32(machine.name.encode() + ideal.round(6).tobytes())
    for seed in range(seeds):
        # With the same seeds in every row, a method's luck would not average out.
        machine.start([row_seed, seed])
        found.append(estimate(SHOTS))
    known = [number for number in wanted if not np.isnan(found[0][number])]
    clipped = np.clip(np.nan_to_num(found), np.minimum(ideal - 0.25, -1), np.maximum(ideal + 0.25, 1))
    error = float(np.sqrt(np.mean((clipped - ideal)[:, known] ** 2)))
    distances = [np.abs(distribution(each) - distribution(ideal)).sum() / 2 for each in clipped]
    return error, None if np.isnan(found[0]).any() else float(np.mean(distances))


def distribution(values):
    quasi = walsh_transform(np.array([1, *values])) / (len(values) + 1)
    nearest = nearest_distribution(dict(enumerate(quasi)))
    return np.array([nearest.get(outcome, 0.0) for outcome in range(len(quasi))])


def row(machine, methods, ideal, wanted, seeds):
    """A method with several variants, such as with and without twirling, is credited with the best."""
    picks = Counter()
    methods["auto"] = [(machine, methods["auto"](picks))]
    best = {name: min(scored(*each, ideal, wanted, seeds) for each in variants) for name, variants in methods.items()}
    errors, distances = ({name: pair[part] for name, pair in best.items()} for part in (0, 1))
    return {"errors": errors, "distances": distances, "picks": {name: count / seeds for name, count in picks.items()}}


def narrow_row(name, circuit, copies):
    machine, width = _devices.machine(name), circuit.num_qubits
    strings = _methods.all_strings(width)
    methods = _methods.peers(machine, circuit, copies, strings)
    methods["bare"] = [_methods.bare(machine, circuit, strings)]
    methods["SQEM"] = [_methods.ours(machine, circuit, strings, passes=["unfold", "reference"])]
    methods["auto"] = lambda picks: _methods.auto(machine, circuit, strings, picks)
    wanted = [strings.index(string) for string in z_strings(width)]
    return row(machine, methods, execute(circuit, observable=strings).value, wanted, SEEDS)


def wide_row(circuit):
    """Z on the middle qubit. Every peer is handed its light cone, and `"auto"` the whole circuit."""
    machine, middle = _devices.Wide("wide"), circuit.num_qubits // 2
    term = ("I" * middle + "Z").ljust(circuit.num_qubits, "I")
    ((cone, on_cone),) = LightCone().split(circuit, Observable(((term, 1.0),), True))

    def measuring(body, qubit):
        return Circuit(body.num_qubits, [*body.operations, Operation("measure", (qubit,), bits=(0,))])

    cone = measuring(cone, on_cone.terms[0][0].index("Z"))
    methods = _methods.peers(machine, cone, _methods.Copies(cone, simulates=False), ["Z"])
    methods["bare"] = [_methods.bare(machine, measuring(circuit, middle), ["Z"])]
    methods["echo"] = [_methods.ours(machine, cone, ["Z"], protocol="echo", observable=["Z"])]
    if cone.num_qubits < 5:
        methods["SQEM"] = [_methods.ours(machine, cone, ["Z"], passes=["unfold", "reference"])]
    methods["auto"] = lambda picks: _methods.auto(machine, circuit, [term], picks, observable=[term])
    return row(machine, methods, execute(cone, observable=["Z"]).value, [0], SEEDS_FOR_ONE_TERM)


def tasks(part):
    """Each row's labels, and the function that measures it."""
    if part in WIDE:
        for width, (family, make), steps in itertools.product(WIDTHS, WIDE[part].items(), STEPS):
            circuit = make(width, steps)
            gates = sum(len(op.qubits) == 2 for op in circuit.operations)
            yield ("wide", f"{family} {steps}", width, gates), lambda c=circuit: wide_row(c)
    elif part == "willow":
        for family, make in held_out.HELD_OUT.items():
            circuit = make(2, 100)
            yield ("willow", family, 2, 100), lambda c=circuit: narrow_row("willow", c, _methods.Copies(c, False))
    else:
        for family, width, gates, circuit in families.cases(NARROW[part]):
            copies = _methods.Copies(circuit, simulates=True)
            for name in NOISES if part == "held-out" else set(NOISES) - {_devices.HELD_OUT_SNAPSHOT}:
                yield (name, family, width, gates), lambda given=(name, circuit, copies): narrow_row(*given)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--parts", default="held-out,wide held-out,willow,tuning,wide tuning", help="only these, with commas"
    )
    parser.add_argument("--rows", type=Path, help="a JSON Lines file that keeps the rows")
    parser.add_argument("--plot", help="save the figure to this file")
    given = parser.parse_args()
    kept = given.rows.read_text().splitlines() if given.rows and given.rows.exists() else []
    done = {tuple(each[name] for name in _report.LABELS): each for each in map(json.loads, kept)}
    for part in filter(None, given.parts.split(",")):
        for labels, measure in tasks(part):
            if labels not in done:
                done[labels] = {"part": part, **dict(zip(_report.LABELS, labels, strict=True)), **measure()}
                if given.rows:
                    with given.rows.open("a") as file:
                        file.write(json.dumps(done[labels]) + "\n")
    _report.show(list(done.values()))
    if given.plot:
        _report.plot(list(done.values()), given.plot)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
