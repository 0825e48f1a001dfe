"""Density matrices and channels in the Pauli basis, where they are real: half the memory, a quarter of the work.

A state is the vector of Tr(Pρ) over Pauli strings P, and an effect the vector whose dot product with
that is its probability. Each qubit is an axis of length 4, in the order I, X, Y, Z.
"""

import itertools
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqem_core.ir import GATES, Matrix, tensor_product

Reals = NDArray[np.floating[Any]]

PAULIS = np.array([GATES[name].matrix() for name in ("id", "x", "y", "z")])
ZERO = np.array([1.0, 0.0, 0.0, 1.0])
TRACE = np.array([1.0, 0.0, 0.0, 0.0])
READ = np.array([[0.5, 0.0, 0.0, 0.5], [0.5, 0.0, 0.0, -0.5]])


@cache
def _basis(qubits: int) -> Matrix:
    strings = itertools.product(PAULIS, repeat=qubits)
    return np.array([tensor_product(factors).reshape(-1) for factors in strings]) / 2 ** (qubits / 2)


def transfer_matrix(operators: Sequence[Matrix]) -> Reals:
    """The real matrix that does to Pauli vectors what these Kraus operators do to density matrices."""
    size = len(operators[0])
    vectors = np.asarray(operators).reshape(len(operators), -1)
    superoperator = (vectors.T @ vectors.conj()).reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(size**2, -1)
    basis = _basis(size.bit_length() - 1)
    return np.ascontiguousarray((basis.conj() @ superoperator @ basis.T).real)


def on_each_qubit(matrices: Sequence[NDArray[np.number]], vectors: NDArray[np.number]) -> NDArray[np.number]:
    """Apply one matrix to each qubit of each of a stack of Pauli vectors."""
    count = len(vectors)
    result: NDArray[Any] = vectors.reshape(count, -1).T
    for matrix in matrices:
        result = result.reshape(4, -1).T @ matrix.T
    return result.reshape(count, -1)


def to_matrices(vectors: Reals, effects: bool = False) -> Matrix:
    """A stack of Pauli vectors as density matrices, or as the operators of `effects`."""
    qubits = (vectors[0].size.bit_length() - 1) // 2
    entries = on_each_qubit([PAULIS.reshape(4, 4).T / (1 if effects else 2)] * qubits, vectors)
    order = [0, *range(1, 2 * qubits, 2), *range(2, 2 * qubits + 1, 2)]
    stack = entries.reshape((-1,) + (2,) * (2 * qubits)).transpose(order)
    return np.asarray(stack.reshape(-1, 2**qubits, 2**qubits), dtype=complex)


def to_vectors(matrices: Matrix) -> Reals:
    """A stack of Hermitian matrices as the Pauli vectors of states."""
    qubits = matrices.shape[-1].bit_length() - 1
    order = [0, *(axis for qubit in range(1, qubits + 1) for axis in (qubit, qubit + qubits))]
    entries = matrices.reshape((-1,) + (2,) * (2 * qubits)).transpose(order)
    return np.ascontiguousarray(on_each_qubit([PAULIS.reshape(4, 4).conj()] * qubits, entries).real, dtype=float)
