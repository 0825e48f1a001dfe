"""Tapes and devices with `execute` and `lower`."""

import numpy as np
import pytest

from sqem_core import Job, SqemError, build, execute, lower, noise, protect, read
from sqem_core.ir import GATES, Circuit, Operation
from sqem_core.testing import check_backend

qml = pytest.importorskip("pennylane")
from tests.random_circuits.pennylane_circuits import random_case, standard_gates  # noqa: E402

Tape = qml.tape.QuantumScript
HEAD = 'OPENQASM 2.0; include "qelib1.inc"; '


def assert_distribution(found, wanted, tolerance=1e-9):
    assert max(abs(found.get(key, 0) - wanted.get(key, 0)) for key in {*found, *wanted}) < tolerance


@pytest.mark.parametrize("seed", range(25))
def test_random_tapes_give_their_own_result(seed):
    tape, expected = random_case(seed)
    assert_distribution(execute(tape).probabilities, expected)
    assert_distribution(execute(tape, ("default.qubit", "lightning.qubit")[seed % 2]).probabilities, expected)


def test_every_gate_and_its_inverse_is_read_right():
    for width, make in standard_gates(np.random.default_rng(0)):
        gate = make(list(range(width)))
        circuit = read(Tape([*map(qml.I, range(width)), gate]))
        matrix = np.eye(2**width) if gate.name == "Barrier" else qml.matrix(gate, range(width))
        inverse = circuit.with_operations([step.inverse() for step in reversed(circuit.operations)])
        assert abs(np.vdot(matrix, circuit.unitary())) == pytest.approx(2**width), gate
        assert abs(np.trace(matrix @ inverse.unitary())) == pytest.approx(2**width), gate


@pytest.mark.parametrize("name", GATES)
def test_every_standard_gate_is_lowered_right(name):
    gate = GATES[name]
    mix = [Operation("u", (qubit,), (0.3 + qubit, 0.5, 0.9)) for qubit in range(gate.qubits)]
    circuit = Circuit(
        gate.qubits, [*mix, Operation(name, tuple(range(gate.qubits)), (0.3, 0.7, 1.1)[: gate.params]), *mix]
    )
    found = execute(circuit, "default.qubit").probabilities
    wanted = {format(i, f"0{gate.qubits}b"): abs(a) ** 2 for i, a in enumerate(circuit.unitary()[:, 0])}
    assert_distribution(found, wanted)


@pytest.mark.parametrize("name", ["pennylane", "default.qubit", "lightning.qubit"])
def test_conformance(name):
    check_backend(name)
    check_backend(qml.device(name.replace("pennylane", "default.mixed"), wires=["a", "b"], seed=0))


def test_named_wires_idle_wires_and_native_results():
    tape = Tape([qml.X("b")], [qml.probs(wires=["a", "b"]), qml.expval(qml.Z("b")), qml.counts(wires=["b", "a"])])
    before = tape.copy()
    probabilities, value, counts = execute(tape, qml.device("default.qubit", wires=["a", "b"]), shots=10).to_native()
    assert (list(probabilities), value, counts) == ([0, 1, 0, 0], -1, {"10": 10})
    qml.assert_equal(tape, before)
    assert execute(Tape([qml.X(2), qml.I(0), qml.Barrier([1])])).probabilities == pytest.approx({"001": 1})


def test_a_tape_says_what_it_measures():
    h = 0.5 * qml.X("a") + qml.Hermitian(np.diag([1, 3]), "a")
    tape = Tape([qml.StatePrep(np.array([0.6, 0.8]), "a")], [qml.expval(h)])
    assert execute(tape).to_native() == pytest.approx(0.48 + 0.36 + 3 * 0.64)
    assert execute(tape, observable=qml.Z("a")).value == pytest.approx(-0.28)
    assert execute(qml.QNode(lambda: qml.expval(qml.Z(0)), qml.device("default.qubit", seed=0))).value == 1
    assert type(lower(qml.tape.QuantumTape(tape.operations), "pennylane").circuits[0]) is qml.tape.QuantumTape
    with pytest.raises(SqemError, match="wire 'z'"):
        execute(tape, observable=qml.Z("z"))


@pytest.mark.parametrize(
    "text",
    [
        "h r[0]; measure r[0]->c[0]; if(c==1) x r[0]; measure r[0]->c[1];",
        "h r[0]; reset r[0]; measure r->c;",
        "ry(1) r[0]; measure r[0]->c[0]; h r[0]; if(c==1) measure r[0]->c[1]; if(c==3) reset r[0]; measure r[0]->c[0];",
    ],
)
def test_dynamic_circuits_agree_with_the_builtin_simulator(text):
    text = f"{HEAD} qreg r[1]; creg c[2]; {text}".replace("measure r->c", "measure r[0]->c[1]")
    model = noise.Model("dephasing:0.05", scaffold="ideal")
    marked = protect(text, "ry") if "ry" in text else text
    found = execute(marked, "default.mixed", noise=model)
    assert_distribution(found.probabilities, execute(marked, noise=model).probabilities)


def test_teleportation_in_a_tape():
    def teleport():
        qml.RY(1.0, 0), qml.H(1), qml.CNOT([1, 2]), qml.CNOT([0, 1]), qml.H(0)
        first, second = qml.measure(0), qml.measure(1)
        qml.cond(second, qml.X)(2), qml.cond(first, qml.Z)(2)
        return qml.probs(wires=2)

    result = execute(qml.tape.make_qscript(teleport)(), "default.qubit")
    assert result.to_native() == pytest.approx([np.cos(0.5) ** 2, np.sin(0.5) ** 2])


@pytest.mark.parametrize("shots", [None, 4000])
def test_jobs_run_on_a_device_and_survive_a_file(shots, tmp_path):
    tape = Tape([qml.RY(1.0, "b"), qml.X("a")], [qml.probs(wires=["a", "b"])], shots=shots)
    job = lower(build(tape), "pennylane", noise="depolarizing:0.01")
    results = qml.execute(job.circuits, qml.device("default.mixed", seed=1))
    job.save(tmp_path / "job.json")
    result = Job.load(tmp_path / "job.json").combine(results)
    assert result.shots == shots
    assert_distribution(
        result.probabilities, execute(tape, noise="depolarizing:0.01").probabilities, 0.04 if shots else 1e-9
    )
    with pytest.raises(SqemError, match="another job"):
        job.combine([np.array([0.5, 0.5])])


def test_regions_in_a_tape_and_the_kept_state():
    tape = Tape([qml.H(0), protect([qml.T(0), qml.PhaseFlip(0.1, 0)], auxiliary="plus"), qml.CNOT([0, 1])])
    assert [each.qubits for each in build(tape).superpositions] == [(0,)]
    np.testing.assert_allclose(execute(tape, "default.mixed").state, execute(tape).state, atol=1e-10)


def test_seeds_and_the_global_random_state():
    tape, device = Tape([qml.H(0)]), qml.device("default.qubit", seed=5)
    before = np.random.get_state()[1].copy(), device._rng.bit_generator.state  # noqa: NPY002
    assert execute(tape, device, shots=500, seed=1).counts == execute(tape, device, shots=500, seed=1).counts
    execute(tape, "lightning.qubit", shots=5)
    assert (np.random.get_state()[1] == before[0]).all()  # noqa: NPY002
    assert device._rng.bit_generator.state == before[1]


def test_noise_from_pennylane_and_refusals():
    assert noise.models(qml.PhaseFlip(0.1, 0))[0].gate.operators[1][1, 1] == pytest.approx(-(0.1**0.5))
    with pytest.raises(SqemError, match="add_noise"):
        noise.models(qml.NoiseModel({}))
    with pytest.raises(SqemError, match=r"default\.mixed"):
        execute(Tape([qml.X(0)]), "default.qubit", noise="dephasing:0.1", protocol="gate")
    with pytest.raises(SqemError, match="batch of 2"):
        execute(Tape([qml.RX(np.array([0, 1.0]), 0)]))
    with pytest.raises(SqemError, match="needs 15 wires"):
        execute(Tape(list(map(qml.X, range(7)))), "default.mixed", protocol="gate")
