"""The product of one-qubit gates that best corrects each outcome."""

import itertools
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sqem_core.ir import GATES, Matrix

_PAULIS = np.array([GATES[name].matrix() for name in ("id", "x", "y", "z")])
_QUATERNIONS = _PAULIS * np.array([1, 1j, 1j, 1j])[:, None, None]
_SCORES_AT_ONCE = 2**22


@cache
def _cliffords() -> Matrix:
    """All 24, the simplest first: the Paulis, then the others that keep the Z basis."""
    h, s = GATES["h"].matrix(), GATES["s"].matrix()
    turns = [np.eye(2), s, h, s @ h, h @ s, s @ h @ s]
    return np.array([pauli @ turn for turn, pauli in itertools.product(turns, _PAULIS)])


def _scorers(gates: Matrix) -> Matrix:
    """For each gate, the row whose product with a one-qubit Choi state is the fidelity after that correction."""
    undone = gates.conj().swapaxes(-1, -2).reshape(*gates.shape[:-2], 4)
    return (undone.conj()[..., :, None] * undone[..., None, :]).reshape(*gates.shape[:-2], 16) / 2


def _errors_by_qubit(states: Matrix, unitary: Matrix) -> Matrix:
    """The Choi states of the noise alone, with one axis of 16 for each qubit."""
    width = len(unitary).bit_length() - 1
    undo = np.kron(np.eye(len(unitary)), unitary.conj())
    errors = (undo @ states @ undo.conj().T).reshape((-1,) + (2,) * 4 * width)
    order = [1 + part * width + qubit for qubit in range(width) for part in range(4)]
    return errors.transpose([0, *order]).reshape((-1,) + (16,) * width)


def best_corrections(states: Matrix, unitary: Matrix, kind: str) -> tuple[Matrix, NDArray[np.float64]]:
    """For each unnormalised Choi state: a gate for each qubit, and the overlap with `unitary` that they give."""
    errors = _errors_by_qubit(states, unitary)
    candidates = _PAULIS if kind == "pauli" else _cliffords()
    width, scorers = errors.ndim - 1, _scorers(candidates)
    step = max(1, _SCORES_AT_ONCE // len(candidates) ** width)
    picks, overlaps = [], []
    for start in range(0, len(errors), step):
        scores = errors[start : start + step]
        for _ in range(width):
            scores = np.tensordot(scores, scorers, (1, 1))
        table = scores.real.reshape(len(scores), -1)
        best = table.max(axis=1, keepdims=True)
        picks.append((table >= best - 1e-12 * np.abs(best)).argmax(axis=1))
        overlaps.append(best[:, 0])
    gates = candidates[np.column_stack(np.unravel_index(np.concatenate(picks), (len(candidates),) * width))]
    found = gates, np.concatenate(overlaps)
    return _refined(errors, *found) if kind == "unitary" else found


def _refined(errors: Matrix, gates: Matrix, overlaps: NDArray[np.float64]) -> tuple[Matrix, NDArray[np.float64]]:
    """Improve one qubit's gate at a time. As a unit quaternion, the best is the top eigenvector of a 4×4 matrix."""
    gates, width = gates.copy(), errors.ndim - 1
    undone = _QUATERNIONS.conj().swapaxes(1, 2).reshape(4, 4)
    for _ in range(1 if width == 1 else 50):
        before = overlaps
        for qubit in range(width):
            rest = np.moveaxis(errors, 1 + qubit, -1)
            for other in (other for other in range(width) if other != qubit):
                rest = np.einsum("oi...,oi->o...", rest, _scorers(gates[:, other]))
            values, vectors = np.linalg.eigh((undone.conj() @ rest.reshape(-1, 4, 4) @ undone.T).real / 2)
            better = values[:, -1] > overlaps + 1e-12 * np.abs(overlaps)
            gates[better, qubit] = np.tensordot(vectors[better, :, -1], _QUATERNIONS, 1)
            overlaps = np.where(better, values[:, -1], overlaps)
        if np.abs(overlaps - before).max() < 1e-13:
            break
    return gates, overlaps
