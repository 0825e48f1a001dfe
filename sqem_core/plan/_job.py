"""The one plan: circuits to run anywhere, on any day, and how their counts make each result."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import failure_note, hooks
from sqem_core.estimate import Factor, Sample, bit_rows
from sqem_core.ir import Circuit
from sqem_core.ir._internal import Unbound, unbound_error
from sqem_core.plan._apportion import apportion
from sqem_core.plan._bit_order import warn_if_reversed
from sqem_core.plan._counts import as_sample, checked_counts
from sqem_core.plan._item import Item
from sqem_core.plan._parameters import Point, as_point, check_known, is_sweep
from sqem_core.plan._planner import Template
from sqem_core.recipe._internal import Leaf
from sqem_core.result._internal import Result, delivered
from sqem_core.support import did_you_mean, parse_count
from sqem_core.support._internal import collection_paused
from sqem_core.synthesis._internal import as_matrices
from sqem_core.trust._internal import Origin, our_version

_TARGETS = ("cirq", "pennylane", "qiskit", "braket", "pytket", "qasm")


@dataclass(frozen=True, eq=False)
class Output:
    """One result to be made: a template, values for its parameters, and the bare run to compare it with.

    `item` is what it was planned from, while that is known and has no symbols.
    """

    template: Template
    point: Point = field(default_factory=dict)
    bare: Output | None = None
    item: Item | None = None

    def bound(self, point: Point) -> Output:
        return Output(self.template, point, self.bare and self.bare.bound(point))

    def check_values(self) -> None:
        """Refuse now an angle that has no value here, such as the logarithm of a negative parameter."""
        for symbol in self.template.formulas if self.point else ():
            symbol.evaluate(self.point)


class Slot(NamedTuple):
    """One of a job's circuits: which of a template's it is, and the values that it needs."""

    template: Template
    number: int
    point: Point

    def circuit(self) -> Circuit:
        circuit = self.template.circuits[self.number]
        return circuit.bind(self.point) if self.point else circuit


class Job:
    """What `lower` gives: native circuits, and what is needed to make a `Result` of their outcomes.

    A job for a batch has several outputs, which share their calibrations. Its constructor is private.

    Attributes:
        target: The framework of `circuits`.
    """

    def __init__(
        self, outputs: Sequence[Output], target: str = "neutral", backend: object = None, *, batch: bool = False
    ) -> None:
        self._outputs, self._backend, self._batch = tuple(outputs), backend, batch
        self.target = target

    @cached_property
    def _parts(self) -> list[Output]:
        """Each output, followed by its bare run if it has one."""
        return [part for output in self._outputs for part in (output, output.bare) if part]

    @cached_property
    def _layout(self) -> tuple[list[Slot], list[list[int]]]:
        """The circuits to run, and for each part the places of its own among them."""
        slots: list[Slot] = []
        places: list[list[int]] = []
        by_content: dict[Circuit, int] = {}
        by_origin: dict[tuple[Template, int], int] = {}
        for part in self._parts:
            template, own = part.template, []
            for number in range(len(template.recipe.widths)):
                is_symbolic = bool(
                    part.point and (template.symbols[number] or template.circuits[number].idle_parameters)
                )
                place = len(slots)
                if len(self._parts) > 1 and number in template.reusable and not template.symbols[number]:
                    if (template, number) not in by_origin:
                        by_origin[template, number] = by_content.setdefault(template.circuits[number], place)
                    place = by_origin[template, number]
                if place == len(slots):
                    slots.append(Slot(template, number, part.point if is_symbolic else {}))
                own.append(place)
            places.append(own)
        return slots, places

    @property
    def _slots(self) -> list[Slot]:
        return self._layout[0]

    @property
    def _places(self) -> list[list[int]]:
        return self._layout[1]

    @cached_property
    def flat_circuits(self) -> tuple[Circuit, ...]:
        """The same circuits as neutral `Circuit`s, in which each operation has its role."""
        return tuple(slot.circuit() for slot in self._slots)

    @cached_property
    @collection_paused()
    def circuits(self) -> list[Any]:
        """The circuits to run, in the target's own type. Those without parameters are shared with bound jobs."""
        return list(self.flat_circuits) if self.target == "neutral" else [self._native(slot) for slot in self._slots]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that are still unbound."""
        unbound = (part.template.all_symbols for part in self._parts if not part.point)
        return tuple(sorted(frozenset().union(*unbound)))

    def _native(self, slot: Slot) -> Any:
        template = slot.template
        if template.natives is None:
            try:
                template.natives = [self._lowered(circuit) for circuit in template.circuits]
            except Unbound:  # the target has no symbols, as PennyLane has none
                return self._lowered(slot.circuit())
        native = template.natives[slot.number]
        if not slot.point:
            return native
        bound = hooks().sqem_bind(circuit=native, values=slot.point, target=self.target)
        return self._lowered(slot.circuit()) if bound is None else bound

    def _lowered(self, circuit: Circuit) -> Any:
        if self.target not in ("neutral", "qasm"):
            circuit = circuit.with_operations(as_matrices(circuit.operations))
        native = hooks().sqem_lower(circuit=circuit, target=self.target, backend=self._backend)
        if native is None:
            hint = did_you_mean(self.target, set(_TARGETS) - {self.target}) or f" Ours are: {', '.join(_TARGETS)}."
            raise SqemError(f"no plugin lowers to {self.target!r}.{hint}{failure_note()}")
        return native

    @collection_paused()
    def bind(self, parameters: object) -> Job:
        """The job with values for its parameters. Nothing is compiled again.

        `parameters` maps names, or the framework's own symbols, to values. A list of such mappings gives a job with
        an output for each.
        """
        several = is_sweep(parameters)
        points = [as_point(each) for each in parameters] if several else [as_point(parameters)]  # type: ignore[attr-defined]
        if several and len(self._outputs) not in (1, len(points)):
            raise SqemError(f"this job has {len(self._outputs)} outputs, but {len(points)} points were given.")
        unbound = self.parameters
        for point in points:
            check_known(point, {name for output in self._outputs for name in output.template.declared})
            if missing := [name for name in unbound if name not in point]:
                raise unbound_error(missing)
        count = len(points) if several else len(self._outputs)
        outputs = [self._outputs[i % len(self._outputs)].bound(points[i % len(points)]) for i in range(count)]
        for output in outputs:
            output.check_values()
        return Job(outputs, self.target, self._backend, batch=self._batch or several)

    def _shares(self) -> list[list[float]]:
        """For each part, the share of its shots that is planned for each of its circuits."""
        by_template = {template: template.recipe.shares() for template in {part.template for part in self._parts}}
        return [by_template[part.template] for part in self._parts]

    def split_shots(self, total: int) -> list[int]:
        """How best to share `total` shots between `circuits`. Any other split is valid too."""
        return apportion(parse_count("shots", total), self._summed(self._shares()), least=1)

    def needed_means(self, number: int) -> tuple[list[Factor], list[list[Factor]]] | None:
        """For a device that gives only expectation values: all that the results need of one of `circuits`.

        That is the mean of a shot's weight times each of some strings of Z, of which the first is empty. The weight
        and the strings are given as factors. It is `None` if passes or corrections need the outcomes themselves.
        """
        slot = self._slots[number]
        for reading in slot.template.recipe.readings:
            leaf = reading.tree
            if isinstance(leaf, Leaf) and leaf.circuit == slot.number:
                return _needed_means(leaf, [term.bits for term in reading.terms])
        return None

    def _summed(self, amounts: Sequence[Sequence[float]]) -> list[float]:
        """Amounts for each part's circuits, added up for each circuit of the job."""
        totals = [0.0] * len(self._slots)
        for places, own in zip(self._places, amounts, strict=True):
            for place, amount in zip(places, own, strict=True):
                totals[place] += amount
        return totals

    def combine(self, results: Any) -> Any:
        """The `Result`, or for a batch a list of them, from what running `circuits` gave.

        That is the one object that the target gives for all of them; or for each in order, the target's own result,
        `{bits: count}`, or an `estimate.Sample`.
        """
        try:
            pairs = enumerate(zip(self._one_each(results), self._slots, strict=True))
            samples = [self._sample(index, result, slot) for index, (result, slot) in pairs]
            if self.target in ("qasm", "neutral"):  # any other target has a bit order of its own
                warn_if_reversed(
                    zip((slot.template.circuits[slot.number] for slot in self._slots), samples, strict=True)
                )
            return delivered(self._results(samples, self._shares()), batch=self._batch)
        except SqemError as error:
            raise SqemError(str(error), raw=results, job=self) from error

    def _one_each(self, results: Any) -> Sequence[Any]:
        if not isinstance(results, list | tuple):
            each = hooks().sqem_split_results(results=results, target=self.target)
            several = hasattr(results, "__iter__") and not isinstance(results, Mapping | str | np.ndarray)
            results = each if each is not None else list(results) if several else [results]
        if len(results) != len(self._slots):
            raise SqemError(f"this job has {len(self._slots)} circuit(s), but {len(results)} result(s) were given.")
        return results

    def _sample(self, index: int, result: Any, slot: Slot) -> Sample:
        circuit = slot.template.circuits[slot.number]
        if not isinstance(result, Sample):
            counts = hooks().sqem_counts(result=result, circuit=circuit, target=self.target)
            checked = checked_counts(result if counts is None else counts, circuit.num_bits, f"result {index}")
            return as_sample(checked)
        if result.rows.shape[1] != circuit.num_bits:
            raise SqemError(f"sample {index} has {result.rows.shape[1]} bits, but its circuit has {circuit.num_bits}.")
        return result

    def _results(
        self, samples: Sequence[Sample], claims: Sequence[Sequence[float]], origins: Sequence[Origin] = ()
    ) -> list[Result]:
        """Each output's result. The shots of a shared circuit count for each part in proportion to its claim."""
        totals = self._summed(claims)

        def result_of(part: Output, places: Sequence[int], own: Sequence[float], origin: Origin) -> Result:
            counted = [
                (samples[p].shots or 0) * claim / totals[p] for p, claim in zip(places, own, strict=True) if claim
            ]
            shots = round(sum(counted)) or None
            return Result(part.template.recipe, [samples[place] for place in places], shots, None, origin)

        origins = origins or [Origin(version=our_version())] * len(self._parts)
        found: Iterator[Result] = map(result_of, self._parts, self._places, claims, origins)
        results = []
        for output in self._outputs:
            results.append(next(found))
            results[-1].bare = next(found) if output.bare else None
        return results

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file. The backend is not stored, and so no credential is."""
        from sqem_core.plan._job_json import save_job

        save_job(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Job:
        """Read a file that `save` wrote. Its `circuits` are lowered anew, with custom gates as matrices."""
        from sqem_core.plan._job_json import load_job

        return load_job(path)

    def __repr__(self) -> str:
        outputs = f" for {len(self._outputs)} result(s)" if self._batch else ""
        return f"<Job of {len(self._slots)} {self.target} circuit(s){outputs}>"


def _needed_means(leaf: Leaf, terms: Sequence[Sequence[int]]) -> tuple[list[Factor], list[list[Factor]]] | None:
    if any(check.selection.rules is not None for check in leaf.layout.checks):
        return None
    if not terms:
        keyed = sorted(set(leaf.layout.bits))
        terms = [np.compress(row, keyed).tolist() for row in bit_rows(np.arange(2 ** len(keyed)), len(keyed))]
    strings = dict.fromkeys([(), *(tuple(sorted(bit for bit in set(bits) if bits.count(bit) % 2)) for bits in terms)])
    return leaf.layout.factors(), [[Factor((bit,), np.array([1.0, -1.0])) for bit in bits] for bits in strings]
