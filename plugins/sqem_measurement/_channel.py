"""The exact channel of a noisy pattern, summed over all outcomes with only the live nodes in memory.

A state is a real tensor of Pauli coefficients: an axis for each live node, and a last one for the input's
Pauli string. Outcomes that leave the same flips still to be applied share one tensor.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqem_core import SqemError
from sqem_core.ir import Matrix, Operation
from sqem_core.noise import Channel
from sqem_core.simulate import Evolver, to_matrices
from sqem_measurement._pattern import Flip, Pattern
from sqem_measurement._schedule import Step, most_alive, steps

Reals = NDArray[Any]

_MOST_NUMBERS = 2**26
_PLUS = np.array([1.0, 1.0, 0.0, 0.0])
_SIGNS = {"x": np.array([1.0, 1.0, -1.0, -1.0]), "z": np.array([1.0, -1.0, -1.0, 1.0])}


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
    _check_size(1, 4 ** (most_alive(pattern, schedule) + len(pattern.inputs)))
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


def _check_size(tensors: int, numbers: int) -> None:
    if tensors * numbers > _MOST_NUMBERS:
        raise SqemError(
            "this pattern keeps too many nodes or outcomes alive to be simulated exactly. Use fewer qubits, or Pauli "
            "noise such as depolarizing or dephasing, under which each gate's pattern is simulated by itself."
        )


def _signs(flips: Iterable[Flip], node: int) -> Reals:
    return math.prod((_SIGNS[pauli] for each, pauli in flips if each == node), start=np.ones(4))


class _Run:
    def __init__(self, pattern: Pattern, noise: NodeNoise) -> None:
        self.pattern, self.noise, self.readout = pattern, noise.matrix, noise.readout
        self.live = list(pattern.inputs)
        start = np.eye(4 ** len(self.live)).reshape((4,) * len(self.live) + (-1,))
        self.states: dict[frozenset[Flip], Reals] = {frozenset(): start}

    def advance(self, step: Step) -> None:
        self.live = [*reversed(step.born), *self.live]
        following: dict[frozenset[Flip], Reals] = {}
        while self.states:
            due, state = self.states.popitem()
            for flips, part in self.outcomes(step, due, self.entangled(step, state)):
                following[flips] = following[flips] + part if flips in following else part
                _check_size(len(following), part.size)
        self.states = following
        if step.measure:
            self.live.remove(step.measure.node)

    def entangled(self, step: Step, state: Reals) -> Reals:
        for _ in step.born:
            state = np.multiply.outer(_PLUS, state)
        for edge in step.edges:
            axes = [self.live.index(node) for node in edge]
            state = np.moveaxis(np.tensordot(_CZ, state, ((2, 3), axes)), (0, 1), axes)
        return state

    def outcomes(self, step: Step, due: frozenset[Flip], state: Reals) -> list[tuple[frozenset[Flip], Reals]]:
        if step.measure is None:
            return [(due, state)]
        node = step.measure.node
        axis = (1 - 2 * self.readout) * np.array(step.measure.axis)
        effects = np.array([[1, *axis], [1, *-axis]]) / 2 * _signs(due, node) @ self.noise
        zero, one = np.tensordot(effects, state, (1, self.live.index(node)))
        rest = [each for each in self.live if each != node]
        for flipped, pauli in step.now:
            one = one * _SIGNS[pauli].reshape((4,) + (1,) * (len(rest) - rest.index(flipped)))
        due = due - set(itertools.product([node], "xz"))
        return [(due, zero), (due ^ set(step.later), one)]

    def finish(self, noisy: tuple[bool, ...]) -> Reals:
        outputs, parts = self.pattern.outputs, []
        gates = {node: _transfer(Operation.from_matrix(matrix, [0])) for node, matrix in self.pattern.last.items()}
        for due, state in self.states.items():
            state = state.transpose([*map(self.live.index, outputs), len(outputs)])
            for axis, node in enumerate(outputs):
                matrix = gates.get(node, np.eye(4)) * _signs(due, node) @ (self.noise if noisy[axis] else np.eye(4))
                state = np.moveaxis(np.tensordot(matrix, state, (1, axis)), 0, axis)
            parts.append(state)
        return np.sum(parts, axis=0)
