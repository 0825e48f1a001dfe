"""Choi states from counts: every Pauli eigenstate goes in, and the output is read in every Pauli basis.

No reference qubits are used, so the circuits run on the same qubits as the real ones will.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core.compile import Experiment
from sqem_core.estimate import Estimate, Layout, Sample
from sqem_core.estimate._internal import Rows, row_keys
from sqem_core.ir import GATES, Matrix, Operation, tensor_product
from sqem_core.synthesis import prepare_state

_AXES = "ZXY"
_ITERATIONS = 4000
_EIGENSTATES = {axis: np.linalg.eigh(-GATES[axis.lower()].matrix())[1].T for axis in _AXES}

Maker = Callable[[Sequence[Operation], Mapping[int, str]], Experiment]
"""From the gates that prepare the input, and the basis of each output qubit, to an experiment."""


def _projector(axis: str, bit: int) -> Matrix:
    state = _EIGENSTATES[axis][bit]
    return np.outer(state, state.conj())


def _snapshot(axis: str, bit: int) -> Matrix:
    """The matrix whose mean over random Pauli measurements is the state that was measured."""
    return 3 * _projector(axis, bit) - np.eye(2)


def _numbers(outputs: Rows) -> np.ndarray:
    return outputs @ (1 << np.arange(outputs.shape[1])[::-1])


@dataclass(frozen=True)
class Probe:
    inputs: tuple[tuple[str, int], ...]
    axes: tuple[str, ...]

    def experiment(self, make: Maker) -> Experiment:
        gates = [g for q, (axis, bit) in enumerate(self.inputs) for g in prepare_state(_EIGENSTATES[axis][bit], [q])]
        return make([gate.replace(role="scaffold") for gate in gates], dict(enumerate(self.axes)))

    def table(self, matrix: Callable[[str, int], Matrix]) -> Matrix:
        """For each string of output bits, the product of one matrix per qubit of the output and the reference."""
        reference = tensor_product([matrix(*each).T for each in self.inputs])
        readings = itertools.product((0, 1), repeat=len(self.axes))
        return np.array([np.kron(tensor_product(map(matrix, self.axes, bits)), reference) for bits in readings])


def probes(width: int) -> list[Probe]:
    inputs = itertools.product(itertools.product(_AXES, (0, 1)), repeat=width)
    return [Probe(each, axes) for each in inputs for axes in itertools.product(_AXES, repeat=width)]


@dataclass(frozen=True)
class Tomogram:
    """What each probe gave."""

    runs: Sequence[tuple[Probe, Layout, Sample]]

    def channel(self, positions: slice) -> Matrix:
        """The Choi state of the channel whose output is at these positions of a key."""
        return self._likeliest(positions, lambda layout: ())[""]

    def by_outcome(self) -> dict[str, Matrix]:
        """The unnormalised Choi state for each outcome of the superposition's check that was seen."""
        return self._likeliest(slice(None), lambda layout: layout.checks[-1].bits)

    def _likeliest(self, positions: slice, outcome_bits: Callable[[Layout], Sequence[int]]) -> dict[str, Matrix]:
        effects = np.array([probe.table(_projector) for probe, _, _ in self.runs])
        seen: dict[str, np.ndarray] = {}
        for index, (_, layout, sample) in enumerate(self.runs):
            outcomes = row_keys(sample.rows[:, list(outcome_bits(layout))])
            outputs = _numbers(layout.keys(sample.rows)[:, positions])
            for outcome, output, share in zip(outcomes, outputs, sample.frequencies, strict=True):
                seen.setdefault(outcome, np.zeros(effects.shape[:2]))[index, output] += share
        shares = np.array(list(seen.values())).reshape(len(seen), -1)
        return dict(zip(seen, _maximise_likelihood(effects.reshape(shares.shape[1], -1), shares), strict=True))

    def fidelity(self, ideal: Matrix) -> tuple[Estimate, float]:
        """The Choi fidelity of the kept shots with a Choi vector, free of any fit, and the share kept."""
        overlap, kept = Estimate(0.0), Estimate(0.0)
        for probe, layout, sample in self.runs:
            weights = layout.weights(sample.rows, kept=True)
            overlaps = (probe.table(_snapshot) @ ideal @ ideal.conj()).real[_numbers(layout.keys(sample.rows))]
            overlap, kept = overlap + Estimate.mean(sample, weights * overlaps), kept + Estimate.mean(sample, weights)
        return overlap / kept if kept.value else kept, kept.value / len(self.runs)


def _maximise_likelihood(effects: Matrix, shares: np.ndarray) -> Matrix:
    """Choi states that add up to a channel's, by the fixed-point iteration of Ježek, Fiurášek and Hradil."""
    size = round(effects.shape[1] ** 0.25)
    states = np.multiply.outer(shares.sum(axis=1) / shares.sum(), np.eye(size**2, dtype=complex) / size**2)
    for _ in range(_ITERATIONS // size**2):
        chances = (states.reshape(len(states), -1) @ effects.conj().T).real
        pull = ((shares / np.maximum(chances, 1e-300)) @ effects).reshape(states.shape)
        states = pull @ states @ pull
        weights, axes = np.linalg.eigh(np.einsum("oaiaj->ij", states.reshape((-1,) + (size,) * 4)))
        restore = np.kron(np.eye(size), (axes / np.sqrt(weights * size)) @ axes.conj().T)
        states = restore @ states @ restore
    return states
