"""Whatever a release stored must open in every later one, and whatever is damaged must be named.

`tests/stored` holds a sample of each version of each format. They are never rewritten.
"""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqem_core import (
    Advice,
    Calibration,
    Circuit,
    Job,
    Prediction,
    Program,
    Result,
    SqemError,
    SqemWarning,
    build,
    execute,
    predict,
    resume,
)
from sqem_core import noise as noises
from sqem_core.ir import Condition, Measurement, Operation, Register, Symbol
from sqem_core.routing import DeviceProperties
from sqem_twirling import Twirl
from tests.backends import Lab
from tests.circuits import gate, ising, random_circuit
from tests.shared_files import CHECKOUT

STORED = CHECKOUT / "tests" / "stored"
DEPHASED = noises.Model(noises.dephasing(0.1), scaffold="ideal")
PAIR = "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"
PLAIN = Program(Circuit(1), (gate("h", 0),), (Measurement(0),))


def stored(name):
    return (STORED / name).read_text(encoding="utf-8")


def varied_circuit():
    """Something of every kind that a program can hold."""
    custom = Operation.from_matrix(np.diag([1, 1j]) @ gate("h", 0).matrix(), [1])
    region = [custom, gate("cx", 1, 0), Operation.from_kraus(noises.dephasing(0.1).operators, [0])]
    operations = [
        gate("ry", 0, params=[0.7]).at(2),
        Operation.block("protect", region, options={"auxiliary": [0.6, 0.8j], "verification": "inverse"}),
        Operation("measure", (0,), (1,), (1,)),
        Operation.block("if", [gate("x", 1)], condition=Condition((1,), 0, equal=False)),
        Operation("reset", (0,)),
        Operation("measure", (1,), bits=(0,)),
    ]
    return Circuit(2, operations, (Register('=a "b"\n', 1), Register("c", 1)), ("left", "right"))


def test_program_version_1():
    program = Program.from_json(stored("program-1.json"))
    assert program.circuit == varied_circuit()
    result = execute(program)
    assert result.bits == ('=a "b"\n[0]', "c[0]")
    assert result.probabilities == pytest.approx(execute(varied_circuit(), passes=["readout"]).probabilities)


def test_job_and_result_version_1():
    job, counts = Job.load(STORED / "job-1.json"), json.loads(stored("job-1-counts.json"))
    assert all(circuit.startswith("OPENQASM 2.0;") for circuit in job.circuits)
    figures = json.loads(stored("result-1.json"))
    for result in (job.combine(counts), Result.from_json(stored("result-1.json"))):
        for name in ("value", "standard_error", "probabilities", "counts", "success_probability", "shots"):
            assert getattr(result, name) == pytest.approx(figures[name])


def test_job_and_result_version_1_with_no_shared_calibration():
    job, counts = Job.load(STORED / "job-1-unshared.json"), json.loads(stored("job-1-unshared-counts.json"))
    figures = json.loads(stored("result-1-unshared.json"))
    for result in (job.combine(counts), Result.from_json(stored("result-1-unshared.json"))):
        for name in ("value", "probabilities", "counts", "success_probability", "shots"):
            assert getattr(result, name) == pytest.approx(figures[name])
        # The stored error bar lacks the widening for few twirls, which is worked out again from the counts.
        assert result.standard_error == pytest.approx(0.0198927, rel=1e-5)


def test_calibration_version_1():
    rule = Calibration.load(STORED / "calibration-1.json")
    assert predict(Circuit(1, [gate("t", 0)]), DEPHASED, selection=rule).fidelity == pytest.approx(rule.fidelity)


@pytest.mark.parametrize(
    ("name", "source"), [("checkpoint-1.json", PLAIN), ("checkpoint-1-protected.json", ising(1, 1))]
)
def test_checkpoint_version_1(tmp_path, name, source):
    lab, path = Lab(max_shots=60), shutil.copy(STORED / name, tmp_path)
    result = execute(source, lab, shots=100, checkpoint=path)
    assert (result.shots, lab.shots_spent) == (100, 40)


@pytest.mark.parametrize(
    ("name", "options", "missing"),
    [
        ("checkpoint-1-passes.json", {}, 4000 - 984),
        ("checkpoint-1-pilot.json", {"observable": {"ZZ": 1, "XX": 0.5}, "compare": True}, 8000 - 102),
    ],
)
@pytest.mark.filterwarnings("ignore:the checkpoint .* holds no circuits")
def test_checkpoint_version_1_with_passes(tmp_path, name, options, missing):
    lab, path = Lab(max_circuits=3), shutil.copy(STORED / name, tmp_path)
    for _ in range(2):
        result = execute(PAIR, lab, shots=4000, checkpoint=path, passes=["twirl", "readout"], **options)
        assert (result.shots, lab.shots_spent) == (4000, missing)
    assert result.expectation("ZZ").value == pytest.approx(1)


@pytest.mark.parametrize("name", ["2", "2-zne"])
def test_job_and_result_version_2(name):
    job, counts = Job.load(STORED / f"job-{name}.json"), json.loads(stored(f"job-{name}-counts.json"))
    figures = json.loads(stored(f"result-{name}.json"))
    assert json.loads(stored(f"job-{name}.json"))["version"] == figures["version"] == 2
    combined = job.bind({"t": 0.7}).combine(counts)
    for result in (combined, Result.from_json(stored(f"result-{name}.json"))):
        assert result.shots == figures["shots"]
        assert result.value == pytest.approx(figures["value"], abs=figures["standard_error"])
        assert result.value == pytest.approx(1 + 0.5 * np.sin(0.7), abs=4 * result.standard_error + 0.02)


def test_checkpoint_version_2(tmp_path):
    lab, path = Lab(max_circuits=3), shutil.copy(STORED / "checkpoint-2.json", tmp_path)
    run = {"observable": {"ZZ": 1, "XX": 0.5}, "passes": [Twirl(2), "readout"], "compare": True}
    result = execute(PAIR, lab, shots=4000, checkpoint=path, **run)
    assert (result.shots, result.bare.shots, lab.shots_spent) == (4000, 4000, 8000 - 420)
    assert result.value == pytest.approx(1 + 0.5 * np.sin(0.7), abs=4 * result.standard_error)


def test_a_version_1_checkpoint_whose_digest_cannot_be_made_again_is_matched_on_its_batches(tmp_path):
    path, lab = tmp_path / "run.json", Lab(max_circuits=3)
    path.write_text(json.dumps(json.loads(stored("checkpoint-1-passes.json")) | {"run": "from another processor"}))
    with pytest.warns(SqemWarning, match="holds no circuits"), pytest.raises(SqemError, match="batches") as caught:
        execute(PAIR, lab, shots=5000, checkpoint=path, passes=["twirl", "readout"])
    assert (sum(sum(counts.values()) for counts in caught.value.raw), lab.calls) == (984, [])
    with pytest.warns(SqemWarning, match="matched to this call only by the number and size of its batches"):
        execute(PAIR, lab, shots=4000, checkpoint=path, passes=["twirl", "readout"])
    assert lab.shots_spent == 4000 - 984


def test_a_version_1_checkpoint_of_another_circuit_is_refused(tmp_path):
    path = shutil.copy(STORED / "checkpoint-1-protected.json", tmp_path)
    with pytest.raises(SqemError, match="belongs to another run"):
        execute("qreg q[1]; rx(0.1) q;", Lab(max_shots=60), shots=100, checkpoint=path)


LONGER = "qreg q[2]; ry(0.7) q[0];" + "cx q[0], q[1];" * 5
NOISY = noises.Model(two_qubit=noises.depolarizing(0.02, 2), readout=0.02)


@pytest.mark.parametrize(
    ("name", "options", "paid", "protocol"),
    [
        ("2-auto-in-pilot", {"protocol": "auto"}, 40, "none"),
        ("2-auto", {"protocol": "auto"}, 3400, "none"),
        ("2-default", {}, 3000, "gate"),
    ],
)
def test_a_half_done_run_resumes_from_the_same_call_on_what_it_had_planned(tmp_path, name, options, paid, protocol):
    for file in STORED.glob(f"checkpoint-{name}.json*"):
        shutil.copy(file, tmp_path)
    lab = Lab(NOISY, max_circuits=3, max_shots=1000, properties=DeviceProperties(coherent_angles={}))
    path = tmp_path / f"checkpoint-{name}.json"
    with pytest.raises(SqemError, match="differs in its circuits"):
        execute(PAIR, lab, 8000, "ZI", checkpoint=path, **options)
    result = execute(LONGER, lab, 8000, "ZI", checkpoint=path, **options)
    assert (result.shots, lab.shots_spent, result.options["protocol"]) == (8000, 8000 - paid, protocol)
    assert abs(result.value - np.cos(0.7)) < 3 * result.uncertainty
    assert (resume(path, lab).value, lab.shots_spent) == (result.value, 8000 - paid)


def test_a_version_2_result_with_a_pilot_opens_with_all_its_counts():
    result = Result.from_json(stored("result-2-auto.json"))
    assert [sum(sum(each.counts.values()) for each in run.raw) for run in (result, result.bare)] == [8000, 8000]
    assert result.value == pytest.approx(json.loads(stored("result-2-auto.json"))["value"], abs=result.uncertainty)


def test_program_job_and_result_version_3():
    assert Program.from_json(stored("program-3.json")).circuit.symbols == ("t",)
    job, counts = Job.load(STORED / "job-3.json"), json.loads(stored("job-3-counts.json"))
    opened, figures = Result.from_json(stored("result-3.json")), json.loads(stored("result-3.json"))
    assert (opened.value, opened.shots, figures["version"]) == (figures["value"], figures["shots"], 3)
    for result in (job.bind({"t": 0.7}).combine(counts), opened.recombine(), opened.recombine("ZZ + 0.5*XX")):
        assert result.value == pytest.approx(1 + 0.5 * np.sin(0.7), abs=4 * result.standard_error)


def test_checkpoint_version_3(tmp_path):
    lab = Lab(max_circuits=3)
    result = resume(shutil.copy(STORED / "checkpoint-3.jsonl", tmp_path), lab)
    assert (result.shots, lab.shots_spent) == (4000, 4000 - 420)
    assert result.value == pytest.approx(1 + 0.5 * np.sin(0.7), abs=4 * result.standard_error)


def test_advice_version_2():
    advice = Advice.from_json(stored("advice-2.json"))
    assert json.loads(advice.to_json()) == json.loads(stored("advice-2.json"))
    assert execute(PAIR, observable="ZZ", noise="depolarizing:0.01", **advice.options).value > 0.99


def test_prediction_and_advice_version_1():
    prediction = Prediction.from_json(stored("prediction-1.json"))
    assert (prediction.infidelity_ratio, len(prediction.channel)) == (pytest.approx(1.9), 4)
    assert not Advice.from_json(stored("advice-1.json")).worthwhile


@given(
    st.integers(0, 2**32), st.sampled_from(["zero", "bell", "cycle", [0.6, 0.8j]]), st.integers(1, 2), st.integers(2, 5)
)
def test_programs_come_back_equal(seed, auxiliary, levels, branches):
    circuit = random_circuit(2, 5, np.random.default_rng(seed))
    program = build(circuit, auxiliary=auxiliary, levels=levels, branches=branches, passes="auto")
    assert Program.from_json(program.to_json()) == program


def test_symbols_are_stored_by_name():
    program = build(Circuit(1, [gate("rx", 0, params=[Symbol("θ")])]))
    assert Program.from_json(program.to_json()).circuit.symbols == ("θ",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    for name, kind in (("job-1.json", Job), ("calibration-1.json", Calibration)):
        text = json.dumps(json.loads(stored(name)), indent=2).replace("\n", "\r\n")
        (tmp_path / f"my {name}").write_bytes(text.encode(encoding))
        assert repr(kind.load(tmp_path / f"my {name}")) == repr(kind.load(STORED / name))


def region(data):
    return data["steps"][1]["superposition"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(version=4), "format version 4, and this release reads up to version 3"),
        (lambda data: data.update(format="sqem.job"), "not an SQEM program"),
        (lambda data: data.pop("steps"), "'steps' is missing"),
        (lambda data: data["steps"][0].update(params=[float("nan")]), r"steps\[0\].params must be a finite number"),
        (lambda data: data["steps"][0].update(qubits=[7]), "distinct qubits from 0 to 1"),
        (lambda data: data["steps"][0].update(name="rry"), "Did you mean"),
        (lambda data: data["circuit"].update(qubits=10**9), "too many qubits"),
        (lambda data: region(data).update(branches=1), "at least 2 branches"),
        (
            lambda data: region(data)["computation"]["circuit"]["operations"][0]["operators"][0][0][0].reverse(),
            "not unitary",
        ),
    ],
)
def test_damage_is_named(damage, message):
    data = json.loads(stored("program-1.json"))
    damage(data)
    with pytest.raises(SqemError, match=message):
        Program.from_json(json.dumps(data))


@pytest.mark.parametrize("text", ["", "[" * 100_000, "null", "9" * 5000], ids=["empty", "deep", "null", "long"])
def test_what_is_no_job_is_refused(tmp_path, text):
    for content in (text, stored("job-1.json")[:-200]):
        (tmp_path / "job.json").write_text(content)
        with pytest.raises(SqemError, match=r"job\.json"):
            Job.load(tmp_path / "job.json")


def test_labels_stay_text_in_notebook_views():
    circuit = Circuit(1, [gate("x", 0)], qubit_labels=("<script>",))
    view = execute(circuit, compare=True)._repr_html_()
    assert "&lt;script&gt;" in view
    assert "<script>" not in view
    assert "infidelity ratio" in predict(circuit, DEPHASED)._repr_html_()
