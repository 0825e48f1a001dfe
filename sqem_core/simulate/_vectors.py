"""Quantum trajectories: many state vectors at once, each with its own draw of the noise."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import accumulate

import numpy as np

from sqem_core.ir import Matrix, Operation
from sqem_core.simulate._fusion import Block, block_matrix, fuse


class NoisyBlock:
    """A few gates and channels, as the matrix that they usually are and the means to draw the rarer ones.

    Each Kraus operator K is drawn with the fixed probability p = Tr(K†K)/dimension and applied as K/√p.
    The mean of |ψ><ψ| is then exact for any channel, and mixtures of unitaries keep the norm.

    Attributes:
        qubits: What it acts on.
        usual: Its matrix when every channel applies its likeliest operator.
    """

    def __init__(self, qubits: Sequence[int], operations: Sequence[Operation]) -> None:
        self.qubits = list(qubits)
        self._axes = [[self.qubits.index(qubit) for qubit in operation.qubits] for operation in operations]
        self._choices: list[Matrix] = []
        self._bounds: dict[int, np.ndarray] = {}
        for index, operation in enumerate(operations):
            operators = np.array(operation.kraus())
            if len(operators) > 1:
                chances = np.sum(np.abs(operators) ** 2, axis=(1, 2)) / operators.shape[1]
                order = [i for i in np.argsort(-chances, kind="stable") if chances[i] > 0]
                operators = operators[order] / np.sqrt(chances[order])[:, None, None]
                self._bounds[index] = np.cumsum(chances[order]) / chances.sum()
            self._choices.append(operators)
        self._first_bounds = np.array([bounds[0] for bounds in self._bounds.values()])
        self.usual = self._product({})

    @property
    def fault_probability(self) -> float:
        """The probability that a draw is not the usual matrix."""
        return float(1 - self._first_bounds.prod())

    def draw(self, count: int, rng: np.random.Generator) -> dict[int, Matrix]:
        """Of `count` draws, those that are not the usual matrix, by their number."""
        dice = rng.random((count, len(self._bounds)))
        faults: dict[int, dict[int, int]] = {}
        channels = list(self._bounds)
        for draw, column in zip(*np.nonzero(dice > self._first_bounds), strict=True):
            bounds = self._bounds[channels[column]]
            choice = min(int(bounds.searchsorted(dice[draw, column])), len(bounds) - 1)
            faults.setdefault(int(draw), {})[channels[column]] = choice
        return {draw: self._product(choices) for draw, choices in faults.items()}

    def _product(self, choices: dict[int, int]) -> Matrix:
        if len(choices) != 1:
            parts = [(axes, self._choices[i][choices.get(i, 0)]) for i, axes in enumerate(self._axes)]
            return block_matrix(len(self.qubits), 2, parts)
        ((index, choice),) = choices.items()
        before, after = self._around
        return after[index] @ self._embedded(index, choice) @ before[index]

    def _embedded(self, index: int, choice: int) -> Matrix:
        places, matches = _embedding(len(self.qubits), tuple(self._axes[index]))
        return self._choices[index][choice].take(places) * matches

    @cached_property
    def _around(self) -> tuple[list[Matrix], list[Matrix]]:
        """The usual product before each operation and after it, so that a single fault costs two products."""
        usual = [self._embedded(index, 0) for index in range(len(self._axes))]
        identity = np.eye(len(self.usual), dtype=complex)
        before = list(accumulate(usual[:-1], lambda product, matrix: matrix @ product, initial=identity))
        return before, list(accumulate(usual[:0:-1], np.matmul, initial=identity))[::-1]


@cache
def _embedding(width: int, axes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where each entry of a matrix on `width` qubits comes from in one on `axes`, and which are not zero."""
    size = 2 ** len(axes)
    numbered = block_matrix(width, 2, [(list(axes), np.arange(1, size**2 + 1).reshape(size, size))])
    return np.maximum(numbered.astype(np.intp) - 1, 0), numbered > 0


class Trajectories:
    """Noisy operations, fused once and then run on any number of state vectors."""

    def __init__(self, operations: Sequence[Operation], qubits: int) -> None:
        self._qubits = qubits
        blocks: list[Block] = fuse(operations, 3 if qubits < 8 else 4)
        self._blocks = [NoisyBlock(block.qubits, block.members) for block in blocks]

    @property
    def is_random(self) -> bool:
        """Whether two runs can differ."""
        return any(block.fault_probability > 0 for block in self._blocks)

    def run(self, states: Matrix, rng: np.random.Generator, adjoint: bool = False) -> Matrix:
        """Each column of `states` after its own draw of the noise; with `adjoint`, taken backwards through it."""
        count = states.shape[1]
        tensor = states.reshape((2,) * self._qubits + (count,))
        order = list(range(self._qubits))
        for block in reversed(self._blocks) if adjoint else self._blocks:
            moved = [*block.qubits, *(qubit for qubit in order if qubit not in block.qubits)]
            before = tensor.transpose([*map(order.index, moved), self._qubits]).reshape(len(block.usual), -1)
            after = ((block.usual.conj().T if adjoint else block.usual) @ before).astype(complex, copy=False)
            for column, matrix in block.draw(count, rng).items():
                after[:, column::count] = (matrix.conj().T if adjoint else matrix) @ before[:, column::count].copy()
            tensor, order = after.reshape(tensor.shape), moved
        return tensor.transpose([*np.argsort(order), self._qubits]).reshape(-1, count)

    def from_zero(self, count: int, rng: np.random.Generator, adjoint: bool = False) -> Matrix:
        """`count` runs on |0...0>."""
        states = np.zeros((2**self._qubits, count), dtype=complex)
        states[0] = 1
        return self.run(states, rng, adjoint)
