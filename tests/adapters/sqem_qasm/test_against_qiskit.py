import numpy as np
import pytest

pytest.importorskip("qiskit")

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Pauli
from scipy.linalg import expm

from sqem_qasm import read
from sqem_qasm._library import DEFINITIONS
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase, distribution
from tests.random_circuits import qasm_circuits, qiskit_circuits

BRAKETS = "cv prx gpi gpi2 ms xy pswap cphaseshift00 cphaseshift01 cphaseshift10".split()  # noqa: SIM905
QUANTINUUMS = ["U1q", "ZZ", "Rxxyyzz"]


@pytest.mark.parametrize("name", [*BRAKETS, "ecr", "iswap"])
def test_brakets_gates_match_to_the_phase(name):
    gates = pytest.importorskip("braket.circuits.gates")
    kind = next(kind for label, kind in vars(gates).items() if label.lower() == name)
    angles = (0.7, -1.9, 2.3)[: {"prx": 2, "ms": 3, "cv": 0, "ecr": 0, "iswap": 0}.get(name, 1)]
    assert_matches_under_a_control(name, angles, kind(*angles).to_matrix())


def test_quantinuums_gates_match_to_the_phase():
    x, y, z = (Pauli(letter).to_matrix() for letter in "XYZ")
    exchange = 0.7 * np.kron(x, x) - 1.9 * np.kron(y, y) + 2.3 * np.kron(z, z)
    assert_matches_under_a_control("U1q", (0.7, 0.3), expm(-0.35j * (np.cos(0.3) * x + np.sin(0.3) * y)))
    assert_matches_under_a_control("ZZ", (), expm(-0.25j * np.pi * np.kron(z, z)))
    assert_matches_under_a_control("Rxxyyzz", (0.7, -1.9, 2.3), expm(-0.5j * exchange))


@pytest.mark.parametrize("name", sorted(set(DEFINITIONS) - {"u0", *BRAKETS, *QUANTINUUMS}))
def test_built_in_definitions_match_to_the_phase(name):
    known = {gate.name: (gate.constructor, gate.num_params) for gate in qasm_circuits.GATES}
    standard = {name: (gate.base_class, len(gate.params)) for name, gate in get_standard_gate_name_mapping().items()}
    constructor, count = {**standard, **known}[name]
    angles = (0.7, -1.9, 2.3, 0.4)[:count]
    assert_matches_under_a_control(name, angles, Operator(constructor(*angles)).reverse_qargs().data)


def assert_matches_under_a_control(name, angles, matrix):
    width = len(matrix).bit_length()
    text = f"qubit[{width}] q; ctrl @ {name}{angles or ''} {', '.join(f'q[{k}]' for k in range(width))};"
    assert_same_up_to_phase(
        read(text).unitary(), np.kron(np.diag([1, 0]), np.eye(len(matrix))) + np.kron(np.diag([0, 1]), matrix)
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_programs_of_both_versions(seed):
    text, expected = qasm_circuits.random_case(seed, most_qubits=5)
    assert_same_distribution(distribution(read(text)), expected)
    circuit, expected = qiskit_circuits.random_case(seed)
    assert_same_distribution(distribution(read(qasm3.dumps(circuit))), expected)


def test_control_flow_as_qiskit_exports_it():
    circuit = QuantumCircuit(3, 3)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)) as otherwise:
        circuit.x(1)
    with otherwise, circuit.for_loop(range(3)) as turn:
        circuit.rx(turn * np.pi / 3, 2)
    with circuit.switch(circuit.cregs[0]) as case, case(1):
        circuit.x(0)
    circuit.measure(range(3), range(3))
    assert_same_distribution(distribution(read(qasm3.dumps(circuit))), {"010": 0.5, "001": 0.5})
