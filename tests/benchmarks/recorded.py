"""`zne` on values that real devices recorded, beside the usual fits: `python -m tests.benchmarks.recorded`."""

import warnings
from fractions import Fraction

import numpy as np

from sqem_core import lower
from sqem_core.estimate import Sample
from sqem_scaling import ZNE
from tests.shared_files import recorded_values

# The files do not hold their circuits, so this one of about their depth carries the counts.
GATES = 100
CARRIER = "qreg q[2]; creg c[1];" + "ry(0.3) q[0]; rx(0.2) q[1]; cz q[0], q[1];" * GATES + "measure q[0] -> c[0];"
OUTCOMES = np.array([[0], [1]], dtype=np.uint8)


def columns(data):
    return [np.array([row[name] for row in data["rows"]]) for name in ("values", "errors", "ideal")]


def ours(data):
    """Each row's value, uncertainty and verdict, from as many shots as its recorded errors stand for."""
    job = lower(CARRIER, "neutral", observable="ZI", protocol="none", passes=[ZNE(data["factors"])])
    # Each factor takes as many circuits as its number of folds has in its denominator.
    copies = [Fraction((factor - 1) / 2).limit_denominator(10).denominator for factor in data["factors"]]
    points = np.repeat(range(len(copies)), copies)
    values, errors, _ = columns(data)
    values = values.clip(-1, 1)
    shots = (np.maximum(1 - values**2, 0.01) / errors**2 / copies).round().clip(2).astype(int)
    for own, counts in zip(values, shots.tolist(), strict=True):
        result = job.combine([Sample(OUTCOMES, (1 + own[k] * np.array([1, -1])) / 2, counts[k]) for k in points])
        yield result.value, result.uncertainty, result.diagnosis.verdict == "trusted"


def usual_fits(data):
    """A line, and an exponential that gives way to the line where the signs differ or it is off by over a half."""
    values, errors, _ = columns(data)
    to_zero, sizes = np.polyfit(data["factors"], np.eye(values.shape[1]), 1)[1], np.abs(values).clip(1e-9)
    line, curve = values @ to_zero, np.sign(values[:, 0]) * np.exp(np.log(sizes) @ to_zero)
    has_one_sign = np.abs(np.sign(values).sum(axis=1)) == values.shape[1]
    is_sure = has_one_sign & (np.abs(curve) * np.linalg.norm(errors / sizes * to_zero, axis=1) < 0.5)
    return {"bare": values[:, 0], "line": line.clip(-1, 1), "exponential": np.where(is_sure, curve, line).clip(-1, 1)}


def scores(data):
    with warnings.catch_warnings(action="ignore"):
        value, uncertainty, trusted = np.array(list(ours(data))).T
    ideal = columns(data)[2]
    found = {name: np.sqrt(np.mean((each - ideal) ** 2)) for name, each in (usual_fits(data) | {"zne": value}).items()}
    within = np.mean((np.abs(value - ideal) <= 2 * uncertainty)[trusted == 1])
    return found | {"trusted": trusted.mean(), "within two": within, "median uncertainty": np.median(uncertainty)}


if __name__ == "__main__":
    for device, recorded in recorded_values().items():
        print(device, *(f"{name} {figure:.3f}" for name, figure in scores(recorded).items()), sep=" | ")
