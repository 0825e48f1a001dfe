"""The fit on recorded values, on values that would run away, and against its own forecast."""

import math
import warnings

import numpy as np
import pytest

from sqem_core import Circuit, execute, lower, noise
from sqem_scaling import ZNE, Rescale, forecast
from tests.backends import Lab
from tests.benchmarks import recorded
from tests.circuits import gate, ising
from tests.shared_files import recorded_values

pytestmark = pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")


@pytest.mark.parametrize("device", ["algiers", "brisbane", "kyiv"])
def test_on_recorded_values_it_is_level_with_the_better_usual_fit_and_its_bars_hold(device):
    data = recorded_values().get(device) or pytest.skip("needs ../shared/inputs/recorded")
    found = recorded.scores(data)
    assert found["zne"] <= min(found["bare"], 1.1 * found["line"], 1.1 * found["exponential"])
    assert found["within two"] >= 0.9
    if data["twirled"]:
        assert found["trusted"] >= 0.5
        assert found["median uncertainty"] <= 1.5 * found["zne"]


def extrapolated(plain, tripled, shots=10**4):
    job = lower(Circuit(1, [gate("x", 0)]), "neutral", observable="Z", protocol="none", passes=[ZNE((1, 3))])
    zeros = [round(shots * (1 + value) / 2) for value in (plain, tripled)]
    return job.combine([{"0": count, "1": shots - count} for count in zeros]).value


def test_it_goes_from_an_exponential_to_a_line_as_the_evidence_thins():
    assert extrapolated(0.9 * 0.8, 0.9 * 0.8**3, 10**6) == pytest.approx(0.9, abs=0.01)
    # An exponential through either pair of points would end above 0.6.
    assert extrapolated(0.04, 0.0002, 10**6) == pytest.approx(1.5 * 0.04, abs=0.01)
    assert extrapolated(0.3, 0.002, 10**6) == pytest.approx(1.5 * 0.3, abs=0.05)
    assert all(abs(extrapolated(a, b)) <= 1 for a in (-1, 0.01, 0.9) for b in (-0.9, 0, 0.3, 1))


def test_relaxation_that_rescaling_leaves_is_in_the_uncertainty():
    excited = Circuit(2, [gate("x", 0), gate("x", 1), *[gate("cz", 0, 1)] * 24])
    run = {"noise": "amplitude_damping:0.01", "shots": 10**5, "seed": 0}
    result = execute(excited, observable="IZ", protocol="none", passes=["rescale"], **run)
    assert 0.2 < abs(result.value + 1) < 2 * result.uncertainty < 1


@pytest.mark.parametrize("offset", [-0.06, -0.03, 0, 0.03, 0.06])
def test_the_gradient_is_mitigated_where_the_value_crosses_zero(offset):
    qml = pytest.importorskip("pennylane")
    from sqem_core import sqem

    @sqem(protocol="none", passes=["zne"], noise="amplitude_damping:0.01")
    @qml.qnode(qml.device("default.mixed", wires=2))
    def copied(angle):
        qml.RY(angle, 0)
        qml.CNOT([0, 1])
        qml.CZ([0, 1])
        return qml.expval(qml.Z(1))

    # Three gates damp it, so the bare slope is 3% short.
    assert qml.grad(copied)(qml.numpy.array(math.pi / 2 + offset)) == pytest.approx(-math.cos(offset), rel=0.03)


def test_a_distribution_over_twelve_bits_agrees_with_each_value_and_is_nearer_the_ideal():
    ghz = Circuit(12, [gate("h", 0), *(gate("cx", q, q + 1) for q in range(11))])
    run = {"noise": "two_qubit=depolarizing:0.01:2, readout=1%", "shots": 20_000, "seed": 0, "compare": True}
    result = execute(ghz, protocol="none", passes=["zne", "rescale", "readout"], **run)
    shares = result.quasi_probabilities
    for length in (2, 7, 12):
        parity = sum(share * (-1) ** key[-length:].count("1") for key, share in shares.items())
        assert min(parity, 1) == pytest.approx(result.expectation(("Z" * length).rjust(12, "I")).value)
    ours, bare = (1 - each.probabilities["0" * 12] - each.probabilities["1" * 12] for each in (result, result.bare))
    assert ours < bare / 4


def test_the_forecast_has_the_shot_noise_that_runs_show():
    circuit, model = ising(2, 12), noise.Model(two_qubit=noise.depolarizing(0.02, 2))
    passes, ideal = [ZNE((1, 3), (2, 1)), Rescale(0.1)], execute(circuit, observable="ZZ", protocol="none").value
    with warnings.catch_warnings(action="ignore"):
        values = [execute(circuit, Lab(model, s), 10**5, "ZZ", protocol="none", passes=passes).value for s in range(40)]
    expected = forecast(-24 * math.log(1 - 0.02 * 16 / 15), 0.0, ideal, (1, 3), (2, 1), 10**5, 0.1)
    assert np.std(values) == pytest.approx(expected.standard_error, rel=0.35)
