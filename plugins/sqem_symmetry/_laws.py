"""What a circuit conserves. Each law is proved from the gates, at any width, and none is guessed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

from sqem_core.ir import Circuit
from sqem_symmetry._parities import conserved_parities, implied
from sqem_symmetry._paulis import Sum, at_the_start, gates_from_the_end, string_of, value_on_zeros


class Law(NamedTuple):
    """How many ones are read in some places, which are qubits or bits; or for a parity, whether that is odd."""

    places: tuple[int, ...]
    ones: int
    is_parity: bool


def connected(sets: Iterable[Iterable[int]]) -> list[set[int]]:
    """The unions of those that overlap."""
    unions: list[set[int]] = []
    for each in map(set, sets):
        apart = [union for union in unions if union.isdisjoint(each)]
        unions = [*apart, each.union(*(union for union in unions if not union.isdisjoint(each)))]
    return unions


class Conserved:
    """The laws of one circuit. Those that leave a qubit only one outcome are not used: they would not be measuring."""

    def __init__(self, circuit: Circuit) -> None:
        self.width, self.gates = circuit.num_qubits, gates_from_the_end(circuit)
        self._parities: dict[tuple[tuple[int, str], ...], list[Law]] = {}

    @staticmethod
    @lru_cache(maxsize=8)
    def by(circuit: Circuit) -> Conserved:
        return Conserved(circuit)

    def at_the_start(self, terms: Sum) -> Sum | None:
        return None if self.gates is None else at_the_start(terms, self.gates)

    def laws(self, letters: Mapping[int, str]) -> list[Law]:
        """Those that can be read where these qubits are measured along these axes."""
        numbers = [law for law in self._numbers if all(letters.get(qubit) == "Z" for qubit in law.places)]
        laws = list(numbers)
        for parity in self._parities_along(letters):
            if not implied(parity.places, (law.places for law in laws)):
                laws.append(parity)
        return laws

    @property
    def laws_in_z(self) -> list[Law]:
        return self.laws(dict.fromkeys(range(self.width), "Z"))

    def _parities_along(self, letters: Mapping[int, str]) -> list[Law]:
        if (key := tuple(sorted(letters.items()))) not in self._parities:
            found = conserved_parities(self.gates, letters, self.width) if self.gates else []
            self._parities[key] = []
            for qubits in (each for each in found if len(each) > 1):
                start = self.at_the_start({string_of({qubit: letters[qubit] for qubit in qubits}): 1.0})
                if start and (sign := value_on_zeros(start)):
                    self._parities[key].append(Law(qubits, int(sign < 0), is_parity=True))
        return self._parities[key]

    @cached_property
    def _numbers(self) -> list[Law]:
        groups = connected({gate.qubits for gate in self.gates or ()})
        found = (law for group in groups if len(group) > 1 for law in self._numbers_on(tuple(sorted(group))))
        return [law for law in found if 0 < law.ones < len(law.places)]

    def _numbers_on(self, qubits: tuple[int, ...]) -> Iterator[Law]:
        """That of each spin, whether the spins alternate or stand in two blocks; or else that of all particles."""
        if whole := self._number(qubits):
            half = len(qubits) // 2
            for up, down in ((qubits[::2], qubits[1::2]), (qubits[:half], qubits[half:])):
                if spin := self._number(up):
                    yield from (spin, Law(down, whole.ones - spin.ones, is_parity=False))
                    return
            yield whole

    def _number(self, qubits: tuple[int, ...]) -> Law | None:
        """Only flips may stand between the start and gates that conserve it."""
        total = {string_of({qubit: "Z"}): 1.0 for qubit in qubits}
        start = self.at_the_start(total)
        if start is None or start.keys() != total.keys():
            return None
        return Law(qubits, sum(size < 0 for size in start.values()), is_parity=False)
