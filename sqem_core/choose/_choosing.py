"""For a protocol that chooses: the workload of its pilot, and then the workload that it has chosen."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile import Chooser, Occasion, protocol_named
from sqem_core.compile._internal import Options, bare_program, listed_passes
from sqem_core.ir import Program
from sqem_core.plan._internal import Entry, Planner, Workload, confined, exposure_of, naming_item
from sqem_core.result._internal import Result
from sqem_core.send._internal import Budget, Rounds

_LEAST_PILOT, _MOST_PILOT_SHARE = 200, 0.2
# A run to a precision takes about this many shots, over the square of that precision.
_SHOTS_FOR_PRECISION = 4


def chooser_of(workload: Workload) -> Chooser | None:
    protocol = protocol_named(workload.options.get("protocol"))
    return protocol if isinstance(protocol, Chooser) else None


class Choice:
    """The choosing for one workload.

    Attributes:
        piloted: The numbers of the entries that get a pilot.
        pilot: Their workload.
        pilot_budget: What each of them spends on it.
    """

    def __init__(self, chooser: Chooser, workload: Workload, backend: Backend, budget: Budget) -> None:
        Options({name: value for name, value in workload.options.items() if name not in ("passes", "qubits")})
        self.chooser, self.workload, self.budget = chooser, workload, budget
        self.backend = confined(backend, workload.options.get("qubits"))
        self._interned: dict[str, Mapping[str, Any]] = {}
        self._occasions: dict[tuple[int, int], Occasion] = {}
        self._refusals: dict[tuple[int, int, int], SqemError | None] = {}
        self._planner = Planner(backend, np.random.default_rng(0))
        self.shots = budget.total
        if budget.precision:
            self.shots = min(math.ceil(_SHOTS_FOR_PRECISION / budget.precision**2), budget.total)
        size = max(round(self.shots * chooser.pilot_share), _LEAST_PILOT)
        self.pilot_budget = Budget(budget.shots and size, default=size, is_pilot=True)
        pilots: dict[int, Entry] = {}
        for number, entry in enumerate(workload.entries):
            with naming_item(number, workload.batch):
                wanted = chooser.pilot(self._occasion(entry))
            if wanted is not None and size <= _MOST_PILOT_SHARE * budget.total:
                candidate = self._with(entry, wanted)
                pilots |= {number: candidate} if self._refusal(candidate, self.pilot_budget) is None else {}
        self.piloted = list(pilots)
        self.pilot = replace(workload, entries=tuple(pilots.values()), batch=True, compare=False)

    def _occasion(self, entry: Entry) -> Occasion:
        key = id(entry.source), id(entry.observable)
        if key not in self._occasions:
            if isinstance(entry.source, Program):
                self.chooser.refuse_to_build()
            item = self.workload.item(bare_program(entry.circuit, early=False), entry.observable, {"passes": None})
            exposure = exposure_of(item.program, None, self.backend, item.models)
            self._occasions[key] = Occasion(entry.circuit, item.observables, self.backend, self.shots, exposure)
        return self._occasions[key]

    def _with(self, entry: Entry, chosen: Mapping[str, Any]) -> Entry:
        """The user's own passes are added, and take the place of the chooser's of the same name."""
        given = listed_passes(self.workload.options.get("passes"))
        passes = [*listed_passes(chosen.get("passes")), *given]
        options = {**chosen, "passes": passes}
        return replace(entry, options=self._interned.setdefault(repr(options), options))

    def _refusal(self, entry: Entry, budget: Budget) -> SqemError | None:
        key = id(entry.source), id(entry.observable), id(entry.options)
        if key not in self._refusals:
            options = {name: value for name, value in self.workload.options.items() if name == "qubits"}
            alone = replace(self.workload, entries=(entry,), options=options, batch=False, compare=False)
            try:
                Rounds(alone.planned(self._planner, budget.total), budget, self.backend).next()
                self._refusals[key] = None
            except SqemError as error:
                self._refusals[key] = error
        return self._refusals[key]

    def chosen(self, pilots: Sequence[Result], *, reuses_pilot: bool = True) -> tuple[Workload, Budget]:
        """The run itself, given the results of `pilot`."""
        by_entry = dict(zip(self.piloted, pilots, strict=True))
        spent = tuple((by_entry[n].shots or 0) if n in by_entry else 0 for n in range(len(self.workload.entries)))
        entries = []
        for number, entry in enumerate(self.workload.entries):
            pilot = by_entry.get(number)
            is_exact = pilot is not None and pilot.shots is None and self.budget.shots is None
            shots = None if is_exact else self.shots - spent[number]
            occasion = replace(self._occasion(entry), shots=shots, reuses_pilot=reuses_pilot)
            *better, last = (self._with(entry, each) for each in self.chooser.choices(occasion, pilot))
            left = Budget(self.budget.total - spent[number])
            entries.append(next((each for each in better if self._refusal(each, left) is None), last))
        return replace(self.workload, entries=tuple(entries)), replace(self.budget, spent=spent)

    def possibilities(self) -> list[tuple[Workload, Budget]]:
        """For each place in the chooser's possibilities, the run in which every entry takes that one if it fits."""
        entries = self.workload.entries
        spent = tuple(self.pilot_budget.total if number in self.piloted else 0 for number in range(len(entries)))
        fitting = []
        for entry, own in zip(entries, spent, strict=True):
            *others, last = (self._with(entry, each) for each in self.chooser.possibilities(self._occasion(entry)))
            fitting.append([*(e for e in others if self._refusal(e, Budget(self.budget.total - own)) is None), last])
        columns = (tuple(each[place % len(each)] for each in fitting) for place in range(max(map(len, fitting))))
        return [(replace(self.workload, entries=each), replace(self.budget, spent=spent)) for each in columns]
