"""Whether uncertainties cover the ideal value: `python -m tests.benchmarks.trust`.

Each run gives Z on each qubit and ZZ on neighbours, at 10^5 shots. A run that is refused counts as not trusted.
"""

import argparse
import itertools
import warnings
from functools import partial

import numpy as np

from sqem_core import Backend, Simulator, SqemError, execute, noise
from tests.benchmarks.families import TUNING, cut
from tests.circuits import gate, z_strings

SHOTS = 10**5
ERRORS = (0.1, 0.3, 0.7, 1.5, 3, 5)
MODEL_GATES = 60
# Each model from the chance of an error on one qubit after a two-qubit gate.
MODELS = {
    "depolarizing": lambda p: noise.Model(two_qubit=noise.depolarizing(p)),
    "dephasing": lambda p: noise.Model(two_qubit=noise.dephasing(p)),
    "damping": lambda p: noise.Model(two_qubit=noise.amplitude_damping(2 * p)),
    "rotation": lambda p: noise.Model(two_qubit=noise.over_rotation(2 * np.arcsin(np.sqrt(p)))),
    "readout": lambda p: noise.Model(two_qubit=noise.depolarizing(p), readout=0.02),
}
WAYS = {
    "a superposition": {"protocol": "gate"},
    "zne and rescale": {"protocol": "none", "passes": ["zne", "rescale", "readout", "twirl"]},
}


def drawn(seed, width, gates):
    """A random block over and over, which lets errors add up as few other circuits do.

    Its length, the size of its angles, and how many of them are near quarter turns, are drawn too.
    """
    rng, block = np.random.default_rng([seed, width]), []
    scale, quarters = rng.choice([0.1, 0.4, 1.5]), rng.choice([0.0, 0.3, 0.7])
    for step in range(rng.choice([2, 4, 6, 12])):
        pair = rng.permutation([step % (width - 1), step % (width - 1) + 1]).tolist()
        for qubit in pair:
            angle = rng.normal(0, scale) + (rng.random() < quarters) * rng.integers(1, 4) * np.pi / 2
            block.append(gate(str(rng.choice(["rx", "ry", "rz"])), qubit, params=[float(angle)]))
        block.append(gate("cx", *pair))
    return cut(block * gates, width, gates)


# The bars were fitted on the tuning circuits, so they are judged on these.
UNSEEN = {f"drawn {seed}": partial(drawn, seed) for seed in range(8)}


class Untold(Backend):
    """A device that says nothing of its noise."""

    def __init__(self, model):
        self.model, self.simulated = model, Simulator(seed=0)

    def run(self, circuits, shots):
        return self.simulated.run([noise.apply(self.model, circuit) for circuit in circuits], shots)


def runs(families):
    """Under each model, a family meets every other number of errors."""
    for (name, model), (turn, family), (step, errors) in itertools.product(
        MODELS.items(), enumerate(families), enumerate(ERRORS)
    ):
        if (turn + step) % 2:
            continue
        circuit, width = families[family], 2 + (turn + step) // 2 % 2
        circuit, noisy = circuit(width, MODEL_GATES), model(errors / MODEL_GATES / 2)
        for way, options in WAYS.items():
            yield (name, family, errors, way), circuit, {"noise": noisy, **options}
        yield (
            ("any of these, not told", family, errors, "a superposition"),
            circuit,
            {"backend": Untold(noisy), "protocol": "gate"},
        )


def measured(families):
    for seed, (label, circuit, where) in enumerate(runs(families)):
        strings = z_strings(circuit.num_qubits)
        try:
            with warnings.catch_warnings(action="ignore"):
                result = execute(circuit, shots=SHOTS, observable=strings, seed=seed, checkpoint=False, **where)
        except SqemError:
            result = None
        yield label, result, execute(circuit, observable=strings).value


def summary(name, rows):
    trusted = [(result, ideal) for _, result, ideal in rows if result and result.diagnosis.verdict == "trusted"]
    if not trusted:
        return f"| {name} | {len(rows)} | 0 | | | | |"
    errors = np.concatenate([result.value - ideal for result, ideal in trusted])
    bars = np.concatenate([result.uncertainty for result, _ in trusted])
    plain = np.concatenate([result.standard_error for result, _ in trusted])
    within, within_plain = (np.mean(np.abs(errors) <= 2 * each) for each in (bars, plain))
    ratio = np.median(bars) / np.sqrt(np.mean(errors**2))
    figures = f"{within:.0%} | {within_plain:.0%} | {np.max(np.abs(errors) / bars):.1f} | {ratio:.2f}"
    return f"| {name} | {len(rows)} | {len(trusted)} | {figures} |"


def report(rows):
    print(
        "| runs | how many | trusted | within 2 uncertainties | within 2 standard errors | worst | median ÷ RMS error |"
    )
    print("|---|---|---|---|---|---|---|")
    for name in dict.fromkeys(label[0] for label, _, _ in rows):
        print(summary(name, [row for row in rows if row[0][0] == name]))
    for way in WAYS:
        print(summary(way, [row for row in rows if row[0][3] == way]))
        print(summary("the same, under one error", [row for row in rows if row[0][3] == way and row[0][2] < 1]))
    print(summary("all", rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="run the circuits that the constants were fitted on")
    report(list(measured(TUNING if parser.parse_args().tuning else UNSEEN)))
