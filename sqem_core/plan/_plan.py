"""The one plan: every circuit of a workload, and which results each is for."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from sqem_core.compile import Bound
from sqem_core.estimate import Sample
from sqem_core.ir import Circuit
from sqem_core.plan._item import Item
from sqem_core.plan._parameters import Point
from sqem_core.plan._template import Template
from sqem_core.result._internal import Analysis, Piece, Record, Result
from sqem_core.trust._internal import Origin, our_version


@dataclass(frozen=True, eq=False)
class Output:
    """One result to be made: a template, values for its parameters, and the bare run to compare it with.

    A template that was planned from numbers has no use for `point`. `item` is then what it was planned from.
    """

    template: Template
    point: Point = field(default_factory=dict)
    bare: Output | None = None
    item: Item | None = None

    def bound(self, point: Point) -> Output:
        return Output(self.template, point, self.bare and self.bare.bound(point))

    def at(self, point: Point) -> Output:
        """Labelled with the values that it was planned from."""
        return replace(self, point=point, bare=self.bare and self.bare.at(point))

    def check_values(self) -> None:
        """Refuse now an angle that has no value here, such as the logarithm of a negative parameter."""
        for symbol in self.template.formulas if self.point else ():
            symbol.evaluate(self.point)


class Slot(NamedTuple):
    """One of a plan's circuits: which of a template's it is, and the values that it needs."""

    template: Template
    number: int
    point: Point

    @property
    def width(self) -> int:
        return self.template.recipe.widths[self.number]

    @property
    def is_calibration(self) -> bool:
        return self.number in self.template.reusable

    def bound(self) -> Bound:
        return self.template.bound(self.number, self.point)

    def circuit(self) -> Circuit:
        return self.bound().circuit()


class Plan:
    """Outputs, and the circuits that they need. Equal calibrations stand once.

    Attributes:
        outputs: One for each result.
        parts: Each output, followed by its bare run if it has one.
    """

    def __init__(self, outputs: Iterable[Output]) -> None:
        self.outputs = tuple(outputs)
        self.parts = [part for output in self.outputs for part in (output, output.bare) if part]

    @property
    def templates(self) -> list[Template]:
        return list(dict.fromkeys(part.template for part in self.parts))

    @property
    def slots(self) -> list[Slot]:
        """The circuits to run."""
        return self._layout[0]

    @property
    def places(self) -> list[list[int]]:
        """For each part, the places of its own circuits among the slots."""
        return self._layout[1]

    @cached_property
    def _layout(self) -> tuple[list[Slot], list[list[int]]]:
        slots: list[Slot] = []
        places: list[list[int]] = []
        shared: dict[Hashable, int] = {}
        contents = self._contents_of_calibrations() if len(self.parts) > 1 else {}
        for part in self.parts:
            template, own = part.template, []
            for number in range(len(template.recipe.widths)):
                content = contents.get((template, number))
                place = len(slots) if content is None else shared.setdefault(content, len(slots))
                if place == len(slots):
                    slots.append(Slot(template, number, part.point if template.takes_values(number) else {}))
                own.append(place)
            places.append(own)
        return slots, places

    def _contents_of_calibrations(self) -> dict[tuple[Template, int], Hashable]:
        """For each calibration that has none of the user's parameters, a key that equal ones have in common."""
        numbered: dict[Circuit, int] = {}
        contents: dict[tuple[Template, int], Hashable] = {}
        for template in self.templates:
            firsts = template.first_numbers
            own = [number for number in template.reusable if not template.symbols[number]]
            of_first = {n: numbered.setdefault(template.circuits[n], len(numbered)) for n in {firsts[n] for n in own}}
            for number in own:
                binding = template.bindings.get(number)
                contents[template, number] = of_first[firsts[number]], binding and binding.key
        return contents

    def is_bare(self, part: int) -> bool:
        return part > 0 and self.parts[part - 1].bare is self.parts[part]

    def shares(self) -> list[list[float]]:
        """For each part, the share of its shots that is planned for each of its circuits."""
        by_template = {template: template.recipe.shares() for template in self.templates}
        return [by_template[part.template] for part in self.parts]

    def summed(self, amounts: Sequence[Sequence[float]]) -> list[float]:
        """Amounts for each part's circuits, added up for each slot."""
        totals = [0.0] * len(self.slots)
        for places, own in zip(self.places, amounts, strict=True):
            for place, amount in zip(places, own, strict=True):
                totals[place] += amount
        return totals

    def records(
        self, pieces: Sequence[Sequence[Piece]], claims: Sequence[Sequence[float]], origins: Sequence[Origin]
    ) -> list[Record]:
        """Each part's record. The shots of a shared circuit count for each part in proportion to its claim."""
        totals = self.summed(claims)
        paid = [sum(piece.sample.shots or 0 for piece in own if not piece.is_reused) for own in pieces]
        records = []
        for part, places, own, origin in zip(self.parts, self.places, claims, origins, strict=True):
            shots = sum(paid[place] * claim / totals[place] for place, claim in zip(places, own, strict=True) if claim)
            found = tuple(tuple(pieces[place]) for place in places)
            records.append(Record(part.template.recipe, found, round(shots) or None, origin, part.point))
        return records

    def exact_records(self, samples: Sequence[Sample], backend: str | None = None) -> list[Record]:
        """From one sample for each slot, which no rounds have shared out."""
        origins = [Origin(backend, version=our_version())] * len(self.parts)
        return self.records([[Piece(sample)] for sample in samples], self.shares(), origins)

    def paired(self, records: Sequence[Record]) -> list[tuple[Record, Record | None]]:
        """From a record for each part, that of each output and of its bare run."""
        remaining = iter(records)
        return [(next(remaining), next(remaining) if output.bare else None) for output in self.outputs]

    def results(self, records: Sequence[Record]) -> list[Result]:
        return [Result(Analysis(own), Result(Analysis(bare)) if bare else None) for own, bare in self.paired(records)]
