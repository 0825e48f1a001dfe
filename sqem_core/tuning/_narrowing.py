"""A wide circuit as the light cone of one of its terms, which stands for them all in a forecast."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core import noise
from sqem_core._plugins import by_name, hooks
from sqem_core.compile._internal import BARE, bare_program
from sqem_core.ir import Circuit, Observable
from sqem_core.plan._internal import Item, as_on_qubits
from sqem_core.tuning._forecast import Forecast

_WIDEST_WHOLE = 6
_TERMS_TRIED = 8


@dataclass(frozen=True)
class Narrowed:
    """One term on the qubits of its cone, and how its errors scale to those of all that was asked for.

    Attributes:
        circuit: The cone.
        term: On its qubits, with the coefficient 1.
        untouched: The cone of the whole circuit with its noise written in; `None` on a device.
        terms: How many terms it stands for.
        bias_scale: What its bias is multiplied by.
        spread_scale: The same for its standard error, at equal shots.
    """

    circuit: Circuit
    term: Observable
    untouched: Item | None
    terms: int
    bias_scale: float
    spread_scale: float

    def for_all_terms(self, found: Forecast, *, is_cut: bool) -> Forecast:
        """Where the run `is_cut` into cones, each term has a circuit of its own, and only a share of the shots."""
        circuits = self.terms if is_cut else 1
        spread = found.spread * self.spread_scale * math.sqrt(circuits)
        return Forecast(found.bias * self.bias_scale, spread, found.qubits, found.least_shots * circuits)


def narrowed(item: Item) -> Narrowed | None:
    """`None` if the circuit is narrow enough as it is, or no pass can cut it."""
    whole, splitters = item.program.circuit, [kind() for kind in by_name(hooks().sqem_passes()).values() if kind.splits]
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
        cone, its_term = splitter.split(noisy, wide_term)[0]
        untouched = Item.of(cone, {"protocol": BARE}, its_term, noise.Model(readout=item.models[0].readout))
    sums = [[abs(factor) for _, factor in own] for own in by_observable]
    scales = (math.hypot(*(size(own) for own in sums)) / math.sqrt(len(sums)) for size in (sum, _norm))
    return Narrowed(circuit, term, untouched, len(terms), *scales)


def _norm(factors: Sequence[float]) -> float:
    return math.hypot(*factors)


def _neighbours(width: int) -> list[Observable | None]:
    strings = (("I" * first + "Z" * size).ljust(width, "I") for size in (1, 2) for first in range(width - size + 1))
    return [Observable(((string, 1.0),), True) for string in strings]
