"""`Estimator` and `Sampler`, against Qiskit's own."""

import re
import threading
import warnings

import numpy as np
import pytest

from sqem_core import Backend, Simulator, SqemError, SqemWarning, execute, lower, noise, sqem
from sqem_core.cli import main

pytest.importorskip("qiskit")
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_pauli_list
from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

from sqem_qiskit import Estimator, Sampler

MODEL = noise.Model(noise.depolarizing(0.002), noise.depolarizing(0.02, 2))


def turn(time=None):
    time = Parameter("t") if time is None else time
    circuit = QuantumCircuit(2)
    circuit.ry(2 * time, 0)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("seed", range(6))
def test_randomly_shaped_pubs_agree_with_qiskit(seed):
    rng, pubs = np.random.default_rng(seed), []
    for _ in range(3):
        shape = rng.integers(1, 4, rng.integers(0, 4))
        of_values, of_observables = (
            tuple(np.where(rng.random(len(shape)) < 0.6, shape, 1)[rng.integers(0, 2) :].tolist()) for _ in range(2)
        )
        circuit = efficient_su2(int(rng.integers(2, 4)), reps=1)
        circuit.global_phase = Parameter("phase")
        observables = np.empty(of_observables, dtype=object)
        for index in np.ndindex(of_observables):
            paulis = random_pauli_list(circuit.num_qubits, 3, seed=rng, phase=False)
            observables[index] = SparsePauliOp(paulis, rng.normal(size=3))
        pubs.append((circuit, observables.tolist(), rng.normal(size=(*of_values, circuit.num_parameters))))
    pubs.append((turn(0.3), [SparseObservable.from_label("XX"), "II"]))
    found = Estimator().run(pubs).result()
    for ours, theirs in zip(found, StatevectorEstimator().run(pubs).result(), strict=True):
        assert ours.data.shape == ours.data.evs.shape == ours.data.stds.shape == theirs.data.shape
        np.testing.assert_allclose(ours.data.evs, theirs.data.evs, atol=1e-9)


def test_vqe_and_qaoa_run_unchanged():
    algorithms = pytest.importorskip("qiskit_algorithms")
    hamiltonian = SparsePauliOp(["ZI", "IZ", "XX"], [0.4, -0.4, 0.18])
    optimizer = algorithms.optimizers.SLSQP()
    vqe = algorithms.VQE(Estimator(), real_amplitudes(2, reps=1), optimizer, initial_point=[0.1, 0.2, 0.3, 0.4])
    lowest = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    assert vqe.compute_minimum_eigenvalue(hamiltonian).eigenvalue == pytest.approx(lowest, abs=1e-4)
    cut = SparsePauliOp(["ZZI", "IZZ", "IIZ"], [1, 1, 0.5])
    qaoa = algorithms.QAOA(
        Sampler(seed=1, protocol="gate"), algorithms.optimizers.COBYLA(maxiter=20), initial_point=[1.0, 0.5]
    )
    found = qaoa.compute_minimum_eigenvalue(cut)
    assert found.best_measurement["bitstring"] == "101"
    assert found.eigenvalue < -1


def test_each_pub_reaches_its_own_precision():
    estimator = Estimator(noise=MODEL, seed=1, compare=True)
    assert isinstance(estimator, BaseEstimatorV2)
    rough, fine = estimator.run([(turn(), "IZ", [[0.3], [0.6]]), (turn(), "IZ", [0.3], 0.004)], precision=0.03).result()
    assert 0.004 < rough.data.stds.max() <= 0.03
    assert 0.002 < fine.data.stds <= 0.004
    assert fine.data.evs == pytest.approx(execute(turn(0.3), observable="ZI", noise=MODEL).value, abs=0.016)
    assert (rough.metadata["target_precision"], rough.data.bare_evs.shape) == (0.03, (2,))
    assert rough.metadata["shots"] == sum(result.shots for result in rough.metadata["results"])


def test_a_job_does_not_block_and_its_warnings_and_errors_arrive():
    class Waiting(Backend):
        go = threading.Event()

        def run(self, circuits, shots):
            assert self.go.wait(60)
            return Simulator().run(circuits, shots)

    job = Estimator(Waiting(), shots=100).run([(turn(0.0), "ZZ")])
    assert not job.done()
    Waiting.go.set()
    assert job.result()[0].data.evs == 1
    with pytest.warns(SqemWarning, match="'mix' was left out"):
        Estimator(passes="mix", branches=3).run([(turn(0.0), "ZZ")]).result()
    with pytest.raises(SqemError, match="Did you mean 'branches'"):
        Estimator(brnches=3).run([(turn(0.0), "ZZ")]).result()


def test_a_time_series_of_isa_circuits_is_two_jobs(monkeypatch):
    device, jobs, run = FakeManilaV2(), [], SamplerV2.run
    monkeypatch.setattr(SamplerV2, "run", lambda *args, **kwargs: jobs.append(args[0].mode) or run(*args, **kwargs))
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    isa, times = transpile(circuit, device, initial_layout=[3]), np.linspace(0, 2, 12)
    observable = SparsePauliOp(["Z", "X"], [1, 0.5]).apply_layout(isa.layout)
    # With a seed, the local mode of newer runtimes needs a job for each circuit, or all would draw the same numbers.
    seed = None if hasattr(SamplerV2, "finalize_options") else 1
    with Batch(backend=device) as context:
        (found,) = Estimator(context, shots=3000, seed=seed).run([(isa, observable, times[:, None])]).result()
    assert jobs == [context] * 2
    np.testing.assert_allclose(found.data.evs, np.cos(times) + 0.5 * np.sin(times), atol=0.3)


def test_a_session_is_a_backend():
    with Session(backend=FakeManilaV2()) as session:
        assert lower(turn(0.3), "qiskit", session, protocol="gate").circuits[0].count_ops()["cx"] > 3


def test_qubits_confines_a_run():
    device, allowed = FakeGuadalupeV2(), [8, 11, 12, 13, 14]
    for circuit in lower(turn(0.3), "qiskit", device, qubits=allowed, passes="readout", protocol="gate").circuits:
        used = {circuit.find_bit(q).index for each in circuit.data if each.name != "delay" for q in each.qubits}
        assert used == set(allowed)
    for qubits, cause in (([0, 1, 2, 14, 15], "only 3 of those"), ([99], "no working qubit 99"), (5, "a list")):
        with pytest.raises(SqemError, match=cause):
            lower(turn(0.3), "qiskit", device, qubits=qubits, protocol="gate")
    with pytest.raises(SqemError, match="no coupling map"):
        execute(turn(0.3), qubits=[0, 1, 2, 3, 4])


def test_qubits_on_the_command_line(tmp_path, capsys):
    (path := tmp_path / "h.qasm").write_text("qreg q[1]; h q[0];")
    assert main(["lower", str(path), "--backend", "fake_manila", "--qubits", "2,3,4", "--protocol", "gate"]) == 0
    assert set(re.findall(r"measure (?:q\[|\$)(\d)", capsys.readouterr().out)) == set("234")
    assert main(["run", str(path), "--backend", "fake_manila", "--qubits", "2,3", "--protocol", "gate"]) == 2
    assert "only 2 of those in `qubits`" in capsys.readouterr().err


@pytest.mark.parametrize("layout", [[1, 2], [14, 11]])
def test_a_transpiled_circuit_keeps_its_layout(layout):
    device = FakeGuadalupeV2()
    isa = transpile(turn(0.3), device, initial_layout=layout, optimization_level=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", SqemWarning)
        (flat,) = lower(isa, "neutral", device, protocol="gate").flat_circuits
    gates = [op.qubits for op in flat.operations if op.role == "computation" and op.name == "cx"]
    assert tuple(layout) in gates
    with pytest.warns(SqemWarning, match="moved from its own layout"):
        lower(isa, "neutral", device, qubits=[4, 6, 7, 10, 12], protocol="gate")


def test_the_sampler_gives_registers_shapes_and_all_its_shots():
    qubits, low, high = QuantumRegister(3), ClassicalRegister(2, "low"), ClassicalRegister(9, "high")
    circuit = QuantumCircuit(qubits, low, high)
    circuit.rx(Parameter("a"), 0)
    circuit.rx(Parameter("b"), 2)
    circuit.measure([0, 1, 2], [low[1], low[0], high[8]])
    pubs = [(circuit, np.pi * np.array([[[0, 1], [1, 0], [1, 1]]])), (circuit, [0, np.pi], 7)]
    assert isinstance(Sampler(protocol="gate"), BaseSamplerV2)
    found, wanted = (
        sampler.run(pubs, shots=20).result() for sampler in (Sampler(protocol="gate"), StatevectorSampler())
    )
    for ours, theirs in zip(found, wanted, strict=True):
        assert (ours.data.low, ours.data.high) == (theirs.data.low, theirs.data.high)
    assert [each.metadata["shots_spent"] for each in found] == [60, 7]


@pytest.mark.parametrize("passes", [None, "mix"])
def test_a_sweep_is_topped_up_together_on_a_backend_with_one_number_of_shots(passes):
    class Plain(Backend):
        simulator, calls, inner = True, 0, Simulator(seed=1)

        def run(self, circuits, shots):
            self.calls += 1
            return self.inner.run(circuits, shots)

    backend, circuit = Plain(), turn().measure_all(inplace=False)
    (found,) = (
        Sampler(backend, noise=MODEL, passes=passes, protocol="gate")
        .run([(circuit, np.linspace(0, 3, 6)[:, None])])
        .result()
    )
    assert (found.data.meas.num_shots, backend.calls) == (1024, 2)


def test_the_sampler_tops_up_to_its_cap():
    circuit = turn(0.4)
    circuit.measure_all()
    exact = execute(circuit, noise=MODEL, selection="probabilistic")
    (found,) = Sampler(noise=MODEL, seed=1, protocol="gate").run([circuit], shots=20_000).result()
    assert found.data.meas.num_shots == 20_000
    assert found.metadata["shots_spent"] == pytest.approx(20_000 / exact.success_probability, rel=0.03)
    assert found.data.meas.get_counts()["11"] / 20_000 == pytest.approx(exact.probabilities["11"], abs=0.01)
    with pytest.warns(SqemWarning, match="out of 1,000 spent"):
        (capped,) = Sampler(noise=MODEL, seed=1, max_overhead=1, protocol="gate").run([circuit], shots=1000).result()
    assert capped.data.meas.num_shots == capped.metadata["shots"] < 1000
    with pytest.raises(SqemError, match="signed weights"):
        Sampler(selection="virtual", protocol="gate").run([circuit]).result()


@pytest.mark.parametrize("target", [StatevectorEstimator(), StatevectorSampler().run, FakeManilaV2().run])
def test_the_decorator_names_the_primitives(target):
    with pytest.raises(SqemError, match=r"sqem_qiskit\.Estimator"):
        sqem(target, protocol="gate")
