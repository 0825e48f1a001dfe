"""Sampling a weakly entangled noisy circuit as matrix product states, one for each shot.

A Pauli error changes only the tensors in its light cone, so most shots share most tensors. Each site keeps its distinct
tensors, and each gate is applied once to each distinct pair. General engines simulate every shot from the start.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from sqem_core.estimate._internal import Rows
from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.simulate._method import TooLarge
from sqem_core.simulate._pauli import Reals
from sqem_core.simulate._pauli_noise import Channel, PauliNoisy, pauli_strings

_WIDEST_BOND = 64
_DISCARDED = 1e-5
"""The most weight that one gate may drop from a state."""
_SECONDS_FOR_A_GATE, _SECONDS_FOR_A_CUBED_BOND = 5e-6, 5e-8
_BYTES_AT_ONCE = 2**28
_SWAP, _ONE = GATES["swap"].matrix(), np.eye(4, dtype=complex)

_Indices = NDArray[np.intp]


@dataclass
class _Block:
    """Gates and channels on sites `left` and `left + 1`: their product, and each channel with the product before it."""

    left: int
    matrix: Matrix = field(default_factory=lambda: _ONE)
    channels: list[tuple[Channel, tuple[int, ...], Matrix]] = field(default_factory=list)

    def add(self, step: Operation | Channel, places: tuple[int, ...]) -> None:
        if isinstance(step, Channel):
            self.channels.append((step, places, self.matrix))
        elif step.name in GATES:
            self.matrix = _standard(step.name, step.params, places) @ self.matrix
        else:
            self.matrix = _placed(step.matrix(), places) @ self.matrix

    def drawn(self, shots: int, rng: np.random.Generator) -> tuple[Matrix, _Indices]:
        """The matrices that it is in so many shots, the faultless one first, and which of them each shot has."""
        faultless = np.array([channel.chances[0] for channel, _, _ in self.channels])
        faults: dict[int, tuple[tuple[int, int], ...]] = defaultdict(tuple)
        dice = rng.random((shots, len(faultless)))
        for shot, number in np.argwhere(dice >= faultless).tolist():
            bounds = self.channels[number][0].chances[:-1].cumsum()
            faults[shot] += ((number, int(bounds.searchsorted(dice[shot, number], "right"))),)
        kinds = {kind: index for index, kind in enumerate(dict.fromkeys([(), *faults.values()]))}
        which = np.zeros(shots, dtype=np.intp)
        which[list(faults)] = [kinds[kind] for kind in faults.values()]
        return np.array([self._with_faults(kind) for kind in kinds]), which

    def _with_faults(self, faults: tuple[tuple[int, int], ...]) -> Matrix:
        matrix = self.matrix
        for number, pauli in reversed(faults):
            _, places, before = self.channels[number]
            matrix = matrix @ before.conj().T @ _paulis(places)[pauli] @ before
        return matrix


def _placed(matrix: Matrix, places: tuple[int, ...]) -> Matrix:
    if len(places) == 2:
        return matrix if places == (0, 1) else _SWAP @ matrix @ _SWAP
    placed = np.zeros((4, 4), dtype=complex)
    if places == (0,):
        placed[::2, ::2] = placed[1::2, 1::2] = matrix
    else:
        placed[:2, :2] = placed[2:, 2:] = matrix
    return placed


@lru_cache(maxsize=2**14)
def _standard(name: str, angles: tuple[float, ...], places: tuple[int, ...]) -> Matrix:
    return _placed(GATES[name].matrix(*angles), places)


@cache
def _paulis(places: tuple[int, ...]) -> list[Matrix]:
    return [_placed(pauli, places) for pauli in pauli_strings(len(places))]


class Chain:
    """A circuit laid out on a line of sites, in blocks on neighbours. One that entangles too much is refused."""

    def __init__(self, noisy: PauliNoisy) -> None:
        self.sites = _line_order(noisy)
        self.width = max(noisy.num_qubits, 2)
        self.blocks: list[_Block] = []
        self._latest: dict[int, _Block] = {}
        self._waiting: dict[int, list[Operation | Channel]] = defaultdict(list)
        for step, qubits in noisy.steps:
            self._add(step, [self.sites[qubit] for qubit in qubits])
        for site in list(self._waiting):
            self._block_at(min(site, self.width - 2))
        faultless = _States(self.width, 1)
        self.bonds = [faultless.apply(each.left, each.matrix[None], np.zeros(1, dtype=np.intp)) for each in self.blocks]

    def _add(self, step: Operation | Channel, sites: list[int]) -> None:
        if len(sites) == 1:
            if block := self._latest.get(sites[0]):
                block.add(step, (sites[0] - block.left,))
            else:
                self._waiting[sites[0]].append(step)
            return
        low, high = sorted(sites)
        swaps = list(range(low, high - 1))
        for left in swaps:
            self._block_at(left).add(Operation("swap", (0, 1)), (0, 1))
        self._block_at(high - 1).add(step, (0, 1) if sites[0] == low else (1, 0))
        for left in reversed(swaps):
            self._block_at(left).add(Operation("swap", (0, 1)), (0, 1))

    def _block_at(self, left: int) -> _Block:
        block = self._latest.get(left)
        if block is None or block is not self._latest.get(left + 1):
            block = self._latest[left] = self._latest[left + 1] = _Block(left)
            self.blocks.append(block)
            for place in (0, 1):
                for step in self._waiting.pop(left + place, ()):
                    block.add(step, (place,))
        return block

    def seconds(self, shots: int) -> float:
        """A rough estimate, for shots that share nothing."""
        states = shots if any(block.channels for block in self.blocks) else 1
        return states * sum(_SECONDS_FOR_A_GATE + _SECONDS_FOR_A_CUBED_BOND * bond**3 for bond in self.bonds)

    def shots(self, count: int, rng: np.random.Generator) -> Rows:
        """What each qubit holds in each shot."""
        bond = 2 * max(self.bonds, default=1)  # errors entangle too
        at_once = max(1, _BYTES_AT_ONCE // (32 * bond**2 * self.width))
        found = []
        for start in range(0, count, at_once):
            states = _States(self.width, min(at_once, count - start))
            for block in self.blocks:
                states.apply(block.left, *block.drawn(states.count, rng))
            found.append(states.measured(rng)[:, self.sites])
        return np.concatenate(found)


def _line_order(noisy: PauliNoisy) -> list[int]:
    """A site for each qubit, such that those which share gates are near each other."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pairs = np.array(list({qubits for _, qubits in noisy.steps if len(qubits) == 2}), dtype=np.int32).reshape(-1, 2)
    graph = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(noisy.num_qubits,) * 2)
    orders = np.arange(noisy.num_qubits), np.argsort(reverse_cuthill_mckee(graph))
    return list(min(orders, key=lambda sites: np.abs(np.diff(sites[pairs])).sum()).tolist())


class _States:
    """Right-canonical matrix product states, in which a gate needs only its own two sites.

    For each site, `tensors` has the distinct ones (left bond, qubit, right bond), `schmidt` the values on the left bond
    of each, and `which` says which one each state has.
    """

    def __init__(self, width: int, count: int) -> None:
        self.count = count
        self.tensors: list[Matrix] = [np.array([1, 0], dtype=complex).reshape(1, 1, 2, 1)] * width
        self.schmidt: list[Reals] = [np.ones((1, 1))] * width
        self.which: list[_Indices] = [np.zeros(count, dtype=np.intp)] * width

    def apply(self, left: int, gates: Matrix, which_gate: _Indices) -> int:
        """Apply one of `gates` to each state's sites `left` and `left + 1`. Gives the size of the bond between them."""
        right = left + 1
        keys = (self.which[left] * len(self.tensors[right]) + self.which[right]) * len(gates) + which_gate
        _, examples, which = np.unique(keys, return_index=True, return_inverse=True)
        first, second = (self.tensors[site][self.which[site][examples]] for site in (left, right))
        schmidt, (count, before, _, between), after = (
            self.schmidt[left][self.which[left][examples]],
            first.shape,
            second.shape[3],
        )
        pairs = (first.reshape(count, -1, between) @ second.reshape(count, between, -1)).reshape(
            count, before, 4, after
        )
        joint = (gates[which_gate[examples], None] @ pairs).reshape(count, 2 * before, 2 * after)
        weighted = joint * np.repeat(schmidt, 2, axis=1)[:, :, None]
        weights, vectors = np.linalg.eigh(weighted.conj().transpose(0, 2, 1) @ weighted)
        bond = max(1, int((weights.cumsum(axis=1) > _DISCARDED).sum(axis=1).max()))
        if bond > _WIDEST_BOND:
            raise TooLarge(f"its matrix product state needs a bond of more than {_WIDEST_BOND}")
        weights, vectors = np.maximum(weights[:, -bond:], 0), vectors[:, :, -bond:]
        kept = weights.sum(axis=1, keepdims=True)
        self.tensors[left] = (joint @ vectors / np.sqrt(kept)[:, :, None]).reshape(count, before, 2, bond)
        self.tensors[right] = vectors.conj().transpose(0, 2, 1).reshape(count, bond, 2, after)
        self.schmidt[left], self.schmidt[right] = schmidt, np.sqrt(weights / kept)
        self.which[left] = self.which[right] = which
        return bond

    def measured(self, rng: np.random.Generator) -> Rows:
        bits = np.zeros((self.count, len(self.tensors)), dtype=np.uint8)
        state, each = np.ones((self.count, 1), dtype=complex), np.arange(self.count)
        for site, (tensors, which) in enumerate(zip(self.tensors, self.which, strict=True)):
            branches = np.einsum("sl,slqr->sqr", state, tensors[which])
            chances = (np.abs(branches) ** 2).sum(axis=2)
            bits[:, site] = rng.random(self.count) * chances.sum(axis=1) < chances[:, 1]
            state = branches[each, bits[:, site]] / np.sqrt(chances[each, bits[:, site]])[:, None]
        return bits
