"""The exact channel of a noisy pattern, summed over all outcomes with only the live nodes in memory.

A state is a real tensor of Pauli coefficients: an axis for each live node, and a last one for the input's
Pauli string. Outcomes that leave the same flips still to be applied share one tensor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqem_core import SqemError
from sqem_core.ir import Matrix, Operation
from sqem_core.noise import Channel
from sqem_core.simulate import Evolver, to_matrices
from sqem_measurement._pattern import Flip, Measure, Pattern
from sqem_measurement._schedule import Step, most_alive, steps

Reals = NDArray[Any]

_MOST_NUMBERS = 2**25
_PLUS = np.array([1.0, 1.0, 0.0, 0.0])
_SIGNS = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])  # of 1, X, Z and XZ


def _transfer(operation: Operation) -> Reals:
    return Evolver().matrix([operation], operation.qubits)


_CZ = _transfer(Operation("cz", (0, 1))).reshape(4, 4, 4, 4)


@dataclass(frozen=True)
class NodeNoise:
    """The channel on each node once the graph state is made, and the chance that its outcome is misread."""

    channel: Channel | None = None
    readout: float = 0.0

    @property
    def matrix(self) -> Reals:
        return _transfer(Operation("channel", (0,), operators=self.channel.operators)) if self.channel else np.eye(4)

    @property
    def is_pauli(self) -> bool:
        return _is_pauli(self)


@lru_cache(maxsize=256)
def _is_pauli(noise: NodeNoise) -> bool:
    return bool(np.abs(noise.matrix * (1 - np.eye(4))).max() < 1e-15)


@lru_cache(maxsize=1024)
def kraus(pattern: Pattern, noise: NodeNoise, noisy: tuple[bool, ...]) -> tuple[Matrix, ...]:
    """Kraus operators, the weightiest first. `noisy` tells for each output whether it gets the noise too."""
    schedule = steps(pattern, noise.is_pauli, any(noisy))
    _check_size(4 ** (most_alive(pattern, schedule) + len(pattern.inputs)))
    run = _Run(pattern, noise)
    for step in schedule:
        run.advance(step)
    width, transfer = len(pattern.inputs), run.finish(noisy)
    # The Choi matrix has the transfer matrix's coefficients, with the input's side transposed.
    size = 2**width
    choi = to_matrices(transfer[None])[0].reshape((size,) * 4).transpose(0, 3, 2, 1).reshape(size**2, -1) * size
    weights, vectors = np.linalg.eigh(choi)
    kept = [index for index in reversed(range(len(weights))) if weights[index] > 4e-16 * size]
    return tuple(math.sqrt(weights[index]) * vectors[:, index].reshape(size, size) for index in kept)


def _check_size(numbers: int) -> None:
    if numbers > _MOST_NUMBERS:
        raise SqemError(
            "this pattern keeps too many nodes or outcomes alive to be simulated exactly. Use fewer qubits, or Pauli "
            "noise such as depolarizing or dephasing, under which each gate's pattern is simulated by itself."
        )


def _signs(dues: Sequence[frozenset[Flip]], node: int) -> Reals:
    """For each set of flips, what those on one node multiply its four coefficients by."""
    return _SIGNS[[((node, "x") in due) + 2 * ((node, "z") in due) for due in dues]]


class _Run:
    """`states` has an axis for the sets of flips in `dues`, then one for each of `live`, then the input's."""

    def __init__(self, pattern: Pattern, noise: NodeNoise) -> None:
        self.pattern, self.noise, self.readout = pattern, noise.matrix, noise.readout
        self.live = list(pattern.inputs)
        self.dues: list[frozenset[Flip]] = [frozenset()]
        self.states: Reals = np.eye(4 ** len(self.live)).reshape((1,) + (4,) * len(self.live) + (-1,))

    def axis(self, node: int) -> int:
        return 1 + self.live.index(node)

    def along(self, node: int, factors: Reals) -> Reals:
        """Four factors, or four for each set of flips, shaped to multiply a node's axis."""
        return factors.reshape([-1, *(4 if each == node else 1 for each in self.live), 1])

    def advance(self, step: Step) -> None:
        _check_size(self.states.size * 4 ** len(step.born))
        for node in step.born:
            self.live.insert(0, node)
            self.states = self.states[:, None] * self.along(node, _PLUS)
        for edge in step.edges:
            axes = [self.axis(node) for node in edge]
            self.states = np.moveaxis(np.tensordot(_CZ, self.states, ((2, 3), axes)), (0, 1), axes)
        if step.measure:
            self.measure(step.measure, step)

    def measure(self, measure: Measure, step: Step) -> None:
        node, direction = measure.node, (1 - 2 * self.readout) * np.array(measure.axis)
        effects = np.array([[1, *direction], [1, *-direction]]) / 2 * _signs(self.dues, node)[:, None] @ self.noise
        moved = np.moveaxis(self.states, self.axis(node), 1)
        parts = (effects @ moved.reshape(len(moved), 4, -1)).reshape(len(moved), 2, *moved.shape[2:])
        self.live.remove(node)
        for flip in step.now:
            parts[:, 1] *= self.along(flip[0], _signs([frozenset({flip})], flip[0]))
        merged: dict[frozenset[Flip], Reals] = {}
        for due, both in zip(self.dues, parts, strict=True):
            left = due - {(node, "x"), (node, "z")}
            for flips, part in zip((left, left ^ set(step.later)), both, strict=True):
                merged[flips] = merged[flips] + part if flips in merged else part
        self.dues, self.states = list(merged), np.array(list(merged.values()))

    def finish(self, noisy: tuple[bool, ...]) -> Reals:
        outputs = self.pattern.outputs
        for node, has_noise in zip(outputs, noisy, strict=True):
            if has_noise:
                self.apply(self.noise, node)
            self.states = self.states * self.along(node, _signs(self.dues, node))
            if node in self.pattern.last:
                self.apply(_transfer(Operation.from_matrix(self.pattern.last[node], [0])), node)
        return np.asarray(self.states.transpose([0, *map(self.axis, outputs), -1]).sum(axis=0))

    def apply(self, matrix: Reals, node: int) -> None:
        self.states = np.moveaxis(np.tensordot(matrix, self.states, (1, self.axis(node))), 0, self.axis(node))
