import numpy as np
import pytest
from scipy.stats import unitary_group

from sqem_core.ir import GATES, Circuit, Operation, apply_gates
from sqem_core.synthesis import decompose, prepare_state, synthesize


def assert_same_up_to_phase(found, wanted):
    overlap = np.vdot(found, wanted)
    np.testing.assert_allclose(found * overlap / abs(overlap), wanted, atol=1e-9)


def standard(name):
    gate = GATES[name]
    return Operation(name, tuple(range(gate.qubits)), (0.3, 1.1, -0.7)[: gate.params])


def cx_count(operations):
    return sum(op.name == "cx" for op in operations)


@pytest.mark.parametrize("name", GATES)
@pytest.mark.parametrize("basis", [{"u", "cx"}, {"ry", "rz", "cz"}])
def test_standard_gates_decompose_into_any_universal_set(name, basis):
    gate = standard(name)
    pieces = decompose([gate], lambda op: op.name in basis)
    assert {op.name for op in pieces} <= basis
    assert_same_up_to_phase(Circuit(len(gate.qubits), pieces).unitary(), gate.matrix())


@pytest.mark.parametrize("name", GATES)
def test_standard_gates_invert_and_synthesise(name):
    gate = standard(name)
    np.testing.assert_allclose(gate.inverse().matrix(), gate.matrix().conj().T, atol=1e-12)
    pieces = synthesize(gate.matrix(), gate.qubits)
    assert_same_up_to_phase(Circuit(len(gate.qubits), pieces).unitary(), gate.matrix())


def test_fredkin_takes_seven_cx():
    assert cx_count(decompose([standard("cswap")], lambda op: len(op.qubits) < 3)) == 7


@pytest.mark.parametrize(("name", "most"), [("cz", 1), ("ch", 1), ("rzz", 2), ("ryy", 2), ("swap", 3)])
def test_two_qubit_gates_take_the_fewest_cx(name, most):
    assert cx_count(synthesize(standard(name).matrix(), (0, 1))) == most


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(5))
def test_random_unitaries_and_states(width, seed):
    matrix = unitary_group.rvs(2**width, random_state=seed)
    assert_same_up_to_phase(Circuit(width, synthesize(matrix, range(width))).unitary(), matrix)
    prepared = apply_gates(prepare_state(matrix[:, 0], range(width)), np.eye(2**width, dtype=complex)[0])
    assert_same_up_to_phase(prepared, matrix[:, 0])


@pytest.mark.parametrize("seed", range(40))
def test_random_cliffords_whose_eigenvalues_coincide(seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(["h", "s", "cx", "t"], 8)
    gates = [Operation(name, tuple(map(int, rng.permutation(2)[: GATES[name].qubits]))) for name in names]
    matrix = Circuit(2, gates).unitary()
    assert_same_up_to_phase(Circuit(2, synthesize(matrix, (0, 1))).unitary(), matrix)
