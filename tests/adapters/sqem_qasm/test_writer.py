import numpy as np
import pytest
from scipy.stats import unitary_group

from sqem_core import Circuit, SqemError, noise
from sqem_core.ir import GATES, Condition, Operation, Register, Symbol
from sqem_qasm import read
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase, distribution


@pytest.fixture(scope="module")
def every_gate():
    rng = np.random.default_rng(5)
    gates = [
        Operation(name, tuple(rng.permutation(3)[: gate.qubits].tolist()), tuple(rng.uniform(-4, 4, gate.params)))
        for name, gate in GATES.items()
    ]
    custom = Operation.from_matrix(unitary_group.rvs(4, random_state=rng), (2, 0))
    return Circuit(3, (*gates, custom, Operation("rz", (0,), (1e-7,))))


@pytest.mark.parametrize("version", [2, 3])
def test_our_reader_gets_the_same_unitary(every_gate, version):
    assert_same_up_to_phase(read(every_gate.to_qasm(version)).unitary(), every_gate.unitary())


def test_qiskit_loads_it_strictly(every_gate):
    qasm2, info = pytest.importorskip("qiskit.qasm2"), pytest.importorskip("qiskit.quantum_info")
    loaded = qasm2.loads(every_gate.to_qasm(), strict=True)
    assert_same_up_to_phase(info.Operator(loaded).reverse_qargs().data, every_gate.unitary())


def test_cirq_loads_it(every_gate):
    importer = pytest.importorskip("cirq.contrib.qasm_import")
    assert_same_up_to_phase(importer.circuit_from_qasm(every_gate.to_qasm()).unitary(), every_gate.unitary())


def _dynamic(condition, name="if"):
    start = [Operation("h", (0,)), Operation("h", (1,)), *(Operation("measure", (k,), bits=(k,)) for k in (0, 1))]
    body = [Operation("x", (2,)), Operation("measure", (2,), bits=(2,))]
    if name == "while":
        body = [Operation("x", (0,)), Operation("measure", (0,), bits=(0,))]
    return Circuit(3, (*start, Operation.block(name, body, condition=condition)), (Register("a", 2), Register("b", 1)))


@pytest.mark.parametrize(
    ("circuit", "version"),
    [
        (_dynamic(Condition((0, 1), 2)), 2),
        (_dynamic(Condition((0, 1), 2, equal=False)), 3),
        (_dynamic(Condition((1, 0), 2)), 3),
        (_dynamic(Condition((1, 0), 2, equal=False)), 3),
        (_dynamic(Condition((1,), 0)), 3),
        (_dynamic(Condition((0,), 1), "while"), 3),
    ],
)
def test_conditions_choose_the_version_and_keep_their_meaning(circuit, version):
    text = circuit.to_qasm()
    assert text.startswith(f"OPENQASM {version}.0;")
    assert_same_distribution(distribution(read(text)), distribution(circuit))
    pytest.importorskip("openqasm3").parse(circuit.to_qasm(3))
    if version == 3:
        with pytest.raises(SqemError, match="OpenQASM 2 cannot express"):
            circuit.to_qasm(2)


def test_barriers_delays_and_inverted_measurements_stay():
    operations = [Operation("barrier", (0, 1), role="scaffold"), Operation("delay", (1,), (2e-6,))]
    circuit = read(Circuit(2, (*operations, Operation("measure", (0,), (1,), (0,)))).to_qasm())
    assert [op.name for op in circuit.operations[:2]] == ["barrier", "delay"]
    assert circuit.operations[1].params == pytest.approx((2e-6,))
    assert distribution(circuit) == {"1": 1}


NAMES = ['a"; x q[0]; //', "two\nlines", "=1+1", "measure", "q", "Q", "h", "", "θ", "a b", "a_b", "9", "pi", "*/ x q;"]


@pytest.mark.parametrize("version", [2, 3])
def test_names_stay_text(version):
    measurements = tuple(Operation("measure", (k,), bits=(k,)) for k in range(len(NAMES)))
    registers, labels = tuple(Register(name, 1) for name in NAMES), tuple(f"{name}x[0]" for name in NAMES)
    text = Circuit(len(NAMES), measurements, registers, labels).to_qasm(version)
    assert read(text).operations == measurements
    (pytest.importorskip("qiskit.qasm2").loads if version == 2 else pytest.importorskip("openqasm3").parse)(text)


def test_symbols_become_inputs_whatever_their_names():
    names = [*NAMES, "θ[0]", "2*θ[0] + sin(b)", "__import__('os')"]
    angles = [Symbol(name) for name in names]
    angles[-2] = Symbol.apply("+", Symbol("θ[0]", 2), Symbol.apply("sin", Symbol("b")))
    text = Circuit(1, tuple(Operation("rx", (0,), (angle * -0.5,)) for angle in angles)).to_qasm()
    assert [op.name for op in read(text).operations] == ["rx"] * len(names)
    assert read(text, inputs={"θ_0": 1, "b": 2}).operations[-2].params == pytest.approx((-1 - np.sin(2) / 2,))
    pytest.importorskip("openqasm3").parse(text)


def test_channels_are_refused_by_name():
    with pytest.raises(SqemError, match="no noise channels"):
        noise.apply(noise.dephasing(0.1), Circuit(1, (Operation("h", (0,)),))).to_qasm()
