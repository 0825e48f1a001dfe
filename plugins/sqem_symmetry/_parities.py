"""Every parity that a circuit conserves, by linear algebra over bits.

The unknown is the set of qubits on which a parity has a letter. A "form" is a number that picks some of those unknown
bits, and stands for their sum. Each gate that is not Clifford demands that some forms be 0.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import xor

from sqem_core.ir import Operation
from sqem_symmetry._paulis import LETTERS, Images, images_under


class _Equations:
    """Forms that are 0, each under a highest bit that no other has."""

    def __init__(self, forms: Iterable[int] = ()) -> None:
        self.rows: dict[int, int] = {}
        for form in forms:
            self.add(form)

    def add(self, form: int) -> None:
        for pivot, row in self.rows.items() if form else ():
            form ^= row if form >> pivot & 1 else 0
        if form:
            pivot = form.bit_length() - 1
            self.rows = {own: row ^ form if row >> pivot & 1 else row for own, row in self.rows.items()}
            self.rows[pivot] = form

    def solutions(self, unknowns: Iterable[int]) -> list[int]:
        free = (bit for bit in unknowns if bit not in self.rows)
        return [1 << bit | sum(1 << pivot for pivot, row in self.rows.items() if row >> bit & 1) for bit in free]


@lru_cache(maxsize=4096)
def _passing(images: Images) -> list[tuple[int, int, int]]:
    """A basis of the strings that stay one string. Each comes after a bit that only it has, and before its image."""
    basis = _Equations(string for string, terms in enumerate(images) if len(terms) == 1).rows
    return [(pivot, string, max(images[string], key=lambda term: abs(term[1]))[0]) for pivot, string in basis.items()]


def conserved_parities(gates: Sequence[Operation], letters: Mapping[int, str], width: int) -> list[tuple[int, ...]]:
    """Independent sets of qubits, on each of which the `letters` at the circuit's end are Z at its start."""
    forms = [0] * 2 * width
    for qubit, letter in letters.items():
        forms[2 * qubit : 2 * qubit + 2] = ((LETTERS.index(letter) >> part & 1) << qubit for part in (0, 1))
    equations = _Equations()
    for gate in gates:
        places = [2 * qubit + part for qubit in gate.qubits for part in (0, 1)]
        passing = [(forms[places[pivot]], string, image) for pivot, string, image in _passing(images_under(gate))]
        for bit, place in enumerate(places):
            equations.add(reduce(xor, (form for form, string, _ in passing if string >> bit & 1), forms[place]))
            forms[place] = reduce(xor, (form for form, _, image in passing if image >> bit & 1), 0)
        if len(equations.rows) == len(letters):
            return []
    for qubit in range(width):
        equations.add(forms[2 * qubit])
        equations.add(forms[2 * qubit + 1] ^ (qubit in letters) << qubit)
    return [tuple(qubit for qubit in sorted(letters) if each >> qubit & 1) for each in equations.solutions(letters)]


def implied(parity: Iterable[int], others: Iterable[Iterable[int]]) -> bool:
    """Whether the parity of some qubits follows from those of other sets."""
    equations = _Equations(sum(1 << qubit for qubit in each) for each in others)
    known = len(equations.rows)
    equations.add(sum(1 << qubit for qubit in parity))
    return len(equations.rows) == known
