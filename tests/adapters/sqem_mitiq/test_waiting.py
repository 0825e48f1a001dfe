"""Executors read every qubit at the end, which idle noise punishes."""

import warnings

import numpy as np
import pytest

from sqem_core import SqemWarning, execute, sqem

cirq = pytest.importorskip("cirq")

A, B = cirq.LineQubit.range(2)
CIRCUIT = cirq.Circuit([cirq.rx(0.5).on_each(A, B), cirq.CX(A, B)] * 4)


def on_every_moment(circuit) -> np.ndarray:
    return cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.005)).simulate(circuit).final_density_matrix


def on_gates(circuit) -> np.ndarray:
    noisy = cirq.Circuit([op, cirq.depolarize(0.005).on_each(op.qubits)] for op in circuit.all_operations())
    return cirq.DensityMatrixSimulator().simulate(noisy).final_density_matrix


def sampling(strength):
    def executor(circuit):
        return cirq.DensityMatrixSimulator(seed=1).run(noisy(circuit), repetitions=500)

    def noisy(circuit):
        return circuit[:-1].with_noise(cirq.depolarize(strength)) + circuit[-1:]

    return executor


def test_idle_noise_is_warned_of():
    with pytest.warns(SqemWarning, match="Its noise acts on idle qubits"):
        sqem(on_every_moment, observable="ZI", protocol="gate")(CIRCUIT)
    with pytest.warns(SqemWarning, match="Its noise acts on idle qubits"):
        execute(CIRCUIT, on_every_moment, observable="ZI", protocol="gate")
    with pytest.warns(SqemWarning, match="If its noise acts on idle qubits"):
        sqem(sampling(0.005), observable="ZI", protocol="gate")(CIRCUIT)


@pytest.mark.parametrize("executor", [on_gates, sampling(0)])
def test_other_executors_are_not(executor):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SqemWarning)
        assert abs(sqem(executor, observable="ZI", protocol="gate")(CIRCUIT)) <= 1
