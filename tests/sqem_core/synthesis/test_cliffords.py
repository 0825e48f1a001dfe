"""Clifford gates stay Clifford when they are written in other gates, so that Stim can rehearse them."""

import numpy as np
import pytest

from sqem_core import Backend, lower
from sqem_core.ir import Circuit
from sqem_core.synthesis import synthesize

quantum_info = pytest.importorskip("qiskit.quantum_info")


def assert_clifford_pieces_of(matrix, gates):
    whole = quantum_info.Operator(np.eye(4))
    for gate in gates:
        quantum_info.Clifford.from_matrix(gate.matrix())
        whole = whole.compose(quantum_info.Operator(gate.matrix()), [1 - qubit for qubit in reversed(gate.qubits)])
    assert whole.equiv(matrix)


def test_a_clifford_matrix_is_synthesised_from_cliffords():
    for seed in range(40):
        matrix = quantum_info.random_clifford(2, seed).to_matrix()
        assert_clifford_pieces_of(matrix, synthesize(matrix, (0, 1)))


@pytest.mark.parametrize("entangler", ["cz", "ecr", "rxx", "iswap"])
def test_cliffords_that_are_merged_for_a_device_stay_cliffords(entangler):
    class Device(Backend):
        gates = frozenset({"rz", "sx", entangler})

    for seed in range(10):
        first, second = (quantum_info.random_clifford(2, 2 * seed + half).to_matrix() for half in (0, 1))
        circuit = Circuit(2, synthesize(first, (0, 1)) + synthesize(second, (0, 1)))
        (lowered,) = lower(circuit, "neutral", backend=Device(), protocol="none").circuits
        gates = [gate for gate in lowered.operations if gate.name not in ("measure", "barrier")]
        assert_clifford_pieces_of(second @ first, gates)
