"""Circuits, parameters and observables, zipped into items and planned as one job."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqem_core import noise as noise_models
from sqem_core._errors import SqemError, SqemWarning
from sqem_core.compile._internal import copies_of_each_gate, read
from sqem_core.ir import Circuit, Program
from sqem_core.ir._internal import Unbound, bind_program, unbound_error
from sqem_core.noise import Model
from sqem_core.plan._item import Item, own_observable
from sqem_core.plan._job import Job, Output
from sqem_core.plan._parameters import Point, as_point, check_known, is_sweep
from sqem_core.plan._planner import Planner, Template
from sqem_core.plan._qubits import confined
from sqem_core.support import progress
from sqem_core.support._internal import collection_paused, reading_for


@dataclass(frozen=True)
class Entry:
    """One circuit as it was read, with the observable and the parameters' values that go with it.

    `options` are those that a pilot has chosen for it, in place of the workload's.
    """

    source: Circuit | Program
    observable: object
    point: Point
    options: Mapping[str, Any] | None = None

    @property
    def circuit(self) -> Circuit:
        return self.source.circuit if isinstance(self.source, Program) else self.source

    def bound(self) -> Circuit | Program:
        if not self.point:
            return self.source
        return (
            bind_program(self.source, self.point) if isinstance(self.source, Program) else self.source.bind(self.point)
        )


@dataclass(frozen=True)
class Workload:
    """All that one call asks for, read and checked.

    Attributes:
        entries: What each result is of.
        batch: Whether results go back as a list, and refusals name their item.
        models: The noise of all.
        options: The options of all.
        compare: Whether each is also run bare.
    """

    entries: tuple[Entry, ...]
    batch: bool
    models: tuple[Model, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    compare: bool = False

    @classmethod
    def of(
        cls,
        circuits: object,
        parameters: object,
        observable: object,
        observables: object,
        noise: object,
        options: Mapping[str, Any],
        *,
        batch: bool,
        compare: bool = False,
        backend: object = None,
    ) -> Workload:
        """Lists are zipped, and a single item is repeated. `backend` decides how much input is too much."""
        if observable is not None and observables is not None:
            raise SqemError("give either `observable`, which is common to all, or `observables`, with one for each.")
        if observables is not None and not _is_list(observables):
            raise SqemError("`observables` must be a list with an entry for each item. For just one, use `observable`.")
        columns = {
            "circuits": list(circuits) if _is_list(circuits) else [circuits],  # type: ignore[call-overload]
            "parameters": list(parameters) if is_sweep(parameters) else [parameters],  # type: ignore[call-overload]
            "observables": [observable] if observables is None else list(observables),  # type: ignore[call-overload]
        }
        sources: dict[tuple[int, bool], tuple[Circuit | Program, object]] = {}
        entries, copies = [], copies_of_each_gate(options, backend)
        for number, (source, values, wanted) in enumerate(_zipped(columns)):
            with naming_item(number, batch), reading_for(copies):
                key = id(source), wanted is None
                if key not in sources:
                    sources[key] = _read_with_observable(source, wanted)
                found, own = sources[key]
                entries.append(Entry(found, own if wanted is None else wanted, as_point(values)))
        return cls(tuple(entries), batch, noise_models.models(noise), options, compare)

    @property
    def frame(self) -> Circuit | None:
        """The qubits and framework of what will be run, for finding a backend."""
        return self.entries[0].circuit.with_operations(()) if self.entries else None

    def check_parameters(self, *, may_stay_unbound: bool) -> None:
        distinct = {id(entry.source): entry.circuit for entry in self.entries}
        symbols = {key: frozenset(circuit.symbols) for key, circuit in distinct.items()}
        known = frozenset().union(*symbols.values(), *(circuit.idle_parameters for circuit in distinct.values()))
        for number, entry in enumerate(self.entries):
            with naming_item(number, self.batch):
                check_known(entry.point, known)
                missing = symbols[id(entry.source)] - entry.point.keys()
                if missing and (entry.point or not may_stay_unbound):
                    raise unbound_error(sorted(missing))

    def item(self, source: Circuit | Program, observable: object, options: Mapping[str, Any] | None) -> Item:
        of_build = {name: value for name, value in (options or self.options).items() if name != "qubits"}
        return Item.of(source, of_build, observable, list(self.models) or None)

    @collection_paused()
    def planned(self, planner: Planner, shots: int | None) -> Job:
        """Every item is planned before any is paid for. Those that differ only in their values are compiled once."""
        planner.backend = confined(planner.backend, self.options.get("qubits"))
        siblings: dict[tuple[int, ...], list[Entry]] = {}
        for entry in self.entries:
            siblings.setdefault(_family_of(entry), []).append(entry)
        symbolic: dict[tuple[int, ...], tuple[Template, Template | None] | None] = {}
        outputs = []
        for number, entry in enumerate(progress(self.entries, "planning")):
            with naming_item(number, self.batch):
                family = _family_of(entry)
                # The built-in simulator has nothing to route, and its shortcuts need numbers.
                if family not in symbolic and entry.point and len(siblings[family]) > 1 and not planner.effort:
                    symbolic[family] = self._symbolic_templates(entry, planner, shots)
                if shared := symbolic.get(family):
                    outputs.append(_output(*shared, entry.point, None))
                else:
                    item = self.item(entry.bound(), entry.observable, entry.options)
                    outputs.append(_output(*self._templates(item, planner, shots), {}, item))
                outputs[-1].check_values()
        asked_for = [output for output, entry in zip(outputs, self.entries, strict=True) if self._is_own(entry)]
        for note in dict.fromkeys(note for output in asked_for for note in output.template.idle_passes):
            warnings.warn(note, SqemWarning, stacklevel=2)
        return Job(outputs, batch=self.batch)

    def _is_own(self, entry: Entry) -> bool:
        """Whether the user named some of its passes, and so should hear of any that do not apply."""
        return entry.options is None or bool(self.options.get("passes"))

    def _templates(self, item: Item, planner: Planner, shots: int | None) -> tuple[Template, Template | None]:
        return planner.template(item, shots), planner.template(item.bare(), shots) if self.compare else None

    def _symbolic_templates(
        self, entry: Entry, planner: Planner, shots: int | None
    ) -> tuple[Template, Template | None] | None:
        try:
            return self._templates(self.item(entry.source, entry.observable, entry.options), planner, shots)
        except Unbound:
            return None  # these options need the values, as fitted corrections do


def at_point(source: object, parameters: object) -> object:
    """A circuit or program with values for its parameters; without any values, just what was given."""
    if parameters is None:
        return source
    if is_sweep(parameters):
        raise SqemError("give `parameters` one point here, such as {'t': 0.3}, not a list of them.")
    entry = Entry(source if isinstance(source, Program) else read(source), None, as_point(parameters))
    Workload((entry,), batch=False).check_parameters(may_stay_unbound=False)
    return entry.bound()


def _family_of(entry: Entry) -> tuple[int, ...]:
    return id(entry.source), id(entry.observable), id(entry.options)


def _output(template: Template, bare: Template | None, point: Point, item: Item | None) -> Output:
    return Output(template, point, Output(bare, point, item=item and item.bare()) if bare else None, item)


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | Iterator)


def is_batch(circuits: object, parameters: object, observables: object) -> bool:
    return _is_list(circuits) or is_sweep(parameters) or observables is not None


def _zipped(columns: Mapping[str, Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    lengths = {name: len(column) for name, column in columns.items() if len(column) != 1}
    if len(set(lengths.values())) > 1:
        listed = " and ".join(f"{length} {name}" for name, length in lengths.items())
        raise SqemError(f"lists are zipped, so they must be equally long, but there are {listed}.")
    count = next(iter(lengths.values()), 1)
    return zip(*(column if len(column) == count else [column[0]] * count for column in columns.values()), strict=True)


def _read_with_observable(source: object, wanted: object) -> tuple[Circuit | Program, object]:
    circuit = read(source)
    return source if isinstance(source, Program) else circuit, own_observable(
        source, circuit
    ) if wanted is None else None


@contextmanager
def naming_item(number: int, batch: bool) -> Iterator[None]:
    try:
        yield
    except SqemError as error:
        if not batch:
            raise
        raise SqemError(f"item {number}: {error} Nothing was sent.") from error
