"""A wide circuit as the light cone of one of its terms, which stands for them all in a forecast."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core import noise
from sqem_core.compile import Pass
from sqem_core.compile._internal import bare_program
from sqem_core.ir import Circuit, Observable
from sqem_core.plan._internal import Item, as_on_qubits

_WIDEST_WHOLE = 6
_TERMS_TRIED = 8


@dataclass(frozen=True)
class Narrowed:
    """One term on the qubits of its cone, and how its errors scale to those of all that was asked for.

    Attributes:
        circuit: The cone.
        term: On its qubits, with the coefficient 1.
        untouched: The cone of the whole circuit with its noise written in, and the term there; `None` on a device.
        splitter: The pass that cuts such cones.
        terms: How many terms it stands for.
        bias_scale: What its bias is multiplied by.
        spread_scale: The same for its standard error, at equal shots.
    """

    circuit: Circuit
    term: Observable
    untouched: tuple[Circuit, Observable] | None
    splitter: Pass
    terms: int
    bias_scale: float
    spread_scale: float


def narrowed(item: Item, splitters: Sequence[Pass]) -> Narrowed | None:
    """`None` if the circuit is narrow enough as it is, or no pass can cut it."""
    whole = item.program.circuit
    observables = [as_on_qubits(item.program, each) for each in item.observables] or _neighbours(whole.num_qubits)
    if whole.num_qubits <= _WIDEST_WHOLE or not splitters or None in observables:
        return None
    by_observable = [[term for term in each.terms if term[0].strip("I") and term[1]] for each in observables if each]
    terms = sorted((term for own in by_observable for term in own), key=lambda term: -abs(term[1]))
    if not terms:
        return None
    largest = [term for term in terms if abs(term[1]) >= abs(terms[0][1]) / 2]
    tried = [Observable(((string, 1.0),), True) for string, _ in largest[:: -(-len(largest) // _TERMS_TRIED)]]
    splitter = splitters[0]
    cones = [(splitter.split(whole, term)[0], term) for term in tried]
    (circuit, term), wide_term = max(cones, key=lambda each: len(each[0][0].operations))
    if circuit is whole:
        return None
    untouched = None
    if len(item.models) == 1:
        body = bare_program(whole, early=False).steps
        noisy = noise.apply(item.models, whole.with_operations(body))  # type: ignore[arg-type]
        untouched = splitter.split(noisy, wide_term)[0]
    sums = [[abs(factor) for _, factor in own] for own in by_observable]
    scales = (math.hypot(*(size(own) for own in sums)) / math.sqrt(len(sums)) for size in (sum, _norm))
    return Narrowed(circuit, term, untouched, splitter, len(terms), *scales)


def _norm(factors: Sequence[float]) -> float:
    return math.hypot(*factors)


def _neighbours(width: int) -> list[Observable | None]:
    strings = (("I" * first + "Z" * size).ljust(width, "I") for size in (1, 2) for first in range(width - size + 1))
    return [Observable(((string, 1.0),), True) for string in strings]
