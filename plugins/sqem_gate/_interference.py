"""The paper's formula for an ideal scaffold, which needs no state of more than one register.

Let J_k be the (unnormalised) Choi matrix of branch k, and W_j the matrix for which vec(B)† W_j vec(A) is
the auxiliary j's chance of passing, Tr(Π_j A φ B†). The control's coherence |k><l| then leaves

    J_k · Tr(W_k J_0)   if k = l,        J_0 W_l J_l   if k = 0,        J_k W_k J_0 W_l J_l   otherwise,

times Tr(W_j J_j) for each auxiliary that was not swapped. Only the span of the input and the auxiliary
matters, so for a whole circuit with the zero auxiliary J is just the noisy output ρ, and W the projector Π.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import cast

import numpy as np

from sqem_core.estimate import bit_rows
from sqem_core.ir import Auxiliary, Circuit, Matrix, apply_gates
from sqem_core.noise import Model
from sqem_core.simulate import Evolver, Method, Outcomes, Task, to_matrices, to_vectors
from sqem_gate import _control

_MOST_CONTROL_QUBITS = 10


def bit_effects(readout: float) -> np.ndarray:
    """The effects of reading 0 and 1, as Pauli vectors."""
    return np.array([[0.5, 0, 0, 0.5 - readout], [0.5, 0, 0, readout - 0.5]])


_WIDEST_COUNTED = 200  # far beyond any memory, and its costs still fit a float


def interference(task: Task) -> Method | None:
    superposition = task.superposition
    if not task.ideal_scaffold or (_needs_matrices(task) and superposition.control_size > _MOST_CONTROL_QUBITS):
        return None
    auxiliary, width, branches = (
        cast(Auxiliary, superposition.auxiliary),
        len(superposition.qubits),
        superposition.branches,
    )
    held = auxiliary.preparation.num_qubits
    references = width if task.choi or held > width else 1 if auxiliary.preparation.operations else 0
    entries = 4.0 ** min(width + references, _WIDEST_COUNTED)
    outcomes = 2.0 ** min(held * (branches - 1) + superposition.control_size, 100) if task.resolved else 2
    pairs = branches**2 if task.resolved or len(task.models) > 1 else 1
    gates = len(cast(Circuit, superposition.computation).operations) + len(auxiliary.check.operations)
    seconds = len(task.models) * gates * (3e-6 + entries * 1e-9) + pairs * outcomes * entries**1.5 * 3e-10
    memory = 16 * entries * (8 + 4 * len(task.models) + 2 * outcomes)
    return Method("interference", seconds, memory, lambda: _interfere(task, references))


def _needs_matrices(task: Task) -> bool:
    return bool(task.resolved or task.models[0].readout or task.superposition.control.state or len(task.models) > 1)


def _interfere(task: Task, references: int) -> Outcomes:
    superposition, width = task.superposition, len(task.superposition.qubits)
    auxiliary = cast(Auxiliary, superposition.auxiliary)
    span, given, held = _span(task, references)
    chois, passes = [], []
    start = to_vectors(np.outer(span, span.conj())[None])[0] if references else None
    for model in task.models:
        evolver = Evolver(model)
        output = evolver.forward(cast(Circuit, superposition.computation).operations, width + references, start)
        chois.append(to_matrices(output[None])[0])
        passes.append(_on_reference(held.conj(), _effects(evolver, model, auxiliary, task.resolved)))
    if task.resolved or len(task.models) > 1:
        states, log_scale = _each_pair(task, chois, passes), 0.0
    else:
        states, log_scale = _equal_branches(task, chois[0], passes[0][0])
    bits = (
        superposition.control_size + auxiliary.check.num_qubits * (superposition.branches - 1) if task.resolved else 1
    )
    return Outcomes(bit_rows(np.arange(len(states)), bits), _on_reference(given.T, states), log_scale=log_scale)


def _span(task: Task, references: int) -> tuple[Matrix, Matrix, Matrix]:
    """An isometry onto what the branches can be given, and in its terms the input and the auxiliary.

    Those two are matrices whose columns go with the states of their own partners.
    """
    size, preparation = 2 ** len(task.superposition.qubits), cast(Auxiliary, task.superposition.auxiliary).preparation
    given = np.eye(size, dtype=complex) / math.sqrt(size) if task.choi else np.eye(size, 1, dtype=complex)
    if not references:
        return given, given[:1], given[:1]
    held = apply_gates(preparation.operations, np.eye(2**preparation.num_qubits, 1, dtype=complex)).reshape(size, -1)
    span = np.eye(size, dtype=complex) if 2**references == size else np.linalg.qr(np.hstack([given, held]))[0]
    return span, span.conj().T @ given, span.conj().T @ held


def _on_reference(matrix: Matrix, stack: Matrix) -> Matrix:
    """(1 ⊗ matrix) · each of the stack · (1 ⊗ matrix)†."""
    rows, columns = matrix.shape
    if matrix.size == 1:
        return stack
    size = stack.shape[-1] // columns
    right = stack.reshape(-1, columns) @ matrix.conj().T
    return (matrix @ right.reshape(-1, columns, size * rows)).reshape(len(stack), size * rows, size * rows)


def _effects(evolver: Evolver, model: Model, auxiliary: Auxiliary, resolved: bool) -> Matrix:
    """The operator of passing, or of each outcome, as it stands before the check runs."""
    width = auxiliary.check.num_qubits
    effects = reduce(np.kron, [bit_effects(model.readout)[: 1 + resolved]] * width)
    return to_matrices(evolver.backward(auxiliary.check.operations, width, effects), effects=True)


def _control_weights(task: Task) -> Matrix:
    """For each outcome of the control, the weight of its coherence |k><l|."""
    superposition, flip = task.superposition, task.models[0].readout
    size, branches = superposition.control_size, superposition.branches
    reading = Circuit(size, tuple(_control.read(superposition, range(size)))).unitary()[:, :branches]
    reading = reading * _control.amplitudes(superposition)
    misread = reduce(np.kron, [np.array([[1 - flip, flip], [flip, 1 - flip]])] * size)
    chances = misread if task.resolved else [misread[0], 1 - misread[0]]
    return np.array([(reading.T * chance) @ reading.conj() for chance in chances])


def _equal_branches(task: Task, choi: Matrix, passes: Matrix) -> tuple[Matrix, float]:
    """With equal branches only three different terms are left, whatever their number."""
    branches = task.superposition.branches
    if _needs_matrices(task):
        weights = _control_weights(task)
        alone, with_first = np.trace(weights, axis1=1, axis2=2).real, 2 * weights[:, 0, 1:].sum(axis=1).real
        rest = weights.sum(axis=(1, 2)).real - alone - with_first
    else:
        alone = np.array([1, branches - 1]) / branches
        with_first = np.array([1, -1]) * (2 * (branches - 1) / branches**2)
        rest = np.array([1, -1]) * ((branches - 1) * (branches - 2) / branches**2)
    once = choi @ passes
    chance = float(np.trace(once).real)
    if chance < 1e-15:
        return np.zeros((2, *choi.shape), dtype=complex), -math.inf
    twice = once @ choi / chance
    states = np.multiply.outer(alone, choi) + np.multiply.outer(with_first, twice)
    if branches > 2:
        states += np.multiply.outer(rest, once @ twice / chance)
    return states, (branches - 1) * math.log(chance)


def _each_pair(task: Task, chois: Sequence[Matrix], passes: Sequence[Matrix]) -> Matrix:
    """The sum over all pairs of branches, for every outcome of the control and of each auxiliary."""
    branches, each = task.superposition.branches, len(passes[0])
    choi = [chois[k % len(chois)] for k in range(branches)]
    combinations = np.arange(each ** (branches - 1))
    outcome = {j: combinations // each ** (branches - 1 - j) % each for j in range(1, branches)}
    toward = {j: passes[j % len(passes)] @ choi[j] for j in outcome}
    stays = {j: np.trace(toward[j], axis1=1, axis2=2).real[outcome[j]] for j in outcome}
    weights = _control_weights(task)
    states = np.zeros((len(weights), len(combinations), *choi[0].shape), dtype=complex)
    for k in range(branches):
        away = toward[k].conj().transpose(0, 2, 1) @ choi[0] if k else choi[0]
        for l in range(k, branches):  # noqa: E741
            chance = math.prod([stays[j] for j in outcome if j not in (k, l)], start=np.ones(len(combinations)))
            if k == l:
                swapped = np.einsum("oij,ji->o", passes[k % len(passes)], choi[0]).real[outcome[k]] if k else 1.0
                term = (chance * swapped / 2)[:, None, None] * choi[k]
            else:
                term = chance[:, None, None] * ((away[outcome[k]] if k else away) @ toward[l][outcome[l]])
            for state, weight in zip(states, weights[:, k, l], strict=True):
                state += weight * term
    states = states.reshape(-1, *choi[0].shape)
    return states + states.conj().transpose(0, 2, 1)
