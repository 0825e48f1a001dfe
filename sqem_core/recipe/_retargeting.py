"""A recipe for other observables, from the bases that were measured."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from sqem_core._errors import SqemError
from sqem_core.ir import Observable
from sqem_core.recipe._keys import on_keys
from sqem_core.recipe._observables import as_observables, is_list_of_observables
from sqem_core.recipe._recipe import Reading, Recipe, Term, key_parity


def for_observable(recipe: Recipe, observable: object) -> Recipe:
    """Refused if some term was measured in none of its bases."""
    listed = is_list_of_observables(observable)
    uses: list[dict[tuple[int, ...], dict[int, float]]] = [{} for _ in recipe.readings]
    constants = []
    for number, wanted in enumerate(as_observables(observable, recipe.frame, len(recipe.bits))):
        constants.append(sum(factor for string, factor in wanted.terms if not string.strip("I")))
        for string, factor in (term for term in wanted.terms if term[0].strip("I")):
            reading, bits, sign = _source_of(recipe, Observable(((string, 1.0),), wanted.on_qubits))
            own = uses[reading].setdefault(bits, {})
            own[number] = own.get(number, 0.0) + sign * factor
    readings = tuple(map(_with_terms, recipe.readings, uses))
    return replace(recipe, readings=readings, constants=tuple(map(float, constants)), listed=listed)


def without_observables(recipe: Recipe) -> Recipe:
    return replace(recipe, readings=tuple(_with_terms(each, {}) for each in recipe.readings), constants=())


def _with_terms(reading: Reading, uses: Mapping[tuple[int, ...], Mapping[int, float]]) -> Reading:
    return replace(reading, terms=tuple(Term(bits, tuple(own.items())) for bits, own in uses.items()))


def _source_of(recipe: Recipe, term: Observable) -> tuple[int, tuple[int, ...], float]:
    """The number of the reading that gives a term, the bits whose parity it is there, and its sign."""
    ((string, _),) = term.terms
    on_qubits, sign = (string, 1) if term.on_qubits else _on_qubits(recipe, string)
    # The reading that gave the term before is asked first, so that the same observable gives the same value.
    for number, reading in enumerate(recipe.readings):
        for written, own_sign in ((on_qubits, sign), (f"-{on_qubits}", -sign)):
            if written and written in reading.strings:
                return number, reading.strings[written], own_sign
    letters = [(qubit, letter) for qubit, letter in enumerate(on_qubits or "") if letter != "I"]
    for number, reading in enumerate(recipe.readings):
        if letters and all(letter in reading.letters for letter in letters):
            return number, tuple(reading.letters[letter] for letter in letters), sign
    for number, reading in enumerate(recipe.readings):
        if reading.keyed and not string.strip("IZ"):
            ((key_string, factor),) = on_keys(term, recipe, reading.layout).terms
            bits, key_sign = key_parity(reading.layout, key_string)
            return number, bits, factor * key_sign
    raise SqemError(f"{string} was not measured in any basis of this run. Run with it as `observable`.")


def _on_qubits(recipe: Recipe, string: str) -> tuple[str | None, int]:
    """A string for the keys as one for the qubits, with its sign; `None` if a letter is for a bit measured midway."""
    frame = recipe.frame
    if not frame.measured:
        return string, 1
    last = {op.bits[0]: op for op in frame.operations}
    wanted = [(last[bit], letter) for bit, letter in zip(frame.measured, string, strict=True) if letter != "I"]
    letters = {op.qubits[0]: letter for op, letter in wanted}
    is_measured_once = Counter(op.qubits[0] for op in frame.operations)
    if any(qubit not in recipe.read_last or is_measured_once[qubit] > 1 for qubit in letters):
        return None, 1
    sign = (-1) ** sum(any(op.params) for op, _ in wanted)
    return "".join(letters.get(qubit, "I") for qubit in range(frame.num_qubits)), sign
