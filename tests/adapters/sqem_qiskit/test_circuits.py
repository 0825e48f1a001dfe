import math

import numpy as np
import pytest

pytest.importorskip("qiskit_aer")

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Clbit, Gate, Parameter, ParameterVector, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import MCXGate, PauliEvolutionGate, QFTGate, SGate, StatePreparation, XGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Kraus, Operator, SparsePauliOp, Statevector, random_clifford, random_statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

from sqem_core import Job, SqemError, SqemWarning, build, execute, lower, noise, protect, read, sqem
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase
from tests.random_circuits.qiskit_circuits import GATES, exact_distribution, random_case


def _gives(circuit, expected, backends=(None, "aer")):
    for backend in backends:
        result = execute(circuit, backend)
        assert_same_distribution(result.probabilities, expected)
        assert result.success_probability == pytest.approx(1)


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_give_qiskits_own_result(seed):
    circuit, expected = random_case(seed)
    before = circuit.copy()
    _gives(circuit, expected)
    assert circuit == before


def test_every_standard_gate_and_its_inverse():
    for gate in (gate for gate in GATES if gate.num_qubits):
        native = QuantumCircuit(gate.num_qubits)
        native.append(gate.base_class(*(0.7, -1.9, 2.3, 0.4)[: len(gate.params)]), native.qubits[::-1])
        circuit, matrix = read(native), Operator(native).reverse_qargs().data
        assert_same_up_to_phase(circuit.unitary(), matrix)
        assert_same_up_to_phase(circuit.with_operations([circuit.operations[0].inverse()]).unitary(), matrix.conj().T)


def _wrapped():
    inner = QuantumCircuit(3, name="own")
    inner.ry(0.4, 0)
    inner.append(StatePreparation([0.6, 0.8j]), [1])
    inner.ccx(0, 1, 2)
    return inner


@pytest.mark.parametrize(
    "operation",
    [
        _wrapped().to_gate(),
        _wrapped().to_instruction(),
        QFTGate(3),
        MCXGate(3, ctrl_state="010"),
        SGate().control(2, annotated=True).inverse(annotated=True),
        random_clifford(3, seed=1),
        PauliEvolutionGate(SparsePauliOp("XYZ"), 0.3),
    ],
    ids=lambda operation: type(operation).__name__,
)
def test_library_and_custom_operations(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.ry(1.1, circuit.qubits)
    circuit.append(operation, circuit.qubits[::-1])
    circuit.rx(0.3, circuit.qubits)
    _gives(circuit, exact_distribution(circuit))


@pytest.mark.parametrize("state", [[0.6, 0.8], "1+", random_statevector(8, seed=2).data])
def test_leading_state_preparation(state):
    expected = Statevector.from_label(state) if isinstance(state, str) else Statevector(state)
    for method in ("initialize", "prepare_state"):
        circuit = QuantumCircuit(expected.num_qubits)
        getattr(circuit, method)(state)
        _gives(circuit, {key[::-1]: p for key, p in expected.probabilities_dict().items()})


def test_registers_and_native_results_match_aer():
    r, b, a = QuantumRegister(3, "r"), ClassicalRegister(1, "b"), ClassicalRegister(2, "a")
    circuit = QuantumCircuit(r, b, a)
    circuit.x(0)
    circuit.measure([2, 0], [b[0], a[1]])
    result = execute(circuit, AerSimulator(), shots=20, protocol="gate")
    assert (result.counts, result.bits) == ({"01": 20}, ("b[0]", "a[1]"))
    assert result.to_native() == AerSimulator().run(circuit, shots=20).result().get_counts() == {"10 0": 20}
    assert execute(circuit).to_native() == pytest.approx({"10 0": 1})


def test_idle_qubits_loose_bits_and_odd_register_names():
    loose = QuantumCircuit([Qubit(), Qubit(), Qubit(), Clbit(), Clbit()])
    loose.x(2)
    loose.barrier()
    _gives(loose, {"001": 1})
    loose.measure([2, 0], [0, 1])
    _gives(loose, {"10": 1})
    odd = QuantumCircuit(QuantumRegister(2, "w"), ClassicalRegister(1, "shape"), ClassicalRegister(1, '="a"\n'))
    odd.x(0)
    odd.measure([0, 1], [0, 1])
    assert execute(odd, StatevectorSampler(), shots=5, protocol="gate").counts == {"10": 5}


def test_parameters_survive_lowering():
    t, v = Parameter("t"), ParameterVector("v", 2)
    circuit = QuantumCircuit(2)
    circuit.ry(t, 0)
    circuit.crx(2 * v[0] + t, 0, 1)
    circuit.rzx(v[1] / 2, 0, 1)
    with pytest.raises(SqemError, match=r"unbound parameters: .*'t'"):
        execute(circuit)
    values = {t: math.pi / 3, v[0]: 0.4, v[1]: 1.0}
    job = lower(circuit, "qiskit")
    exact = exact_distribution(job.circuits[0].assign_parameters(values))
    result = job.combine([{key[::-1]: p for key, p in exact.items()}])
    assert_same_distribution(result.probabilities, exact_distribution(circuit.assign_parameters(values)))


def test_an_optimiser_cannot_cancel_the_copies():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    job = lower(circuit, "qiskit", verification="inverse")
    compiled = transpile(job.circuits[0], basis_gates=["u", "cx"], optimization_level=1)
    assert compiled.count_ops()["cx"] == 3 + 2 * 7


def test_jobs_take_each_of_qiskits_results_and_refuse_anothers(tmp_path):
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure([0, 1], [0, 1])
    lower(circuit, "qiskit").save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json")
    sampled, ran = StatevectorSampler().run(job.circuits, shots=9), AerSimulator().run(job.circuits, shots=9).result()
    for results in (sampled.result(), ran, [ran.get_counts()], [sampled.result()[0].join_data().get_counts()]):
        assert job.combine(results).counts == {"10": 9}
    with pytest.raises(SqemError, match="another job"):
        lower(circuit, "qiskit", auxiliary="plus").combine(sampled.result())


def _coin(width=3):
    circuit = QuantumCircuit(width, width)
    circuit.h([0, 1])
    circuit.measure([0, 1], [0, 1])
    return circuit


def _dynamic_cases():
    circuit = _coin()
    with circuit.if_test(expr.logic_and(circuit.clbits[0], expr.logic_not(circuit.clbits[1]))) as otherwise:
        circuit.x(2)
    with otherwise:
        circuit.reset([0, 1])
    yield circuit, {"101": 0.25, "000": 0.75}
    circuit = _coin()
    with circuit.switch(circuit.cregs[0]) as case:
        with case(1, 2), circuit.for_loop(range(3)) as turn:
            circuit.rx(turn * math.pi / 3, 2)
        with case(case.DEFAULT):
            circuit.reset(0)
    yield circuit, {"000": 0.25, "101": 0.25, "011": 0.25, "010": 0.25}
    circuit = _coin()
    with circuit.while_loop((circuit.clbits[0], 0)):
        circuit.h(0)
        circuit.measure(0, 0)
    yield circuit, {"100": 0.5, "110": 0.5}


@pytest.mark.parametrize(("circuit", "expected"), list(_dynamic_cases()))
def test_control_flow(circuit, expected):
    circuit.measure(range(3), range(3))
    assert_same_distribution(execute(circuit).probabilities, expected, 1e-6)
    assert_same_distribution(execute(circuit, "aer", shots=1000, seed=1, protocol="gate").probabilities, expected, 0.06)
    with pytest.raises(SqemError, match="Nothing was run"):
        execute(circuit, StatevectorSampler(), protocol="gate")


def test_observables_and_transpiled_circuits():
    circuit = QuantumCircuit(3)
    circuit.ry(0.7, 0)
    circuit.cx(0, 2)
    circuit.rx(0.4, 1)
    circuit.cx(1, 2)
    observable = SparsePauliOp(["ZIZ", "IYI", "XYX"], [0.5, -1, 2])
    expected = Statevector(circuit).expectation_value(observable).real
    wide = transpile(
        circuit, coupling_map=CouplingMap.from_line(40), basis_gates=["rz", "sx", "cz"], initial_layout=[7, 5, 4]
    )
    for each, given in ((circuit, observable), (wide, observable), (wide, observable.apply_layout(wide.layout))):
        assert execute(each, observable=given).value == pytest.approx(expected)
    assert read(wide).num_qubits <= 4
    with pytest.raises(SqemError, match="on 2 qubit"):
        execute(circuit, observable=SparsePauliOp("ZZ"))


def test_regions_and_the_decorator():
    angle, block = Parameter("angle"), QuantumCircuit(2)
    block.cry(angle, 0, 1)

    @sqem(backend="aer", protocol="gate")
    def circuit(value) -> QuantumCircuit:
        whole = QuantumCircuit(3)
        whole.h(2)
        whole.append(protect(block, auxiliary="plus"), [2, 0])
        return whole.assign_parameters([value])

    plain = circuit.__wrapped__(1.0)
    assert_same_distribution(circuit(1.0).probabilities, exact_distribution(plain))
    assert build(plain).superpositions[0].qubits == (0, 2)


def test_what_cannot_be_inverted_is_named():
    circuit = QuantumCircuit(1)
    circuit.append(Gate("mystery", 1, []), [0])
    with pytest.raises(SqemError, match="mystery"):
        execute(circuit)
    circuit = QuantumCircuit(1)
    circuit.save_statevector()
    with pytest.raises(SqemError, match="save_statevector"):
        execute(circuit)


def _noisy_circuit():
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.append(amplitude_damping_error(0.1).expand(depolarizing_error(0.02, 1)), [0, 1])
    circuit.cx(0, 1)
    circuit.append(Kraus(amplitude_damping_error(0.05)), [1])
    return circuit


def test_aer_agrees_with_the_built_in_simulator_under_noise():
    model = noise.Model(
        noise.depolarizing(0.01), noise.amplitude_damping(0.02), idle=noise.dephasing(0.01), readout=0.02
    )
    ours, theirs = (
        execute(_noisy_circuit(), backend, noise=model, compare=True, protocol="gate") for backend in (None, "aer")
    )
    assert_same_distribution(theirs.quasi_probabilities, ours.quasi_probabilities)
    assert_same_distribution(theirs.bare.probabilities, ours.bare.probabilities)
    ours, theirs = (
        execute(_noisy_circuit(), backend, selection="probabilistic", protocol="gate") for backend in (None, "aer")
    )
    np.testing.assert_allclose(theirs.state, ours.state, atol=1e-9)


def test_channels_in_a_circuit_keep_their_qubit_order():
    circuit = _noisy_circuit()
    found = execute(circuit, compare=True).bare.probabilities
    circuit.save_probabilities_dict()
    own = AerSimulator(method="density_matrix").run(circuit).result().data()["probabilities"]
    assert_same_distribution(found, {f"{key:02b}"[::-1]: p for key, p in own.items()})


def test_noise_models_mean_the_same_on_both_sides():
    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.03).expand(depolarizing_error(0.02, 1)), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.02, 0.98]]))
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    ours, theirs = execute(circuit, noise=model), execute(circuit, AerSimulator(noise_model=model), protocol="gate")
    assert_same_distribution(ours.quasi_probabilities, theirs.quasi_probabilities)
    assert theirs.success_probability < 0.8
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), "h")
    with pytest.warns(SqemWarning, match="spares u"):
        noise.models(model)
    model.add_quantum_error(depolarizing_error(0.01, 1), "x", [0])
    with pytest.raises(SqemError, match="qubit to qubit"):
        noise.models(model)


def test_labelled_gates_keep_their_label_in_every_copy():
    circuit = QuantumCircuit(1)
    circuit.append(XGate(label="slow"), [0])
    assert [each.label for each in lower(circuit, "qiskit").circuits[0].data].count("slow") == 3
