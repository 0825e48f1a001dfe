"""Gradients by parameter shift, with all of their circuits in one batch.

An estimate is a ratio, so it obeys no shift rule. The frequencies of a circuit's outcomes do, gate by gate. Their
derivatives are measured, and the one estimator then says how any result moves with them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.api._running import Running, studied
from sqem_core.api._session import session_for
from sqem_core.choose._internal import Choice
from sqem_core.estimate import Layout, Sample
from sqem_core.ir import Circuit, Operation, Symbol
from sqem_core.plan._internal import Budget, Output, Plan, Planner, Stage, Template, Workload, checked_seed
from sqem_core.recipe._internal import Leaf, Reading
from sqem_core.result._internal import Analysis, Record, Result

Rule = tuple[tuple[float, float], ...]
"""Coefficients, each with the shift of the angle at which the circuit is run."""

_TWO_TERMS: Rule = ((0.5, math.pi / 2), (-0.5, -math.pi / 2))
_NEAR, _FAR = (math.sqrt(2) + 1) / math.sqrt(32), (math.sqrt(2) - 1) / math.sqrt(32)
_FOUR_TERMS: Rule = ((_NEAR, math.pi / 2), (-_NEAR, -math.pi / 2), (-_FAR, 3 * math.pi / 2), (_FAR, -3 * math.pi / 2))
_RULES = dict.fromkeys(("rx", "ry", "rz", "p", "u", "cp", "rxx", "ryy", "rzz"), _TWO_TERMS) | dict.fromkeys(
    ("crx", "cry", "crz"), _FOUR_TERMS
)


class _Use(NamedTuple):
    """One of the places where a circuit uses a parameter. Variants of a circuit have theirs shifted together."""

    parameter: str
    size: float
    rule: Rule
    number: int


class _Shift(NamedTuple):
    """A part of a derivative: the place of a shifted output in the job, and the circuits that it has a shift in."""

    parameter: str
    coefficient: float
    output: int
    circuits: tuple[int, ...]


class Shifted:
    """A `Result`, and how it changes with each parameter. Its constructor is private.

    Attributes:
        result: The result at the parameters' own values.
    """

    def __init__(self, result: Result, shifts: Sequence[_Shift], outputs: Sequence[Result]) -> None:
        self.result, self._shifts, self._outputs = result, shifts, outputs

    def moved(self, parameter: str, step: float) -> Result:
        """The result of the same shots if a parameter were larger by a tiny `step`, to first order in it."""
        own = self.result.analysis
        parts = [[(1.0, sample)] for sample in own.samples]
        for shift in self._shifts:
            if shift.parameter == parameter:
                for number, sample in zip(shift.circuits, self._outputs[shift.output].analysis.samples, strict=True):
                    parts[number].append((step * shift.coefficient, sample))
        return Result(Analysis(Record.of_samples(own.recipe, map(_added, parts), self.result.shots)))


def _added(parts: Sequence[tuple[float, Sample]]) -> Sample:
    rows = np.concatenate([sample.rows for _, sample in parts])
    frequencies = np.concatenate([factor * sample.frequencies for factor, sample in parts])
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    return Sample(distinct, np.bincount(which.reshape(-1), frequencies).astype(float), parts[0][1].shots)


def execute_shifted(
    circuits: object,
    backend: object = None,
    shots: int | None = None,
    observable: object = None,
    noise: object = None,
    seed: int | None = None,
    *,
    parameters: object,
    observables: object = None,
    checkpoint: object = None,
    **options: Any,
) -> list[Shifted]:
    """As `execute_batch`, but with the circuits of each item's gradient in the same batch.

    Each use of a parameter in the protected circuit is shifted both ways, and each shift gets `shots`.

    Examples:
        >>> turn = "OPENQASM 3.0; input float t; qubit q; rx(t) q;"
        >>> (found,) = execute_shifted(turn, observable="Z", parameters={"t": 0.5})
        >>> round((found.moved("t", 1e-6).value - found.result.value) / 1e-6, 4)
        -0.4794
    """
    workload = Workload.of(circuits, parameters, observable, observables, noise, options, batch=True)
    workload.check_parameters(may_stay_unbound=False)
    with session_for(workload, backend, Budget.of(shots, None), checked_seed(seed), checkpoint) as session:
        running = _Shifting(session)
        results = running.delivered()
    return [Shifted(results[number], shifts, results) for number, shifts in enumerate(running.shifts)]


class _Shifting(Running):
    """Its plan has an output for each item, and after those the shifted ones, which `shifts` lists for each item."""

    shifts: list[list[_Shift]]

    def pilots(self) -> dict[int, Analysis]:
        return {}

    def planned(self, pilots: Mapping[int, Analysis]) -> Stage:
        """Even the built-in simulator gets circuits here, since it is their gates that are shifted."""
        entries, budget = self.workload.entries, self.session.budget
        symbolic = replace(self.workload, entries=tuple(replace(entry, point={}) for entry in entries))
        planner = Planner(self.backend, self.choice.planner.rng)
        unbound = Choice(symbolic, planner, budget, studied(self.backend, budget)).rest().plan.outputs
        outputs = [Output(each.template, entry.point) for each, entry in zip(unbound, entries, strict=True)]
        self.shifts = []
        for own in tuple(outputs):
            self.shifts.append([])
            flat = [own.template.bound(number, {}).circuit() for number in range(len(own.template.circuits))]
            for use, coefficient, circuits in _shifted_circuits(flat, own.point):
                self.shifts[-1].append(_Shift(use.parameter, coefficient, len(outputs), tuple(circuits)))
                outputs.append(Output(_raw_template(own.template, circuits)))
        return Stage(Plan(outputs), budget)


def _raw_template(original: Template, circuits: Mapping[int, Circuit]) -> Template:
    """Circuits that stand in for some of a template's, by their number there. Only their counts are wanted."""
    shares, widths = original.recipe.shares(), tuple(circuit.num_bits for circuit in circuits.values())
    readings = tuple(Reading(Leaf(new, Layout((), ()), shares[old]), (), False) for new, old in enumerate(circuits))
    recipe = replace(original.recipe, readings=readings, widths=widths, constants=())
    return Template(recipe, tuple(circuits.values()))


def _shifted_circuits(
    circuits: Sequence[Circuit], point: Mapping[str, float]
) -> Iterator[tuple[_Use, float, dict[int, Circuit]]]:
    """For each use and each of its shifts: the coefficient, and the bound circuits that have that use."""
    renamed = [_with_a_symbol_for_each_use(circuit) for circuit in circuits]
    for use in dict.fromkeys(use for _, uses in renamed for use in uses):
        for coefficient, shift in use.rule:
            bound = {}
            for number, (circuit, uses) in enumerate(renamed):
                if use in uses:
                    values = {name: point[each.parameter] for each, name in uses.items()}
                    values[uses[use]] += shift / use.size
                    bound[number] = circuit.bind(values)
            yield use, coefficient * use.size, bound


def _with_a_symbol_for_each_use(circuit: Circuit) -> tuple[Circuit, dict[_Use, str]]:
    names: dict[_Use, str] = {}
    seen: Counter[tuple[str, float, Rule]] = Counter()

    def own_symbol(gate: Operation, angle: Symbol) -> Symbol:
        if angle.formula or gate.name not in _RULES:
            raise SqemError(f"there is no rule for shifting the angle {angle} of {gate.label}.")
        kind = angle.name, abs(angle.scale) or 1.0, _RULES[gate.name]
        seen[kind] += 1
        names[_Use(*kind, seen[kind])] = name = f"use {len(names)}"
        return Symbol(name, angle.scale)

    def renamed(operation: Operation) -> Operation:
        if operation.name == "while" and any(inner.symbols for inner in operation.walk()):
            raise SqemError("there is no rule for shifting an angle inside a 'while' loop.")
        if operation.body:
            return operation.replace(body=tuple(map(renamed, operation.body)))
        if not operation.symbols:
            return operation
        params = tuple(own_symbol(operation, p) if isinstance(p, Symbol) else p for p in operation.params)
        return operation.replace(params=params, native=None)

    return circuit.with_operations([renamed(operation) for operation in circuit.operations]), names
