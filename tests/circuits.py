"""Neutral circuits and figures of merit that several tests and benchmarks share."""

import numpy as np

from sqem_core import Circuit
from sqem_core.ir import GATES, Operation


def gate(name, *qubits, params=()):
    return Operation(name, qubits, tuple(params))


def ising(width, steps, angle=0.5):
    """`steps` of rx on all, then CX rz CX on neighbours."""
    step = [gate("rx", qubit, params=[angle]) for qubit in range(width)]
    for qubit in range(width - 1):
        step += [gate("cx", qubit, qubit + 1), gate("rz", qubit + 1, params=[angle]), gate("cx", qubit, qubit + 1)]
    return Circuit(width, step * steps)


def hundred_gates(width):
    """The Ising circuit, cut off at its hundredth two-qubit gate."""
    operations = ising(width, 100).operations
    pairs = [index for index, op in enumerate(operations) if len(op.qubits) == 2]
    return Circuit(width, operations[: pairs[99] + 1])


def random_circuit(width, length, rng):
    """Standard gates at random, after one that touches each qubit."""
    names = [name for name, kind in GATES.items() if kind.qubits <= width]
    gates = [gate("ry", qubit, params=[float(rng.uniform(0, 3))]) for qubit in range(width)]
    for name in map(str, rng.choice(names, length)):
        qubits = map(int, rng.permutation(width)[: GATES[name].qubits])
        gates.append(gate(name, *qubits, params=rng.uniform(-3, 3, GATES[name].params).tolist()))
    return Circuit(width, gates)


def z_strings(width):
    """Z on each bit, and ZZ on neighbours."""
    return [("I" * i + "Z" * size).ljust(width, "I") for size in (1, 2) for i in range(width - size + 1)]


def z_values(result):
    return np.array([result.expectation(string).value for string in z_strings(len(result.bits))])


def rms_error(result, ideal):
    return float(np.sqrt(np.mean((z_values(result) - z_values(ideal)) ** 2)))


def assert_same_distribution(found, wanted, tolerance=1e-9):
    keys = sorted({*found, *wanted})
    np.testing.assert_allclose(
        [found.get(k, 0) for k in keys], [wanted.get(k, 0) for k in keys], rtol=0, atol=tolerance
    )
