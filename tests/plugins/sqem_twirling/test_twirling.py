import numpy as np
import pytest

from sqem_core import Circuit, Program, Simulator, build, execute, lower, noise, predict
from sqem_core.ir import Measurement, Operation
from sqem_twirling import Twirl, memory
from tests.brute_force import final_state, random_channel
from tests.circuits import assert_same_distribution, gate, ising, random_circuit, rms_error, z_strings

ROTATION = noise.Model(two_qubit=noise.over_rotation(0.02))


def unprotected(circuit):
    return Program(circuit, circuit.operations, tuple(map(Measurement, range(circuit.num_qubits))))


@pytest.mark.parametrize("seed", range(10))
def test_every_twirl_does_the_same_without_noise(seed):
    circuit = random_circuit(3, 25, np.random.default_rng(seed))
    for flat in lower(unprotected(circuit), "neutral", passes=[Twirl(3)], seed=seed).flat_circuits:
        gates = Circuit(3, [op for op in flat.operations if op.is_gate])
        assert abs(np.vdot(gates.unitary(), circuit.unitary())) == pytest.approx(8)
        assert sum(len(op.qubits) > 1 for op in gates.operations) == sum(
            len(op.qubits) > 1 for op in circuit.operations
        )


def test_branches_inverse_and_scaffold_are_twirled_independently():
    first, second = lower(ising(2, 10), "neutral", passes=[Twirl(2)], seed=0).flat_circuits

    def gates(flat, role, branch):
        return [(op.name, op.params) for op in flat.operations if op.is_gate and (op.role, op.branch) == (role, branch)]

    assert gates(first, "computation", 0) != gates(first, "computation", 1)
    for role, branch in (("computation", 0), ("inverse", 1), ("scaffold", 0)):
        assert gates(first, role, branch) != gates(second, role, branch)


@pytest.mark.parametrize("written", [False, True], ids=["model", "channels in the circuit"])
def test_drawn_twirls_agree_with_the_twirled_channel(written):
    model = noise.Model(two_qubit=random_channel(np.random.default_rng(0), 0.03), scaffold="ideal")
    circuit = ising(2, 3)
    limit, untwirled = (execute(circuit, noise=model, passes=passes) for passes in (["twirl"], []))
    source = {"circuit": noise.apply(model, circuit)} if written else {"circuit": circuit, "noise": model}
    drawn = execute(protocol="gate", **source, passes=[Twirl(150)], seed=0)
    for string in z_strings(2):
        value, error = drawn.expectation(string)
        assert limit.expectation(string).standard_error == 0 < error
        assert value == pytest.approx(limit.expectation(string).value, abs=4 * error)
    assert rms_error(untwirled, limit) > 3 * rms_error(drawn, limit)


def test_under_coherent_error_twirling_with_sqem_has_less_bias_than_either_alone():
    circuit = ising(3, 25)
    ideal = execute(circuit)
    both = rms_error(execute(circuit, noise=ROTATION, passes=["twirl"]), ideal)
    twirling_alone = rms_error(execute(unprotected(circuit), noise=ROTATION, passes=["twirl"]), ideal)
    assert both < twirling_alone / 2 < 0.01 < rms_error(execute(circuit, noise=ROTATION), ideal)


def test_a_memory_is_twirled_to_depolarizing_noise():
    model = noise.Model(idle=noise.amplitude_damping(0.3))
    waiting = Circuit(1, [gate("h", 0), Operation("delay", (0,), (1e-6,))])
    flat = lower(unprotected(waiting), "neutral", noise=model, passes=[Twirl(2000)], seed=0).flat_circuits
    mean = np.mean([final_state(each) for each in flat], axis=0)
    shrink = (2 * 0.7**0.5 + 0.7) / 3
    np.testing.assert_allclose(mean, [[0.5, shrink / 2], [shrink / 2, 0.5]], atol=0.01)


def test_a_protected_memory_gains_what_the_paper_says():
    model = noise.Model(idle=noise.amplitude_damping(0.1), scaffold="ideal")
    no_error = ((1 + 0.9**0.5) / 2) ** 2
    found = predict(memory(branches=3), model)
    assert found.bare_fidelity == pytest.approx(no_error)
    assert found.infidelity_ratio == pytest.approx(1 + 2 * no_error)
    product_states = [predict(memory(auxiliary=name), model).fidelity for name in ("zero", "plus", "left")]
    assert product_states == pytest.approx([product_states[0]] * 3)


def test_a_memory_runs_as_circuits():
    program = memory(2, steps=3, seconds=1e-6)
    assert_same_distribution(execute(program, Simulator("circuit"), seed=0).probabilities, {"00": 1})
    assert build(program).superpositions[0].auxiliary.verification == "eigenstate"
