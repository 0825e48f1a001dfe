"""Run the rows and sum them up. With --rows, a run that was stopped picks up where it was."""

import argparse
import itertools
import json
import warnings
import zlib
from pathlib import Path

import numpy as np

from sqem_core import execute
from tests.benchmarks import families, held_out
from tests.benchmarks.mitigation import _devices, _methods, _report
from tests.circuits import z_strings

NOISES = "transmons,ions,depolarizing,dephasing,drift,damping,rotation"
MODELLED = ("depolarizing", "dephasing", "damping", "rotation")
SHOTS = 10**5
# The width and the number of two-qubit gates. The families take them in turn, from another start on each device.
SIZES = ((2, 60), (4, 40), (3, 60), (4, 80), (2, 100))


def cases(circuits, noise):
    """A lifelike device gets each family at two sizes. The others err less, and get one size with twice the gates."""
    start, is_lifelike = zlib.crc32(noise.encode()), noise in ("transmons", "ions")
    for turn, (family, make) in enumerate(circuits.items()):
        for step in (0, 2) if is_lifelike else (0,):
            width, gates = SIZES[(start + turn + step) % len(SIZES)]
            gates *= 1 if is_lifelike else 2
            yield family, width, gates, make(width, gates)


def error(values, ideal):
    """SQEM keeps its values between -1 and 1, so every other tool's are clipped to that too."""
    return float(np.sqrt(np.mean((np.nan_to_num(values).clip(-1, 1) - ideal) ** 2)))


def default(machine, circuit, strings, ideal, seeds):
    results = [_methods.run(machine, circuit, strings, SHOTS, seed, protocol="auto") for seed in seeds]
    trusted = [each for each in results if each.diagnosis.verdict == "trusted"]
    return {
        "errors": {"auto": error([each.value for each in results], ideal)},
        "within": [bool(each) for run in trusted for each in np.abs(run.value - ideal) <= 2 * run.uncertainty],
        "trusted": len(trusted) / len(results),
        "superposed": np.mean([each.options["protocol"] == "gate" for each in results]),
    }


def measured(method, machine, circuit, seeds):
    strings = z_strings(circuit.num_qubits)
    ideal = execute(circuit, observable=strings, protocol="none").value
    if method == "auto":
        return default(machine, circuit, strings, ideal, seeds)
    if method == "runtime":
        from tests.benchmarks.mitigation._runtime import runtime as estimates
    else:
        estimates = getattr(_methods, method)
    runs = [estimates(machine, circuit, strings, SHOTS, seed) for seed in seeds]
    return {"errors": {name: error([each[name] for each in runs], ideal) for name in runs[0]}}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noises", default=NOISES, help="only these, with commas")
    parser.add_argument(
        "--methods", default="auto,alone,mitiq", help="also advised, and runtime with qiskit-ibm-runtime 0.52"
    )
    parser.add_argument("--tuning", action="store_true", help="run the circuits that the error model was fitted on")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--rows", type=Path, help="a JSON Lines file that keeps the rows")
    parser.add_argument("--plot", help="save the figure to this file")
    given = parser.parse_args()
    done = (
        [json.loads(line) for line in given.rows.read_text().splitlines()] if given.rows and given.rows.exists() else []
    )
    for noise, method in itertools.product(given.noises.split(","), filter(None, given.methods.split(","))):
        if method == "runtime" and noise in ("ions", *_devices.SNAPSHOTS):
            continue
        if method == "advised" and noise not in MODELLED:
            continue
        machine = _devices.machine(noise)
        for *labels, circuit in cases(families.TUNING if given.tuning else held_out.HELD_OUT, noise):
            row = {"labels": [noise, *labels], "method": method}
            if not any(row.items() <= each.items() for each in done):
                # With the same seeds in every row, a method's luck would not average out.
                seeds = [[zlib.crc32(str(row).encode()) + seed] for seed in range(given.seeds)]
                done.append(row | measured(method, machine, circuit, seeds))
                if given.rows:
                    with given.rows.open("a") as file:
                        file.write(json.dumps(done[-1]) + "\n")
    _report.show(done)
    if given.plot:
        _report.plot(done, given.plot)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
