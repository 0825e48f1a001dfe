from functools import partial

import numpy as np
import pytest

from sqem_core import Advice, Circuit, SqemError, advise, calibrate, execute, noise, predict
from sqem_core.routing import DeviceProperties
from tests.backends import Lab
from tests.circuits import gate, ising, z_values

BELL_PAIR = Circuit(2, [gate("h", 0), gate("cx", 0, 1)])
MODEL = noise.Model(two_qubit=noise.depolarizing(0.002), readout=0.01)


def line_device(t2, width=7):
    qubits, pairs = range(width), [(q, q + 1) for q in range(width - 1)]
    properties = DeviceProperties(
        dict.fromkeys(pairs, 0.002), {}, {}, dict.fromkeys(qubits, 1e-3), dict.fromkeys(qubits, t2), 3e-8, 1e-7, 1e-6
    )
    return Lab(coupling=frozenset(pairs), properties=properties, max_qubits=width)


@pytest.mark.parametrize("rate", [0.0005, 0.002, 0.01])
def test_a_bell_pair_at_a_thousand_shots_is_not_worth_it(rate):
    advice = advise(BELL_PAIR, noise.depolarizing(rate), shots=1000)
    assert not advice.worthwhile
    assert advice.reason.startswith("Do not use SQEM here: ")
    assert advice.shots_needed is None or advice.shots_needed > 1000


def test_the_errors_expected_are_those_that_runs_then_have():
    circuit, shots = ising(2, 30), 50_000
    advice = advise(circuit, MODEL, shots=shots)
    ideal = z_values(execute(circuit))
    runs = [execute(circuit, noise=MODEL, shots=shots, seed=seed, compare=True, **advice.options) for seed in range(20)]
    assert advice.worthwhile
    assert advice.simulated
    assert advice.shots_needed < shots
    assert np.sqrt(np.mean([(z_values(run) - ideal) ** 2 for run in runs])) == pytest.approx(advice.error, rel=0.25)
    assert np.sqrt(np.mean([(z_values(run.bare) - ideal) ** 2 for run in runs])) == pytest.approx(
        advice.bare_error, rel=0.1
    )
    assert sum(runs[0].probabilities.values()) == pytest.approx(1)
    assert Advice.from_json(advice.to_json()) == advice


def test_coherent_error_is_answered_with_twirling():
    assert (
        "twirl"
        in advise(ising(2, 30), noise.Model(two_qubit=noise.over_rotation(0.02)), observable="ZI").options["passes"]
    )


def test_a_device_is_judged_by_its_calibration_and_idle_times_without_a_shot():
    good, forgetful = line_device(1e-3), line_device(3e-6)
    advice = [advise(ising(2, 30), backend=device, auxiliary="zero", passes=[]) for device in (good, forgetful)]
    assert advice[0].worthwhile
    assert advice[1].error > 3 * advice[0].error
    assert not good.calls + forgetful.calls


def test_a_device_that_is_too_narrow_is_a_plain_no():
    advice = advise(ising(2, 30), backend=line_device(1e-3, width=4), protocol="gate")
    assert not advice.worthwhile
    assert "too wide" in advice.reason


def test_beyond_simulation_it_works_from_error_rates_and_says_so():
    models = (noise.Model(two_qubit=noise.depolarizing(p, 2)) for p in (0.0001, 0.05))
    quiet, loud = (advise(ising(30, 30), model, observable="Z" * 30, protocol="gate") for model in models)
    assert (quiet.worthwhile, quiet.simulated, quiet.qubits, loud.worthwhile) == (True, False, 61, False)
    assert "error rates and gate counts" in quiet.reason


def test_advice_needs_some_knowledge_of_the_noise():
    with pytest.raises(SqemError, match="lab offers no calibration data"):
        advise(BELL_PAIR, backend=Lab())


TURNING = "OPENQASM 3; input float t; qubit q; ry(t) q; rz(2 * t) q;"
AT_A_POINT = "qreg q[1]; ry(0.7) q[0]; rz(1.4) q[0];"


@pytest.mark.parametrize(
    ("function", "figure"),
    [
        (advise, "bare_error"),
        (predict, "fidelity"),
        (partial(calibrate, auxiliary="zero", verification="same"), "fidelity"),
    ],
)
def test_parameters_take_their_values_as_in_a_run(function, figure):
    found = function(TURNING, "dephasing:0.01", parameters={"t": 0.7})
    assert getattr(found, figure) == pytest.approx(getattr(function(AT_A_POINT, "dephasing:0.01"), figure))
    with pytest.raises(SqemError, match="Did you mean 't'"):
        function(TURNING, "dephasing:0.01", parameters={"T": 0.7})


def test_what_twirls_make_of_a_known_rotation_is_extrapolated_too():
    passes = advise(ising(4, 20), noise.Model(two_qubit=noise.over_rotation(0.03))).options["passes"]
    assert {"twirl", "rescale"} <= {getattr(each, "name", each) for each in passes}
