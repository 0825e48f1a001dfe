import numpy as np
import pytest

from sqem_core import Calibration, Circuit, Program, SqemError, build, calibrate, execute, noise, predict, protect
from tests.backends import Lab
from tests.circuits import gate

pytestmark = pytest.mark.slow

T = Circuit(1, [gate("t", 0)])


def tilted(p, polar, azimuth):
    axis = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    flip = sum(weight * gate(name, 0).matrix() for weight, name in zip(axis, "xyz", strict=True))
    return noise.Model(noise.kraus([(1 - p) ** 0.5 * np.eye(2), p**0.5 * flip]), scaffold="ideal")


HIDDEN = [tilted(0.08, 0.5, 0.3), tilted(0.12, 0.8, 1.0)]


@pytest.fixture(scope="module")
def known():
    return calibrate(T, HIDDEN, success=0.9)


def test_calibration_beats_every_named_auxiliary_at_the_wanted_success(known):
    fixed = {"selection": "quasi-deterministic", "success": 0.9, "verification": "exact"}
    assert known.fidelity > max(
        predict(T, HIDDEN, auxiliary=a, **fixed).fidelity for a in ("zero", "plus", "right", "bell")
    )
    again = predict(T, HIDDEN, selection=known)
    assert (again.fidelity, again.bare_fidelity) == pytest.approx((known.fidelity, known.bare_fidelity))
    assert again.success_probability == pytest.approx(known.success_probability)
    assert known.success_probability >= 0.9 - 1e-9


def test_the_control_leans_towards_the_better_branch():
    models = [noise.Model(noise.depolarizing(p), scaffold="ideal") for p in (0.02, 0.2)]
    better, worse = np.abs(calibrate(T, models, success=1, auxiliary="bell").superposition.control.state)
    assert better > 2 * worse


def test_counts_alone_reach_nine_tenths_of_the_gain(known):
    lab = Lab(HIDDEN, feed_forward=False)
    found = calibrate(T, backend=lab, success=0.9, shots=200_000)
    truth = predict(T, HIDDEN, selection=found)
    assert found.shots == lab.shots_spent == 200_000
    assert truth.fidelity - known.bare_fidelity >= 0.9 * (known.fidelity - known.bare_fidelity)
    assert truth.success_probability >= 0.9
    assert found.fidelity == pytest.approx(truth.fidelity, abs=4 * found.standard_error)


def test_the_haar_average_is_that_of_the_six_axis_states():
    model = noise.Model(noise.amplitude_damping(0.2), scaffold="ideal")
    found = calibrate(T, model, success=1, auxiliary="one", verification="same", objective="haar")
    kraus = predict(T, model, selection=found).kraus()
    states = [v for name in "xyz" for v in np.linalg.eigh(gate(name, 0).matrix())[1].T]
    mean = np.mean([sum(abs(np.vdot(T.unitary() @ v, k @ v)) ** 2 for k in kraus) for v in states])
    assert found.fidelity == pytest.approx(mean)


def test_a_saved_calibration_protects_its_own_gate_and_no_other(known, tmp_path):
    known.save(tmp_path / "rule.json")
    loaded = Calibration.load(tmp_path / "rule.json")
    assert loaded == known
    circuit = protect(Circuit(2, [gate("h", 1), gate("t", 1), gate("cx", 1, 0)]), "t", selection=loaded)
    program = Program.from_json(build(circuit).to_json())
    assert execute(program, noise=HIDDEN).success_probability > 0.85
    for other in (Circuit(1, [gate("s", 0)]), Circuit(1, [gate("t", 0)] * 2), Circuit(2, [gate("cz", 0, 1)])):
        with pytest.raises(SqemError, match="different computation"):
            execute(other, selection=loaded)
    with pytest.raises(SqemError, match="fitted for branches"):
        execute(T, selection=loaded, branches=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": HIDDEN, "success": 0}, r"\(0, 1\], so it cannot be 0"),
        ({"noise": HIDDEN, "success": 1.2}, r"cannot be 1\.2"),
        ({"noise": HIDDEN, "corrections": "cliford"}, "Did you mean 'clifford'"),
        ({}, "give `noise=`"),
        ({"backend": Lab(), "shots": 100}, "100 shots are too few"),
        ({"backend": Lab(max_qubits=2)}, "too wide"),
    ],
)
def test_refusals_spend_no_shot(arguments, message):
    with pytest.raises(SqemError, match=message):
        calibrate(T, **arguments)
    assert not getattr(arguments.get("backend"), "calls", None)
