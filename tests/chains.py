"""Chains that conserve the number of particles, written in CX and rotations."""

import numpy as np

from sqem_core import Circuit
from tests.circuits import gate


def hop(first, second, angle):
    """A Givens rotation, which moves a particle between two qubits."""
    there, back = (gate("ry", first, params=[sign * np.pi / 2]) for sign in (1, -1))
    turns = [gate("ry", qubit, params=[angle]) for qubit in (first, second)]
    return [there, gate("cx", first, second), *turns, gate("cx", first, second), back]


def chain(width, layers, seed=0):
    """From every other qubit filled: layers of random hops between neighbours, and of phases."""
    rng, operations = np.random.default_rng(seed), [gate("x", qubit) for qubit in range(0, width, 2)]
    for layer in range(layers):
        for qubit in range(layer % 2, width - 1, 2):
            operations += hop(qubit, qubit + 1, float(rng.normal(0, 0.3)))
        operations += [gate("rz", qubit, params=[float(rng.normal())]) for qubit in range(width)]
    return Circuit(width, operations)
