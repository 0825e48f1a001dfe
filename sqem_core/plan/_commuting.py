"""Reading terms that commute from one circuit, by a Clifford change of basis."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sqem_core.ir import Observable, Operation

GROUPINGS = ("auto", "qubitwise", "commuting")
_MOST_PAIRED = 32
_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


class Commuting(NamedTuple):
    """Some terms, the gates after which all are strings of Z, and each one's qubits and sign then."""

    terms: Observable
    gates: tuple[Operation, ...]
    qubits: tuple[tuple[int, ...], ...]
    signs: tuple[int, ...]

    @property
    def two_qubit_gates(self) -> list[Operation]:
        return [gate for gate in self.gates if len(gate.qubits) == 2]


@lru_cache(maxsize=8)
def commuting_groups(observable: Observable) -> list[Commuting]:
    """The largest terms go first, each into the first group that takes it. Those of Z alone stay among themselves."""
    diagonal = tuple(term for term in observable.terms if not term[0].strip("IZ"))
    groups: list[list[tuple[tuple[str, float], int, int]]] = []
    for term in sorted((term for term in observable.terms if term[0].strip("IZ")), key=lambda term: -abs(term[1])):
        x, z = (int(term[0].translate(bits), 2) for bits in (_X_BITS, _Z_BITS))
        for group in groups:
            if not any((x & other_z ^ z & other_x).bit_count() % 2 for _, other_x, other_z in group):
                group.append((term, x, z))
                break
        else:
            groups.append([(term, x, z)])
    every = [diagonal, *(tuple(term for term, _, _ in group) for group in groups)]
    return [_Diagonaliser(Observable(terms, observable.on_qubits)).finished() for terms in every if terms]


class _Diagonaliser:
    """One qubit at a time is left with only I and Z in all terms, by folding the shortest string there is onto it."""

    def __init__(self, terms: Observable) -> None:
        letters = np.array([list(string) for string, _ in terms.terms])
        self.terms, self.x, self.z = terms, np.isin(letters, ["X", "Y"]), np.isin(letters, ["Y", "Z"])
        self.negated = np.zeros(len(letters), dtype=bool)
        self.gates: list[Operation] = []

    def finished(self) -> Commuting:
        while self.x.any():
            for qubit in np.flatnonzero(self.x.any(axis=0)).tolist():
                letters = {each for each in zip(self.x[:, qubit], self.z[:, qubit], strict=True) if any(each)}
                if len(letters) == 1:
                    self._to_z(qubit, *letters.pop())
            if self.x.any():
                self._fold_the_shortest()
        qubits = tuple(tuple(np.flatnonzero(row).tolist()) for row in self.z)
        return Commuting(self.terms, tuple(self.gates), qubits, tuple(np.where(self.negated, -1, 1).tolist()))

    def _fold_the_shortest(self) -> None:
        """Products count too, since in a molecule's terms they cancel the long runs of Z."""
        is_open = self.x.sum(axis=0) > 0
        strings = np.stack([self.x & is_open, self.z & is_open], axis=1)
        first, second = np.triu_indices(min(len(strings), _MOST_PAIRED), 1)
        strings = np.concatenate([strings, strings[first] ^ strings[second]])
        supports = strings[:, 0] | strings[:, 1]
        weights, places = supports.sum(axis=1), np.arange(len(is_open))
        spans = np.where(supports, places, 0).max(axis=1) - supports.argmax(axis=1)
        best = min(np.flatnonzero(weights), key=lambda number: (weights[number], spans[number]))
        qubits: Sequence[int] = np.flatnonzero(supports[best]).tolist()
        for qubit in qubits:
            self._to_z(qubit, *strings[best, :, qubit])
        for control, target in itertools.pairwise(qubits):
            self._cx(control, target)

    def _to_z(self, qubit: int, has_x: bool, has_z: bool) -> None:
        x, z = self.x[:, qubit].copy(), self.z[:, qubit].copy()
        if has_x and has_z:
            self.gates.append(Operation("sx", (qubit,)))
            self.negated ^= z & ~x
            self.x[:, qubit] ^= z
        elif has_x:
            self.gates.append(Operation("h", (qubit,)))
            self.negated ^= x & z
            self.x[:, qubit], self.z[:, qubit] = z, x

    def _cx(self, control: int, target: int) -> None:
        x, z = self.x, self.z
        self.gates.append(Operation("cx", (control, target)))
        self.negated ^= x[:, control] & z[:, target] & (x[:, target] == z[:, control])
        x[:, target] ^= x[:, control]
        z[:, control] ^= z[:, target]
