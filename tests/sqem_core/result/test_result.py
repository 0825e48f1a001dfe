"""All that can be had from a result without paying again."""

import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest

from sqem_core import Circuit, Result, SqemError, execute, execute_batch, hooks, noise, plot, table
from sqem_core.estimate import Evidence
from tests.backends import Lab
from tests.chains import chain
from tests.circuits import gate, ising
from tests.services.files import PAIR, RUN, FileService

pytestmark = pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")

CIRCUIT = ising(2, 6)
MODEL = noise.Model(two_qubit=noise.depolarizing(0.01, 2), readout=0.03)
TERMS = {"ZZ": 1.0, "XI": 0.5, "XY": -0.25, "II": 2.0}
PASSES = sorted(each.name for answer in hooks().sqem_passes() for each in answer)
PROTOCOLS = sorted({each.name for answer in hooks().sqem_protocols() for each in answer} - {"teleportation"})


def saved(result):
    return Result.from_json(result.to_json())


def figures(result):
    return result.value, result.standard_error, result.uncertainty, result.shots, result.success_probability


def with_pass(name):
    """On the first protocol that the pass applies to."""
    circuit = chain(CIRCUIT.num_qubits, 3) if name == "symmetry" else CIRCUIT
    for protocol in ("none", "gate", "interferometric"):
        result = execute(
            circuit, noise="dephasing:0.002", observable=TERMS, shots=20_000, protocol=protocol, passes=[name], seed=1
        )
        if name in [getattr(each, "name", each) for each in result.options["passes"]]:
            return result
    raise AssertionError(f"{name} applies to none")


@pytest.mark.parametrize(
    ("kind", "name"), [*(("pass", n) for n in PASSES), *(("protocol", n) for n in ["auto", *PROTOCOLS])]
)
def test_recombining_with_nothing_changed_gives_the_same_figures(kind, name):
    run = {"noise": "dephasing:0.002", "observable": {"Z": 1.0, "X": 0.5}, "shots": 20_000, "seed": 1}
    result = (
        with_pass(name) if kind == "pass" else execute(Circuit(1, [gate("h", 0), gate("t", 0)]), protocol=name, **run)
    )
    observable = TERMS if kind == "pass" else run["observable"]
    for again in (saved(result), result.recombine(), saved(result).recombine(), saved(result).recombine(observable)):
        assert figures(again) == pytest.approx(figures(result), rel=1e-9)
        assert (again.diagnosis.verdict, again.options) == (result.diagnosis.verdict, result.options)
    first, *_, last = [*result.breakdown.items()] * 2
    assert (first[0], last[1].value, last[1].standard_error) == ("measured", result.value, result.standard_error)


def test_each_step_is_the_run_with_the_passes_so_far():
    def run(*passes, protocol="none"):
        return execute(CIRCUIT, noise=MODEL, observable=TERMS, protocol=protocol, passes=passes)

    result = saved(run("zne", "readout"))
    steps = {name: step.value for name, step in result.breakdown.items()}
    assert steps == pytest.approx({"measured": run().value, "readout": run("readout").value, "zne": result.value})
    assert list(steps) == ["measured", "readout", "zne"]
    assert result.recombine(without=["readout"]).value == pytest.approx(run("zne").value)
    assert saved(result.recombine(without="zne")).options["passes"] == ["readout"]
    superposed = run("readout", protocol="gate").breakdown
    assert list(superposed) == ["measured", "selection", "readout"]
    assert superposed["selection"].value == pytest.approx(run(protocol="gate").value)


@pytest.mark.parametrize("passes", [["readout"], ["zne", "rescale"]], ids=str)
def test_another_observable_is_what_a_run_for_it_gives(passes):
    def run(observable):
        return execute(CIRCUIT, noise=MODEL, observable=observable, protocol="none", passes=passes)

    result, other = saved(run(["XY", "ZZ"])), [{"XI": 2.0, "IZ": -1.0, "II": 1.0}, "IY"]
    assert result.recombine(other).value == pytest.approx(run(other).value, abs=2e-3)
    with pytest.raises(SqemError, match="YI was not measured in any basis"):
        result.recombine("YI")


def test_strings_for_keys_follow_the_measurements_and_a_cone_gives_only_its_own_terms():
    swapped = "qreg q[2]; creg c[2]; ry(0.7) q[0]; h q[1]; measure q[0] -> c[1]; measure q[1] -> c[0];"
    result = execute(swapped, observable=["XX", "ZZ"], protocol="none")
    assert result.recombine(["IX", "XI", "IZ"]).value == pytest.approx([math.sin(0.7), 1, math.cos(0.7)])
    cut = execute(ising(6, 1), observable={"ZIIIII": 1, "IIIIIZ": 1}, protocol="none", passes=["lightcone"])
    assert cut.recombine("IIIIIZ").value == pytest.approx(execute(ising(6, 1), observable="IIIIIZ").value)
    with pytest.raises(SqemError, match="not measured"):
        cut.recombine("IIZIII")


def test_what_cannot_be_left_out_is_refused():
    result = execute(CIRCUIT, Lab(MODEL), 2000, "ZZ", protocol="none", passes=["twirl", "readout"])
    with pytest.raises(SqemError, match="'twirl' changed the circuits that ran"):
        result.recombine(without=["twirl"])
    with pytest.raises(SqemError, match="Did you mean 'readout'"):
        result.recombine(without=["readuot"])


def test_raw_holds_every_shot_with_its_job_time_and_purpose(tmp_path):
    service, start = FileService(tmp_path), datetime.now(UTC)
    result = saved(execute(PAIR, service, **RUN))
    assert sum(sum(each.counts.values()) for each in result.raw) == service.bill
    assert {each.job_id for each in result.raw} == set(result.job_ids)
    assert all(start <= each.time <= datetime.now(UTC) for each in result.raw)
    assert {"pilot, circuit", "pilot, rescale", "circuit", "readout"} <= {each.purpose for each in result.raw}
    assert list(result.breakdown)[-1] == "pilot"


def test_a_stored_result_keeps_its_figures_whatever_the_estimator(monkeypatch):
    result = execute(CIRCUIT, noise=MODEL, observable=["ZZ", "ZI"], shots=20_000, compare=True, seed=1)
    text, shown = result.to_json(), repr(result)
    monkeypatch.setattr(Evidence, "__init__", lambda *_: pytest.fail("opening a result computes nothing"))
    again = Result.from_json(text)
    assert (repr(again), again.diagnosis, again.probabilities) == (shown, result.diagnosis, result.probabilities)
    assert again.breakdown["measured"].value.tolist() == result.breakdown["measured"].value.tolist()
    assert json.loads(again.to_json()) == json.loads(text)


def test_lost_and_flagged_shots_are_discarded_and_counted():
    class Atoms(Lab):
        def run(self, circuits, shots):
            return [{"1": shots - 70, "?": 50}]

    result = saved(execute("qreg q[1]; x q;", Atoms(), 1000, protocol="none"))
    assert (result.counts, result.shots, result.lost_shots) == ({"1": 930}, 930, 70)


@pytest.mark.parametrize("observable", [None, "Z" * 20])
def test_a_wide_result_is_saved_and_shown(tmp_path, observable):
    pytest.importorskip("matplotlib")
    ghz = "qreg q[20]; h q[0];" + "".join(f"cx q[{i}], q[{i + 1}];" for i in range(19))

    class Scrambling(Lab):
        def sample(self, circuit, shots, rng):
            flips = sum(op.name == "x" for op in circuit.operations) == 20
            rows = (rng.random((shots, 20)) < 0.002) ^ flips
            keys, counts = np.unique(["".join("01"[int(bit)] for bit in row) for row in rows], return_counts=True)
            return dict(zip(keys.tolist(), counts.tolist(), strict=True))

    result = execute(ghz, Scrambling(properties=FileService.properties), 2000, observable, seed=1)
    assert saved(result).value == result.value
    assert saved(result).plot(tmp_path / "wide.png").axes
    assert result.why in result._repr_html_().replace("&#x27;", "'")


def test_a_batch_as_a_table_and_a_picture():
    pytest.importorskip("pandas")
    turning, angles = "OPENQASM 3.0; input float t; qubit q; ry(t) q;", [1.0, 0.0, 2.0]
    results = execute_batch(
        turning, None, 10**5, ["Z", "X"], "readout=0.05", seed=1, parameters=[{"t": t} for t in angles]
    )
    frame = table(list(map(saved, results)))
    ideal = np.where(frame.observable == 0, np.cos(frame.t), np.sin(frame.t))
    assert (frame.t.tolist(), set(frame.verdict)) == (np.repeat(angles, 2).tolist(), {"trusted"})
    assert np.all(np.abs(frame.value - ideal) < 4 * frame.uncertainty)
    np.testing.assert_allclose(frame.measured, 0.9 * ideal, atol=0.02)
    (axes,) = plot(results, x="t").axes
    drawn = next(line for line in axes.lines if line.get_label() == "measured, observable 0")
    assert (
        drawn.get_xydata().tolist() == frame[frame.observable == 0].sort_values("t")[["t", "measured"]].values.tolist()
    )
    with pytest.raises(SqemError, match="'t'"):
        plot(results, x="T0")


def test_an_extrapolation_is_drawn_with_its_points_and_fit():
    pytest.importorskip("matplotlib")
    model = noise.Model(two_qubit=noise.depolarizing(0.01, 2))
    result = execute(CIRCUIT, noise=model, observable={"ZZ": 2, "II": 1}, protocol="none", passes=["zne", "rescale"])
    fit, points, _ = (
        line.get_xydata() for line in result.plot().axes[0].lines if line.get_marker() in ("None", "o", "s")
    )
    ideal, kept = execute(CIRCUIT, observable="ZZ").value, (1 - 0.16 / 15) ** 12
    assert points == pytest.approx(np.array([[x, 1 + 2 * ideal * kept**x] for x in (1, 2)]), abs=1e-3)
    assert fit[:, 1] == pytest.approx(1 + 2 * ideal * kept ** fit[:, 0], abs=5e-3)


def test_a_saved_result_keeps_its_steps_in_order_when_its_keys_are_sorted():
    result = execute(CIRCUIT, noise=MODEL, observable="ZZ", shots=5000, protocol="gate", passes=["readout"], seed=1)
    again = Result.from_json(json.dumps(json.loads(result.to_json()), sort_keys=True))
    assert list(again.breakdown) == list(result.breakdown) != sorted(result.breakdown)
