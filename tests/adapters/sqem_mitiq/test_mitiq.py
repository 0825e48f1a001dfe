"""Mitiq's own executors, observables and results."""

import numpy as np
import pytest

from sqem_core import SqemError, SqemWarning, execute, noise, sqem
from sqem_mitiq import combine_results, construct_circuits, execute_with_sqem, mitigate_executor

mitiq = pytest.importorskip("mitiq")
import cirq  # noqa: E402
from mitiq import Executor, MeasurementResult, Observable, PauliString  # noqa: E402
from mitiq.interface import mitiq_cirq  # noqa: E402

A, B = cirq.LineQubit.range(2)
CIRCUIT = cirq.Circuit(cirq.ry(0.6).on(A), cirq.CX(A, B), cirq.X(B))
H = Observable(PauliString("XX", 0.5), PauliString("Z", -1.0, support=(1,)), PauliString("ZI", 0.25), PauliString("II"))
IDEAL = 0.5 * np.sin(0.6) + 1.25 * np.cos(0.6) + 1


def sample(circuit) -> MeasurementResult:
    return mitiq_cirq.sample_bitstrings(circuit, noise_level=(0,), sampler=cirq.Simulator(seed=1), shots=4000)


def sample_all(circuits) -> list[MeasurementResult]:
    return [sample(circuit) for circuit in circuits]


def density(circuit) -> np.ndarray:
    noisy = [[op, cirq.depolarize(0.01).on_each(op.qubits)] for op in circuit.all_operations()]
    return cirq.final_density_matrix(cirq.Circuit(noisy), dtype=np.complex128)


@pytest.mark.parametrize("executor", [sample, sample_all, Executor(sample), Executor(sample_all, max_batch_size=2)])
def test_zne_runs_unchanged_around_every_kind_of_executor(executor):
    mitigated = sqem(observable=H, protocol="gate")(executor)
    wrapped = mitigated if isinstance(executor, Executor) else Executor(mitigated)
    assert wrapped.can_batch == (executor if isinstance(executor, Executor) else Executor(executor)).can_batch
    factory = mitiq.zne.LinearFactory([1, 3])
    assert mitiq.zne.execute_with_zne(CIRCUIT, mitigated, factory=factory) == pytest.approx(IDEAL, abs=0.06)
    assert execute_with_sqem(CIRCUIT, executor, H, protocol="gate") == pytest.approx(IDEAL, abs=0.04)


def test_measurement_results_carry_their_qubits_and_annotation():
    def run(circuit: "cirq.Circuit") -> "MeasurementResult":
        return sample(circuit)

    mitigated = mitigate_executor(run, selection="probabilistic", protocol="gate")
    p, q, r = cirq.LineQubit.range(3, 6)
    result = mitigated(cirq.Circuit(cirq.I(p), cirq.X(q), cirq.measure(r, q)))
    assert (result.qubit_indices, result.get_counts()) == ((5, 4), {"01": 4000})
    z = Observable(PauliString("Z", support=(1,)))
    assert Executor(mitigated).evaluate(CIRCUIT, z)[0] == pytest.approx(-np.cos(0.6), abs=0.04)
    with pytest.raises(SqemError, match="no shot survived") as caught:
        mitigate_executor(run, verification="same", protocol="gate")(cirq.Circuit(cirq.X(A), cirq.measure(A)))
    assert caught.value.raw[0].shots == 4000


def test_constructing_and_combining():
    circuits = construct_circuits(CIRCUIT, H)
    results = sample_all(circuits)
    assert [type(circuit) for circuit in circuits] == [cirq.Circuit] * 2
    assert combine_results(results, circuits) == combine_results(results, CIRCUIT, H) == pytest.approx(IDEAL, abs=0.04)
    unmeasured = construct_circuits(CIRCUIT, H, measure=False)
    assert combine_results(list(map(density, unmeasured)), unmeasured) == execute_with_sqem(
        CIRCUIT, density, H, protocol="gate"
    )
    with pytest.raises(SqemError, match="1 result"):
        combine_results(results[:1], circuits)
    with pytest.raises(SqemError, match="only 1"):
        construct_circuits(cirq.Circuit(cirq.X(A)), H)


def test_one_noisy_circuit_gives_the_same_numbers_everywhere():
    qml = pytest.importorskip("pennylane")
    model = noise.depolarizing(0.01)
    h = 0.5 * qml.X(0) @ qml.X(1) - qml.Z(1) + 0.25 * qml.Z(0) + qml.I(0)

    @qml.qnode(qml.device("default.mixed"))
    def node():
        qml.RY(0.6, 0), qml.CNOT([0, 1]), qml.X(1)
        return qml.expval(h)

    tape = qml.workflow.construct_tape(node)()
    wanted = execute(CIRCUIT, observable=H, noise=model).value
    found = [
        execute(source, backend, observable=H, noise=model, protocol="gate").value
        for source in (CIRCUIT, tape)
        for backend in (cirq.DensityMatrixSimulator(), qml.device("default.mixed"))
    ]
    found += [sqem(node, noise=model, protocol="gate")(), sqem(observable=H, protocol="gate")(density)(CIRCUIT)]
    print(f"largest difference {max(abs(np.array(found) - wanted)):.1e}")
    assert abs(wanted - IDEAL) > 1e-3
    assert found == pytest.approx([wanted] * 6, abs=1e-8)


def test_qiskit_executors_in_the_wrong_bit_order_are_warned_of_and_states_need_no_hint():
    qiskit, aer = pytest.importorskip("qiskit"), pytest.importorskip("qiskit_aer")
    from mitiq.interface.mitiq_qiskit.qiskit_utils import sample_bitstrings

    circuit = qiskit.QuantumCircuit(2)
    circuit.ry(1, 1)

    def run(circuit, order=None) -> MeasurementResult:
        return sample_bitstrings(circuit, aer.AerSimulator(seed_simulator=1), shots=2000, qubit_indices=order)

    mitigated = sqem(run, observable=PauliString("IZ"), protocol="gate")
    assert mitigated(circuit, order=(3, 2, 1, 0)) == pytest.approx(np.cos(1), abs=0.06)
    with pytest.warns(SqemWarning, match="Qiskit's order"):
        mitigated(circuit)
    exact = sqem(
        lambda circuit: qiskit.quantum_info.DensityMatrix(circuit), observable=PauliString("IZ"), protocol="gate"
    )
    assert exact(circuit) == pytest.approx(np.cos(1))
