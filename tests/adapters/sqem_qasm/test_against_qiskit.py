import numpy as np
import pytest

pytest.importorskip("qiskit")

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from sqem_qasm import read
from sqem_qasm._library import DEFINITIONS
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase, distribution
from tests.random_circuits import qasm_circuits, qiskit_circuits


@pytest.mark.parametrize("name", sorted(set(DEFINITIONS) - {"u0"}))
def test_built_in_definitions_match_to_the_phase(name):
    known = {gate.name: (gate.constructor, gate.num_params) for gate in qasm_circuits.GATES}
    standard = {name: (gate.base_class, len(gate.params)) for name, gate in get_standard_gate_name_mapping().items()}
    constructor, count = {**standard, **known}[name]
    angles = (0.7, -1.9, 2.3, 0.4)[:count]
    matrix = Operator(constructor(*angles)).reverse_qargs().data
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
