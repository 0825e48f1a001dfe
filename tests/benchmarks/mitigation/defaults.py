"""The default against the bare circuit on vendors' models, down to few gates and shots.

python -m tests.benchmarks.mitigation.defaults
"""

import argparse
import itertools
import warnings

import numpy as np

from sqem_core import execute, lower
from tests.benchmarks import families, held_out
from tests.benchmarks.mitigation import _devices, _methods
from tests.circuits import z_strings

GATES, SHOTS = (2, 20, 60), (10**3, 10**4, 10**5)
BARE_SEEDS, SEEDS = 100, 8


def bare_runs(machine, circuit, strings, shots):
    job = lower(circuit, "neutral", machine, observable=strings, protocol="none")
    machine.start(0)
    return [job.combine(machine.run(job.flat_circuits, shots)) for _ in range(BARE_SEEDS)]


def default_runs(machine, circuit, strings, shots):
    """Only the shots are drawn anew. The twirls stay the same, so their probabilities are found once."""
    return [_methods.run(machine, circuit, strings, shots, [seed, shots, 0], protocol="auto") for seed in range(SEEDS)]


def mean_error(results, ideal):
    """The RMS error of the values, or with none the mean distance from the ideal distribution."""
    if ideal.value is not None:
        return np.sqrt(np.mean([(each.value - ideal.value) ** 2 for each in results]))
    wanted, found = ideal.probabilities, [each.probabilities for each in results]
    return np.mean([sum(abs(own.get(key, 0) - wanted.get(key, 0)) for key in own.keys() | wanted) / 2 for own in found])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", default=",".join(_devices.SNAPSHOTS), help="only these, with commas")
    parser.add_argument("--tuning", action="store_true", help="run the circuits that the error model was fitted on")
    given = parser.parse_args()
    circuits = list((families.TUNING if given.tuning else held_out.HELD_OUT).items())
    print("Bare ÷ default, for values and for the distribution:\n")
    print("| device | circuit | gates |", " | ".join(f"{shots:,} shots" for shots in SHOTS), "|\n" + "|---" * 6 + "|")
    for name in given.devices.split(","):
        machine = _devices.machine(name)
        for turn, gates in enumerate(GATES, start=len(GATES) * _devices.SNAPSHOTS.index(name)):
            family, make = circuits[turn % len(circuits)]
            circuit, ratios = make(2 if gates == 2 or name == "willow" else 3, gates), []
            for shots, strings in itertools.product(SHOTS, (z_strings(circuit.num_qubits), None)):
                ideal, runs = execute(circuit, observable=strings, protocol="none"), (bare_runs, default_runs)
                bare, default = (mean_error(each(machine, circuit, strings, shots), ideal) for each in runs)
                ratios.append(f"{bare / default:.2f}")
            cells = [name, family, str(gates), *map(", ".join, zip(ratios[::2], ratios[1::2], strict=True))]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
