"""The settings of the paper's brute-force cases, as arguments of `predict`."""

import pytest

from sqem_core import Circuit, noise
from tests.circuits import gate

_AUXILIARIES = {"Bell": "bell", "0": "zero", "1": "one", "+": "plus", "-": "minus", "R": "right", "L": "left"}


def circuit(settings):
    if settings["gate"].startswith("T"):
        return Circuit(1, [gate("t", 0)])
    if settings["gate"].startswith("cNOT"):
        return Circuit(2, [gate("cx", 0, 1)])
    return Circuit(2, [gate("cx", 0, 1), gate("t", 0), gate("t", 1)] * settings["N_L"])


def model(settings):
    kind = settings["noise"]
    if kind == "damping":
        channel = noise.amplitude_damping(settings["gamma"])
    elif kind == "overrotation":
        channel = noise.over_rotation(settings["angle"])
    else:
        channel = getattr(noise, kind)(1 - settings["p0"])
    if settings.get("cswap", "ideal") == "ideal":
        return noise.Model(channel, scaffold="ideal")
    return noise.Model(channel, scaffold=noise.depolarizing(settings["p_relative"] * (1 - settings["p0"])))


def _auxiliary(text):
    return "bell" if "Bell" in text else _AUXILIARIES[text[1]]


def options(settings):
    named = settings.get("auxiliaries_innermost_first") or [settings["auxiliary"]]
    found = {"branches": settings["d"], "auxiliary": [_auxiliary(text) for text in named], "verification": "exact"}
    if "X basis" in settings["readout"]:
        found["verification"] = [0.5**0.5, 0.5**0.5 * (-1 if "|->" in settings["readout"] else 1)]
    if "control_readout" in settings:
        found["selection"] = "deterministic" if settings["keep"] == "keep every outcome" else "quasi-deterministic"
        found["control_basis"] = "hadamard" if "each of two" in settings["control_readout"] else "fourier"
    return found


def assert_matches(prediction, values):
    assert prediction.fidelity == pytest.approx(values["choi_fidelity"], abs=1e-8)
    assert prediction.bare_fidelity == pytest.approx(values["bare_fidelity"], abs=1e-8)
    assert prediction.success_probability == pytest.approx(values["success_probability"], abs=1e-8)
    assert prediction.infidelity_ratio == pytest.approx(values["infidelity_ratio"], rel=1e-8)
    if "log10_success_probability" in values:
        assert prediction.log10_success_probability == pytest.approx(values["log10_success_probability"], rel=1e-8)
