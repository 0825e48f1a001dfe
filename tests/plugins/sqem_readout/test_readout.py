from collections import Counter

import numpy as np
import pytest

from sqem_core import Circuit, Result, SqemError, execute, noise
from sqem_core.ir import Observable, Operation
from sqem_readout import Readout
from tests.backends import Lab
from tests.circuits import assert_same_distribution, gate, ising


class Misreading(Lab):
    """Each qubit is misread in its own way, more often from 1 than from 0."""

    def sample(self, circuit, shots, rng):
        operations = []
        for op in circuit.operations:
            if op.name == "measure":
                up, down = 0.01 * (1 + op.qubits[0]), 0.08
                kraus = np.sqrt([[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]])
                operations.append(Operation.from_kraus(kraus, op.qubits))
            operations.append(op)
        return super().sample(circuit.with_operations(operations), shots, rng)


@pytest.mark.parametrize("selection", ["virtual", "probabilistic"])
@pytest.mark.parametrize("branches", [2, 3])
def test_system_control_and_auxiliary_bits_are_all_corrected(selection, branches):
    channel, options = noise.depolarizing(0.02), {"selection": selection, "branches": branches}
    wanted = execute(ising(2, 2), noise=noise.Model(two_qubit=channel), protocol="gate", **options)
    found = execute(
        ising(2, 2), noise=noise.Model(two_qubit=channel, readout=0.06), passes=["readout"], protocol="gate", **options
    )
    assert_same_distribution(found.quasi_probabilities, wanted.quasi_probabilities)
    assert found.expectation("ZZ").value == pytest.approx(wanted.expectation("ZZ").value)


def test_calibration_shots_count_in_the_budget():
    lab = Misreading()
    result = execute(ising(2, 1), lab, shots=10_000, passes=[Readout(share=0.2)], protocol="gate")
    assert result.shots == lab.shots_spent == 10_000
    ((circuits, shots),) = lab.calls
    assert sorted(shots * copies for copies in Counter(circuits).values()) == [1000, 1000, 8000]
    assert Result.from_json(result.to_json()).expectation("ZI").value == result.expectation("ZI").value


@pytest.mark.slow
def test_error_bars_hold_the_uncertainty_of_a_poor_calibration():
    circuit = Circuit(1, [gate("ry", 0, params=[2.5])])
    runs = [
        execute(circuit, Misreading(seed=s), 20_000, "Z", passes=[Readout(0.04)], protocol="gate") for s in range(300)
    ]
    assert 0.92 <= np.mean([abs(run.value - np.cos(2.5)) <= 2 * run.standard_error for run in runs]) <= 0.98
    assert runs[0].standard_error > 3 * execute(circuit, Misreading(), 20_000, "Z", protocol="gate").standard_error


def test_a_bit_that_tells_nothing_is_refused_with_the_shots():
    with pytest.raises(SqemError, match="cannot be corrected") as refusal:
        execute(ising(1, 1), noise=noise.Model(readout=0.5), shots=100_000, passes="readout", seed=0, protocol="gate")
    assert len(refusal.value.raw) == 3


def test_a_basis_with_next_to_no_shots_for_its_calibration_does_not_spoil_the_result():
    terms = Observable.of({"ZI": 1.0, "XX": 1e-4}, on_qubits=True)
    run = {"shots": 3000, "noise": "readout=0.3", "protocol": "none", "passes": ["readout"]}
    values = [execute("qreg q[2]; x q[0];", observable=terms, seed=seed, **run).value for seed in range(20)]
    assert np.mean(values) == pytest.approx(-1, abs=0.1)
