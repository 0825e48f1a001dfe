"""Run the rows, print every one, and sum them up. With --rows, a run that was stopped picks up where it was."""

import argparse
import json
from pathlib import Path

import numpy as np

from sqem_core import advise, build, execute
from tests.benchmarks.families import cases
from tests.benchmarks.mitigation import _methods, _report
from tests.benchmarks.mitigation._devices import CHANNELS, SNAPSHOTS, Machine
from tests.circuits import z_values

NOISES = [*CHANNELS, *SNAPSHOTS]
SEEDS = 12
FIXED = {"passes": [name for name, _ in build("qreg q[1]; x q;", passes="auto").passes]}


def rms_error(estimate, ideal, shots):
    """Over seeds and observables. Values are clipped to [-1, 1], but an overshoot always counts up to 0.25.

    Otherwise it would be free on mirror circuits, whose ideal values are 1 and -1.
    """
    found = np.array([estimate(shots, np.random.default_rng(seed)) for seed in range(SEEDS)])
    ideal = ideal[: found.shape[1]]
    found = np.clip(np.nan_to_num(found), np.minimum(ideal - 0.25, -1), np.maximum(ideal + 0.25, 1))
    return float(np.sqrt(np.mean((found - ideal) ** 2)))


def peers(machine, circuit):
    """Each peer without and with twirling or readout correction, as pairs of estimator and cost."""
    found = {"bare": [machine.costed(_methods.bare, circuit)], "CDR": [], "VD": []}
    for aided in machine.aids:
        for scales in _methods.SCALES:
            fits, cost = machine.costed(_methods.zne, circuit, aided, scales)
            for name, estimate in fits.items():
                found.setdefault(f"{name} {scales}", []).append((estimate, cost))
        found["CDR"].append(machine.costed(_methods.cdr, circuit, aided))
        found["VD"].append(machine.costed(_methods.distillation, circuit, aided))
    return found


def rows(machine, family, width, gates, circuit):
    """In each row, a peer is credited with the better of its variants."""
    ideal, methods = z_values(execute(circuit)), peers(machine, circuit)
    methods["fixed"] = [machine.costed(_methods.sqem, circuit, **FIXED)]
    for shots in _report.SHOTS:
        advice = advise(circuit, machine.model, machine.target, shots)
        methods["advised"] = [machine.costed(_methods.sqem, circuit, **advice.options)]
        best = {
            name: min((rms_error(estimate, ideal, shots), cost) for estimate, cost in variants)
            for name, variants in methods.items()
        }
        errors, costs = ({name: pair[part] for name, pair in best.items()} for part in (0, 1))
        pick = "+".join([advice.options["auxiliary"], advice.options["selection"], *advice.options["passes"]])
        labels = {"noise": machine.name, "circuit": family, "qubits": width, "gates": gates, "shots": shots}
        yield labels | errors | {"worthwhile": advice.worthwhile, "expected": advice.error, "pick": pick, "cost": costs}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", default=",".join(NOISES), help="only these, with commas")
    parser.add_argument("--rows", type=Path, help="a JSON Lines file that keeps the rows")
    parser.add_argument("--plot", help="save the figure to this file")
    given = parser.parse_args()
    done = (
        [json.loads(line) for line in given.rows.read_text().splitlines()] if given.rows and given.rows.exists() else []
    )
    for name in filter(None, given.noise.split(",")):
        for family, width, gates, circuit in cases():
            if any((row["noise"], row["circuit"], row["gates"]) == (name, family, gates) for row in done):
                continue
            new = list(rows(Machine(name), family, width, gates, circuit))
            done += new
            if given.rows:
                with given.rows.open("a") as file:
                    file.writelines(json.dumps(row) + "\n" for row in new)
    done.sort(key=lambda row: (NOISES.index(row["noise"]), row["circuit"].lower(), row["gates"], row["shots"]))
    done = _report.with_best_scales(done)
    _report.show(done)
    if given.plot:
        _report.plot(done, given.plot)


main()
