"""A numerical search for the one-qubit gates that make a target of so many uses of any entangler."""

import numpy as np

from sqem_core.ir import GATES, Matrix
from sqem_core.synthesis._cartan import factors

_PAULIS = np.array([GATES[name].matrix() for name in "xyz"])
_DIRECTIONS = np.array([np.kron(pauli, np.eye(2)) for pauli in _PAULIS] + [np.kron(np.eye(2), p) for p in _PAULIS])
_STARTS, _STEPS = 6, 120
_SOLVED = 1e-10
# A search whose misfit falls by less than this share in so many steps is stuck.
_LEAST_PROGRESS, _PATIENCE = 0.1, 8


def interleaved(entangler: Matrix, count: int, target: Matrix) -> list[tuple[Matrix, Matrix]] | None:
    """The `count + 1` pairs of one-qubit gates, in the order in which they act, or `None` if none were found."""
    rng = np.random.default_rng(0)
    for _ in range(_STARTS):
        layers = _descended(_turns(rng.normal(size=(count + 1, 6))), entangler, target)
        if layers is not None:
            return [factors(layer) for layer in layers]
    return None


def _turns(vectors: np.ndarray) -> Matrix:
    """For each row of six numbers, a rotation of each of two qubits, as one matrix."""
    pairs = vectors.reshape(-1, 2, 3)
    angles = np.linalg.norm(pairs, axis=2)[..., None, None]
    gates = np.cos(angles) * np.eye(2) + 1j * np.sinc(angles / np.pi) * np.einsum("lqa,aij->lqij", pairs, _PAULIS)
    return np.asarray(np.einsum("lij,lkm->likjm", gates[:, 0], gates[:, 1]).reshape(-1, 4, 4))


def _misfit(layers: Matrix, entangler: Matrix, target: Matrix) -> tuple[Matrix, Matrix]:
    """How far the whole is from the target, up to a phase, and the product up to each layer."""
    partial = [layers[0]]
    for layer in layers[1:]:
        partial.append(layer @ entangler @ partial[-1])
    left = partial[-1].conj().T @ target
    return left * np.exp(-1j * np.angle(np.trace(left))) - np.eye(4), np.array(partial)


def _descended(layers: Matrix, entangler: Matrix, target: Matrix) -> Matrix | None:
    """Levenberg and Marquardt's method, with each step a small rotation after each one-qubit gate."""
    misfit, partial = _misfit(layers, entangler, target)
    sizes, damping = [float(np.linalg.norm(misfit))], 1.0
    for _ in range(_STEPS):
        if sizes[-1] < _SOLVED:
            return layers
        if len(sizes) > _PATIENCE and sizes[-1] > (1 - _LEAST_PROGRESS) * sizes[-_PATIENCE]:
            return None
        slopes = (1j * partial.conj().transpose(0, 2, 1)[:, None] @ _DIRECTIONS @ partial[:, None]).reshape(-1, 16)
        curvature = (slopes.conj() @ slopes.T).real + (damping * sizes[-1] + 1e-14) * np.eye(len(slopes))
        step = np.linalg.solve(curvature, (slopes.conj() @ misfit.reshape(-1)).real)
        tried = _turns(step.reshape(-1, 6)) @ layers
        found = _misfit(tried, entangler, target)
        if np.linalg.norm(found[0]) < sizes[-1]:
            layers, (misfit, partial), damping = tried, found, damping / 3
        else:
            damping *= 6
        sizes.append(float(np.linalg.norm(misfit)))
    return None
