import math

import numpy as np
import pytest

pytest.importorskip("braket.circuits")

from braket.circuits import Circuit, FreeParameter, Instruction, gates, noises, observables
from braket.circuits.noise_model import GateCriteria, MeasureCriteria, NoiseModel
from braket.devices import LocalSimulator

from sqem_core import Job, SqemError, SqemWarning, build, execute, lower, noise, protect, read, sqem
from sqem_core.testing import check_backend
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase
from tests.random_circuits.braket_circuits import GATES, random_case, with_random_angles


@pytest.mark.parametrize("seed", range(30))
def test_random_circuits_give_brakets_own_result(seed):
    circuit, expected = random_case(seed)
    before = circuit.copy()
    result = execute(circuit, "braket" if seed < 10 else None, protocol="gate")
    assert_same_distribution(result.probabilities, expected)
    assert result.success_probability == pytest.approx(1)
    assert circuit.instructions == before.instructions


@pytest.mark.parametrize("kind", GATES)
def test_every_gate_and_its_inverse(kind):
    gate = with_random_angles(kind, np.random.default_rng(1))
    count = gate.qubit_count
    for modifiers in ({}, {"power": 0.5}, {"control": count, "control_state": 0}):
        native = Circuit([Instruction(gate, range(count)[::-1], **modifiers)])
        circuit = read(native)
        assert_same_up_to_phase(circuit.unitary(), native.to_unitary())
        inverse = circuit.with_operations([circuit.operations[0].inverse()])
        assert_same_up_to_phase(inverse.unitary(), native.to_unitary().conj().T)


@pytest.mark.parametrize(
    ("circuit", "expected"),
    [
        (Circuit().x(0, control=1), {"00": 1}),
        (Circuit().x(0, power=0.5), {"0": 0.5, "1": 0.5}),
        (Circuit().x(2), {"1": 1}),
        (Circuit().x(0).i(1), {"10": 1}),
        (Circuit().x(0).h(1).i(2).measure(2).measure(0), {"01": 1}),
        (Circuit().h(0).barrier([0]).h(0), {"0": 1}),
        (Circuit().add_verbatim_box(Circuit().rx(0, math.pi)), {"1": 1}),
        (Circuit().x(0).i(1).probability([1, 0]), {"01": 1}),
        (Circuit().h(0).gphase(math.pi, control=0).h(0), {"1": 1}),
    ],
)
def test_awkward_circuits(circuit, expected):
    result = execute(circuit, "braket", protocol="gate")
    assert_same_distribution(result.probabilities, expected)
    assert result.success_probability == pytest.approx(1)


def test_native_gates_and_symbols_survive_lowering():
    job = lower(Circuit().rx(0, FreeParameter("t") / 2).gpi2(0, 0.3), "braket")
    (native,) = job.circuits
    bound = native(t=2 * math.pi / 3)
    angles = [float(each.operator.angle) for each in bound.instructions if each.operator.name == "Rx"]
    assert sorted(angles) == pytest.approx([-math.pi / 3, math.pi / 3, math.pi / 3])
    assert sum(each.operator.name == "GPi2" for each in native.instructions) == 3
    with pytest.raises(SqemError, match="unbound parameters: 't'"):
        execute(Circuit().ry(0, FreeParameter("t")))


def test_a_job_runs_on_brakets_own_sampler_and_native_results_match(tmp_path):
    circuit = Circuit().x(0).i(2).cnot(0, 5).measure([2, 5, 0])
    own = LocalSimulator().run(circuit, shots=50).result()
    lower(circuit, "braket").save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json")
    task = LocalSimulator().run(job.circuits[0], shots=50)
    for given in (task, task.result(), task.result().measurement_counts):
        native = job.combine([given]).to_native()
        assert (native.measurement_counts, native.measured_qubits) == (own.measurement_counts, own.measured_qubits)
        assert np.array_equal(native.measurements, own.measurements)
    with pytest.raises(SqemError, match="another job"):
        job.combine([own])


def test_the_density_matrix_simulator_agrees_with_the_built_in_one():
    circuit = Circuit().ry(0, 0.7).amplitude_damping(0, 0.1).cnot(0, 1).two_qubit_dephasing(0, 1, 0.05).rx(1, 0.4)
    model = noise.Model(
        noise.depolarizing(0.01), noise.amplitude_damping(0.02), idle=noise.dephasing(0.01), readout=0.02
    )
    ours, theirs = (
        execute(circuit, backend, noise=model, protocol="gate") for backend in (None, LocalSimulator("braket_dm"))
    )
    assert_same_distribution(theirs.quasi_probabilities, ours.quasi_probabilities)
    ours, theirs = (
        execute(circuit, backend, selection="probabilistic", protocol="gate") for backend in (None, "braket_dm")
    )
    np.testing.assert_allclose(theirs.state, ours.state, atol=1e-9)
    with pytest.raises(SqemError, match="braket_dm"):
        execute(circuit, LocalSimulator(), protocol="gate")


def test_noise_models_mean_the_same_on_both_sides():
    model = NoiseModel().add_noise(noises.AmplitudeDamping(0.02), GateCriteria())
    model.add_noise(noises.BitFlip(0.03), MeasureCriteria())
    circuit = Circuit().ry(0, 0.7).cnot(0, 1)
    theirs = execute(circuit, LocalSimulator("braket_dm", noise_model=model), protocol="gate")
    assert_same_distribution(execute(circuit, noise=model).quasi_probabilities, theirs.quasi_probabilities)
    assert theirs.success_probability < 0.8
    with pytest.raises(SqemError, match="qubit to qubit"):
        noise.models(NoiseModel().add_noise(noises.BitFlip(0.1), GateCriteria(qubits=0)))
    with pytest.warns(SqemWarning, match="CNot"):
        noise.models(NoiseModel().add_noise(noises.TwoQubitDepolarizing(0.1), GateCriteria(gates.CNot)))


def test_observables_match_brakets_expectation():
    def circuit():
        return Circuit().ry(1, 0.7).cnot(1, 3).rx(3, 0.4)

    def own(observable, target):
        return LocalSimulator().run(circuit().expectation(observable, target), shots=0).result().values[0]

    matrix = np.array([[1, 2 - 1j], [2 + 1j, -3]])
    pair = observables.X() @ observables.Hermitian(matrix)
    assert execute(circuit().expectation(pair, [3, 1])).value == pytest.approx(own(pair, [3, 1]))
    total = 0.5 * observables.Z(1) @ observables.Y(3) - 2 * observables.H(3)
    expected = 0.5 * own(observables.Z() @ observables.Y(), [1, 3]) - 2 * own(observables.H(), 3)
    assert execute(circuit(), observable=total).value == pytest.approx(expected)
    with pytest.raises(SqemError, match="StateVector"):
        execute(circuit().state_vector())


def test_regions_and_the_decorator():
    @sqem(backend="braket", protocol="gate")
    def circuit(angle) -> Circuit:
        return Circuit().ry(0, angle) + protect(Circuit().cnot(0, 2), auxiliary="plus") + Circuit().x(1)

    assert_same_distribution(circuit(math.pi / 3).probabilities, {"010": 0.75, "111": 0.25})
    assert build(circuit.__wrapped__(1)).superpositions[0].qubits == (0, 2)


@pytest.mark.parametrize("name", ["braket", "braket_dm"])
def test_local_simulators_pass_the_conformance_suite(name):
    check_backend(name)


def test_the_same_seed_gives_the_same_shots():
    first, second, other = (
        execute(Circuit().h(0), LocalSimulator(), shots=999, seed=seed, protocol="gate").counts for seed in (1, 1, 2)
    )
    assert first == second != other


@pytest.mark.parametrize("seed", range(3))
def test_circuits_cross_between_braket_and_qiskit(seed):
    pytest.importorskip("qiskit_aer")
    from tests.random_circuits import qiskit_circuits

    for generate, backend in ((random_case, "aer"), (qiskit_circuits.random_case, "braket")):
        circuit, expected = generate(seed, most_qubits=3)
        assert_same_distribution(execute(circuit, backend, protocol="gate").probabilities, expected)
