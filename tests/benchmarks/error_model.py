"""Refits the error model's parameters of the decay: `python -m tests.benchmarks.error_model`.

The data are the default's runs of the tuning circuits on the benchmark's modelled devices, fitted with their mirrors
and again without, and the values that real devices recorded. It prints each parameter as it is and as refitted, and
by how much the error grows when it is a tenth or ten times as large. It changes no file.
"""

import itertools
import warnings
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np

from sqem_core import execute
from sqem_core.estimate import ERROR_MODEL
from sqem_scaling import _doubts
from sqem_scaling._fit import Fit, Guess, Points
from sqem_scaling._rates import Contrasts, pooled_guess
from tests.benchmarks import recorded
from tests.benchmarks.families import TUNING
from tests.benchmarks.mitigation import _devices, _methods
from tests.benchmarks.mitigation.__main__ import SIZES
from tests.circuits import z_strings
from tests.shared_files import recorded_values

NOISES = ("transmons", "ions", "depolarizing", "dephasing", "damping")
SHOTS = (10**4, 10**5, 10**5)
FITTED = ("usual_rate", "usual_rate_width", "usual_spread", "least_spread", "rate_scatter", "shift_scatter")
FITTED += ("curvature", "relaxation", "telling_remnant", "degrees_of_freedom")
# Of the runs with their mirrors, the same without, and each recorded device.
WEIGHTS = (0.55, 0.09, 0.12, 0.12, 0.12)
MARGIN, PENALTY = 0.97, 10
LEAST_GAIN = 0.003


class Run(NamedTuple):
    points: Points
    contrasts: Contrasts
    ideal: np.ndarray


def simulated_runs():
    cases = itertools.product(NOISES, enumerate(TUNING.values()), SHOTS)
    for seed, (noise, (turn, make), shots) in enumerate(cases):
        machine, circuit = _devices.machine(noise), make(*SIZES[(turn + seed) % len(SIZES)])
        machine.max_qubits, strings = 4, z_strings(circuit.num_qubits)  # too few to superpose
        with mock.patch.object(_doubts, "assess", wraps=_doubts.assess) as asked:
            _methods.run(machine, circuit, strings, shots, [seed], protocol="auto")
        for decay in [call.args[0] for call in asked.call_args_list if len(call.args[0].runs) > 1][:1]:
            bits = [tuple(q for q, letter in enumerate(string) if letter == "Z") for string in strings]
            each = [decay.extrapolated(own).points for own in bits]
            points = Points(each[0].factors, *(np.concatenate([own[part] for own in each]) for part in (1, 2)))
            contrasts = Contrasts(*np.array([tuple(decay.mirror.estimate(own)) for own in bits]).T)
            yield Run(points, contrasts, execute(circuit, observable=strings, protocol="none").value)


def error(values, ideal):
    """Not clipped, or an overshoot would be free where the ideal value is 1."""
    return np.sqrt(np.mean((values - ideal) ** 2))


def mirrored(run, model):
    values, errors = run.contrasts
    return run.contrasts.guess(values.mean(), np.linalg.norm(errors) / len(errors), run.contrasts.spread(model), model)


def errors_of(runs, devices, model):
    guesses = [[mirrored(run, model) for run in runs], [pooled_guess(run.points, model)[0] for run in runs]]
    found = [
        np.exp(
            np.mean(
                [
                    np.log(error(Fit(run.points, guess, model).value, run.ideal))
                    for run, guess in zip(runs, own, strict=True)
                ]
            )
        )
        for own in guesses
    ]
    for data in devices:
        values, errors, ideal = recorded.columns(data)
        fit = Fit(Points(np.array(data["factors"], float), values, errors), Guess.usual(model), model)
        found.append(error(fit.value.clip(-1, 1), ideal))
    return np.array(found)


def refit(runs):
    devices = list(recorded_values().values())

    bare = np.array([error(values[:, 0], ideal) for values, _, ideal in map(recorded.columns, devices)]) * MARGIN

    def loss(model):
        found = errors_of(runs, devices, model)
        # Worse than no mitigation on any device is worse than whatever it gains elsewhere.
        return (
            np.average(np.log(found), weights=WEIGHTS[: len(found)])
            + np.log(np.maximum(found[2:] / bare, 1)).sum() * PENALTY
        )

    model, least = ERROR_MODEL, loss(ERROR_MODEL)
    start = least
    for step, name in itertools.product((2, 1 / 2, 1.3, 1 / 1.3), FITTED):
        while (new := loss(other := replace(model, **{name: getattr(model, name) * step}))) < least - LEAST_GAIN:
            model, least = other, new
    print(f"{len(runs)} runs. RMS errors with mirrors, without, and on each recorded device:")
    for label, each in (("in use", ERROR_MODEL), ("refitted", model)):
        print(label, errors_of(runs, devices, each).round(4))
    print("| parameter | in use | refitted | error at a tenth | at ten times |\n|---|---|---|---|---|")
    for name in FITTED:
        now = getattr(ERROR_MODEL, name)
        changes = (f"{np.expm1(loss(replace(ERROR_MODEL, **{name: now * by})) - start):+.1%}" for by in (0.1, 10))
        print("|", " | ".join([name, f"{now:.2g}", f"{getattr(model, name):.2g}", *changes]), "|")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        refit(list(simulated_runs()))
