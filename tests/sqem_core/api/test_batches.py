"""Many circuits, parameters and observables go through one plan, in few calls."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from sqem_core import (
    Circuit,
    Job,
    Result,
    Simulator,
    SqemError,
    SqemWarning,
    execute,
    execute_batch,
    lower,
    noise,
    quote,
)
from sqem_core.cli import main
from sqem_core.ir import Symbol
from sqem_core.run import sample_kept
from tests.backends import Lab
from tests.circuits import gate, ising

T = Symbol("t")
TURNING = Circuit(2, [gate("ry", 0, params=[T]), gate("cx", 0, 1)])
TIMES = np.linspace(0.1, 1.4, 12).tolist()
POINTS = [{"t": t} for t in TIMES]
THREE_BASES = {"ZI": 1.0, "XX": 0.5, "YY": -0.25}
MISREADING = noise.Model(readout=0.03)


def ideal(t):
    return math.cos(t) + 0.75 * math.sin(t)


def test_twelve_points_in_three_bases_take_few_calls_and_agree_with_single_runs():
    lab, run = Lab(MISREADING), {"shots": 20_000, "observable": THREE_BASES, "passes": ["readout"]}
    results = execute_batch(TURNING, lab, parameters=POINTS, protocol="gate", **run)
    assert len(lab.calls) <= 4
    assert lab.shots_spent == 12 * 20_000 == sum(result.shots for result in results)
    for number, (point, result) in enumerate(zip(POINTS, results, strict=True)):
        single = execute(TURNING, Lab(MISREADING, seed=number + 1), parameters=point, protocol="gate", **run)
        assert abs(result.value - single.value) < 4 * math.hypot(result.standard_error, single.standard_error)
        assert abs(result.value - ideal(point["t"])) < 4 * result.standard_error < 0.1


def test_a_backend_that_takes_shots_for_each_circuit_gets_each_just_there_and_back():
    class Flexible(Lab):
        shots_per_circuit = True

        def run(self, circuits, shots):
            self.calls.append((circuits, shots))
            return Simulator(seed=1).run(circuits, shots)

    lab = Flexible()
    execute_batch(TURNING, lab, 5000, "ZI", parameters=POINTS, passes=["readout"], protocol="gate")
    ((circuits, shots),) = lab.calls
    assert (len(set(circuits)), sum(shots)) == (12 + 2, 12 * 5000)
    assert circuits == circuits[::-1]
    assert len(circuits) == 2 * (12 + 2)


def test_observables_share_their_circuits_and_give_arrays():
    wanted = ["ZI", {"ZZ": 2, "II": 1}, "IZ", "XX"]
    assert len(lower(TURNING, "neutral", observable=wanted).circuits) == 2
    result = execute(TURNING, parameters={"t": 0.3}, observable=wanted)
    np.testing.assert_allclose(result.value, [math.cos(0.3), 3, math.cos(0.3), math.sin(0.3)])
    assert result.standard_error.shape == (4,)


def test_lists_are_zipped_and_a_single_item_is_repeated():
    flipped = Circuit(2, [*TURNING.operations, gate("x", 0)])
    results = execute_batch([TURNING, flipped], parameters={"t": 0.5}, observables=["XX", "ZI"])
    assert [result.value for result in results] == pytest.approx([math.sin(0.5), -math.cos(0.5)])
    with pytest.raises(SqemError, match="2 circuits and 12 parameters"):
        execute_batch([TURNING, flipped], parameters=POINTS)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"t": "soon"}, "item 1: "),
        ({"tt": 1}, "item 1: .*Did you mean 't'"),
        ({}, "item 1: .*t"),
        ({"t": math.nan}, "item 1"),
    ],
)
def test_a_bad_item_is_named_before_anything_is_sent(second, message):
    lab = Lab()
    with pytest.raises(SqemError, match=message):
        execute_batch(TURNING, lab, parameters=[{"t": 1}, second], protocol="gate")
    assert not lab.calls


def test_one_meaningless_result_does_not_cost_the_others_theirs():
    class Scrambling(Lab):
        def sample(self, circuit, shots, rng):
            is_long = len(circuit.operations) > 100
            return {"1" * circuit.num_bits: shots} if is_long else super().sample(circuit, shots, rng)

    with pytest.warns(SqemWarning, match="item 1 has no value"):
        good, lost = execute_batch([ising(1, 1), ising(1, 99)], Scrambling(), 4000, "Z", protocol="gate")
    assert good.value == pytest.approx(math.cos(0.5), abs=4 * good.standard_error)
    assert math.isnan(lost.value)
    assert math.isnan(Result.from_json(lost.to_json()).value)


@pytest.mark.parametrize("passes", [[], "auto"])
def test_a_saved_job_is_bound_and_combined_on_another_day(tmp_path, passes):
    lower(TURNING, "neutral", observable=THREE_BASES, passes=passes, seed=1).save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json")
    assert job.parameters == ("t",)
    bound = job.bind(POINTS[:2])
    results = bound.combine(Simulator().probabilities(bound.circuits))
    assert [result.value for result in results] == pytest.approx([ideal(t) for t in TIMES[:2]])


def test_jobs_and_results_are_plain_data():
    job = pickle.loads(pickle.dumps(lower(TURNING, "neutral", passes="auto"))).bind({"t": 0.7})
    assert job.combine(Simulator().probabilities(job.circuits)).expectation("IZ").value == pytest.approx(math.cos(0.7))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = pool.submit(execute, TURNING, parameters={"t": 0.7}).result()
    assert result.expectation("IZ").value == pytest.approx(math.cos(0.7))
    assert result.state[3, 3] == pytest.approx(math.sin(0.35) ** 2)


def test_a_checkpoint_is_only_appended_to(tmp_path):
    path, seen = tmp_path / "run.json", []

    class Watching(Lab):
        def run(self, circuits, shots):
            seen.append(path.read_bytes())
            return super().run(circuits, shots)

    execute(ising(1, 1), Watching(max_shots=10, max_circuits=1), shots=200, checkpoint=path, protocol="gate")
    assert len(seen) == 20
    assert all(path.read_bytes().startswith(earlier) for earlier in seen)


def test_a_run_resumes_on_its_stored_plan_when_the_device_has_changed(tmp_path):
    class Dying(Lab):
        def run(self, circuits, shots):
            if self.calls:
                raise ConnectionError
            return super().run(circuits, shots)

    run = {"shots": 4000, "observable": "ZI", "parameters": POINTS[:2], "checkpoint": tmp_path / "run.json"}
    with pytest.raises(SqemError, match="send only what is missing"):
        execute_batch(TURNING, Dying(max_circuits=1), protocol="gate", **run)
    changed = Lab(max_circuits=1, gates=frozenset({"ry", "rz", "cz"}))
    results = execute_batch(TURNING, changed, protocol="gate", **run)
    assert changed.shots_spent == 4000
    assert [result.value for result in results] == pytest.approx(np.cos(TIMES[:2]), abs=0.02)


@pytest.mark.parametrize("limits", [{}, {"max_shots": 700, "max_circuits": 5}, {"min_shots": 100}], ids=str)
def test_a_quote_is_what_is_then_sent(limits):
    lab, run = Lab(**limits), {"shots": 3000, "observable": "ZI", "parameters": POINTS[:3], "passes": "auto", "seed": 1}
    asked = quote(TURNING, lab, protocol="gate", **run)
    assert not lab.calls
    execute_batch(TURNING, lab, protocol="gate", **run)
    sent = [circuit for circuits, _ in lab.calls for circuit in circuits]
    assert (asked.circuits, asked.jobs, asked.shots, asked.qubits) == (len(sent), len(lab.calls), lab.shots_spent, 5)
    assert min(shots for _, shots in lab.calls) >= lab.min_shots


@pytest.mark.parametrize("budget", [{"shots": 9000}, {"shots": 50_000, "precision": 0.01}], ids=str)
def test_a_quote_is_a_ceiling_where_a_pilot_decides(budget):
    lab, run = Lab(), {"observable": THREE_BASES, "parameters": POINTS[:2], **budget}
    asked = quote(TURNING, lab, protocol="gate", **run)
    execute_batch(TURNING, lab, protocol="gate", **run)
    assert 1 < len(lab.calls) <= asked.jobs
    assert sum(len(circuits) for circuits, _ in lab.calls) <= asked.circuits
    assert lab.shots_spent <= asked.shots == 2 * budget["shots"]


def test_parameters_and_several_observables_on_the_command_line(tmp_path, capsys):
    (tmp_path / "turn.qasm").write_text("OPENQASM 3.0; input float t; qubit q; ry(2 * t) q;")
    flags = ["--parameters", "t=0.25", "--observable", "Z", "--observable", "X", "--json"]
    assert main(["run", str(tmp_path / "turn.qasm"), *flags]) == 0
    assert Result.from_json(capsys.readouterr().out).value == pytest.approx([math.cos(0.5), math.sin(0.5)])


@pytest.mark.parametrize("run", [{}, {"shots": 10_000, "passes": ["zne"], "compare": True}])
def test_an_item_that_is_only_a_constant_runs_under_a_protocol_that_reads_its_own_terms(run):
    constant, other = execute_batch("qreg q[1]; x q;", observables=[{"I": 2.0}, "Z"], protocol="echo", seed=1, **run)
    assert (constant.value, constant.standard_error) == (2, 0)
    assert other.value == pytest.approx(-1, abs=3 * other.standard_error + 1e-9)


def test_a_sampler_refuses_a_protocol_that_gives_no_shots():
    with pytest.raises(SqemError, match="protocol='echo' improves estimates, and a sampler has only shots"):
        sample_kept("qreg q[1]; x q;", None, 10, protocol="echo")
