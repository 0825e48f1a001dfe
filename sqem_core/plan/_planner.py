"""From an item to the circuits that will be run for it, and the recipe for its result."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sqem_core import noise
from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile import Experiment, Pass, Situation
from sqem_core.compile._internal import compile_together, in_gate_set, own_estimators
from sqem_core.estimate import Exposure, Layout, Sample
from sqem_core.ir import Circuit, Program, Symbol, final_measurements
from sqem_core.noise import Model
from sqem_core.plan._backends import Completed
from sqem_core.plan._bases import Basis, bases_for, constant_of
from sqem_core.plan._exposure import exposure_of
from sqem_core.plan._item import Item, key_labels
from sqem_core.recipe._internal import Fork, Leaf, Reading, Recipe, Tree
from sqem_core.simulate._internal import Effort, program_sample


@dataclass(eq=False)
class Template:
    """An item compiled once, for any values of its parameters.

    Attributes:
        recipe: How its result is worked out.
        circuits: The flat circuits, with the noise written in. There are none if it has `samples`.
        reusable: The numbers of the circuits that other items may share, such as calibrations.
        samples: The exact outcomes, where the built-in simulator found them without any circuit.
        idle_passes: Why each pass that was asked for by name does nothing here.
        declared: The parameters of the user's circuit. A light cone may have left some of them no use.
        natives: The circuits in a framework's own type, once they have been lowered.
    """

    recipe: Recipe
    circuits: tuple[Circuit, ...] = ()
    reusable: frozenset[int] = frozenset()
    samples: tuple[Sample, ...] = ()
    idle_passes: tuple[str, ...] = ()
    declared: frozenset[str] = frozenset()
    natives: list[Any] | None = None

    @cached_property
    def symbols(self) -> tuple[frozenset[str], ...]:
        """The unbound parameters of each circuit."""
        return tuple(frozenset(circuit.symbols) for circuit in self.circuits)

    @cached_property
    def all_symbols(self) -> frozenset[str]:
        return frozenset().union(*self.symbols)

    @cached_property
    def formulas(self) -> tuple[Symbol, ...]:
        """The distinct angles that are more than a multiple of one parameter."""
        angles = (param for circuit in self.circuits for op in circuit.walk() for param in op.params)
        return tuple({angle.name: angle for angle in angles if isinstance(angle, Symbol) and angle.formula}.values())


def check_takes_noise(backend: Backend, models: Sequence[Model]) -> None:
    if models and not backend.simulator:
        raise SqemError(
            f"{backend.name} is not a simulator that takes noise channels, so it cannot be given `noise`. "
            "Leave that out; for corrections, pass what `calibrate` returns as the selection."
        )


class Planner:
    """Plans items for one backend.

    Args:
        backend: What the circuits must fit.
        rng: For the passes that draw circuits at random.
        effort: Given for the built-in simulator, which then needs no circuits unless the passes do.
        apart: Route each variant alone, share no calibration between bases and merge no gates, as
            version 1 checkpoints assume.
    """

    def __init__(
        self, backend: Backend, rng: np.random.Generator, *, effort: Effort | None = None, apart: bool = False
    ) -> None:
        if apart and backend.gates is not None:
            backend = Completed(backend)
            backend.compiles_itself = True
        self.backend, self.rng, self.effort, self.apart = backend, rng, effort, apart
        self._circuit: Circuit | None = None
        self._compiled: dict[Hashable, list[Experiment]] = {}

    def template(self, item: Item, shots: int | None) -> Template:
        """Passes are asked for fewer circuits until each can have the least shots that the backend takes."""
        check_takes_noise(self.backend, item.models)
        item = item.averaged(exactly=True) if self.effort else item
        least = self.backend.min_shots
        template = _Growth(self, item, shots, least).template()
        while shots and 1 < least < shots < len(template.circuits) * self.backend.min_shots:
            least *= 2
            template = _Growth(self, item, shots, least).template()
        return template

    def compiled(self, item: Item, wanted: Sequence[tuple[Program, Basis]]) -> list[Experiment]:
        """All of an item's programs, routed as one. They are kept for as long as items have the same circuit."""
        if item.program.circuit is not self._circuit:
            self._circuit, self._compiled = item.program.circuit, {}
        key = (item.models, *((program.replace(passes=()), tuple(basis.axes.items())) for program, basis in wanted))
        if key not in self._compiled:
            pairs = [(program, basis.axes) for program, basis in wanted]
            families = [[pair] for pair in pairs] if self.apart else [pairs]
            found = [each for family in families for each in compile_together(family, self.backend, item.models)]
            self._compiled[key] = found
        return self._compiled[key]


@dataclass(frozen=True)
class _Bud:
    """A program that the passes on programs have asked for, and to which those on circuits are yet to be applied."""

    program: Program
    share: float


@dataclass(frozen=True)
class _Shoot:
    step: Pass
    children: tuple[_Bud | _Shoot, ...]


def _buds(node: _Bud | _Shoot) -> Iterator[_Bud]:
    if isinstance(node, _Bud):
        yield node
    else:
        for child in node.children:
            yield from _buds(child)


class _Growth:
    """One item's readings, as pass after pass forks them."""

    def __init__(self, planner: Planner, item: Item, shots: int | None, least_shots: int) -> None:
        self.planner, self.item, self.shots, self.least_shots = planner, item, shots, least_shots
        self.bases, self.passes = bases_for(item), item.passes
        self.estimator_of = {step.name: protocol for protocol, step in own_estimators(item.program).items()}
        self.circuits: list[Circuit] = []
        self.samples: list[Sample] = []
        self.reusable: dict[Circuit, int] = {}
        self.flat: dict[int, Circuit] = {}
        self.applied: set[str] = set()
        self.obstacles: dict[str, str] = {}

    def template(self) -> Template:
        on_programs = [step for step in self.passes if step.on_programs]
        shoots = [self.fork_programs(basis, basis.program, on_programs, 1.0) for basis in self.bases]
        grow = self.simulating() if self.planner.effort and not self.item.needs_circuits else self.compiling(shoots)
        readings = []
        for basis, shoot in zip(self.bases, shoots, strict=True):
            tree = self.tree(basis, shoot, grow)
            exposure = exposure_of(basis.program, self.flat.get(id(basis)), self.planner.backend, self.item.models)
            readings.append(_reading(basis, tree, exposure))
            if self.planner.apart:
                self.reusable.clear()
        idle = [name for name in self.item.program.named_passes if name in self.obstacles.keys() - self.applied]
        notes = tuple(f"the pass {name!r} was left out, since {self.obstacles[name]}." for name in idle)
        recipe, reusable = self.recipe(readings), frozenset(self.reusable.values())
        declared = frozenset(self.item.program.circuit.symbols + self.item.program.circuit.idle_parameters)
        return Template(recipe, tuple(self.circuits), reusable, tuple(self.samples), notes, declared)

    def recipe(self, readings: Sequence[Reading]) -> Recipe:
        item, user = self.item, self.item.program.circuit
        widths = [circuit.num_bits for circuit in self.circuits] or [sample.rows.shape[1] for sample in self.samples]
        frame = user.with_operations([op for op in user.walk() if op.name == "measure"])
        constants = tuple(map(constant_of, item.observables))
        read_last = frozenset(user.operations[position].qubits[0] for position in final_measurements(user))
        left_out = self.obstacles.keys() - self.applied
        options = item.as_options(tuple(each for each in item.asked_passes if each[0] not in left_out))
        labels = key_labels(item.program)
        return Recipe(tuple(readings), tuple(widths), constants, item.listed, labels, frame, read_last, options)

    def applies(self, step: Pass, situation: Situation) -> bool:
        obstacle = step.why_not(situation)
        if obstacle is None:
            self.applied.add(step.name)
        else:
            self.obstacles.setdefault(step.name, obstacle.rstrip("."))
        return obstacle is None

    def situation(self, basis: Basis, program: Program) -> Situation:
        return Situation(program, basis.observable, from_circuit=self.item.options is not None)

    def fork_programs(self, basis: Basis, program: Program, passes: Sequence[Pass], share: float) -> _Bud | _Shoot:
        if not passes:
            return _Bud(program, share)
        step, *rest = passes
        if not self.applies(step, self.situation(basis, program)):
            return self.fork_programs(basis, program, rest, share)
        programs = step.programs(program)
        return _Shoot(step, tuple(self.fork_programs(basis, each, rest, share / len(programs)) for each in programs))

    def tree(self, basis: Basis, node: _Bud | _Shoot, grow: Callable[[Basis, _Bud], Tree]) -> Tree:
        if isinstance(node, _Bud):
            return grow(basis, node)
        return self.fork(node.step, [self.tree(basis, child, grow) for child in node.children])

    def fork(self, step: Pass, children: Sequence[Tree]) -> Fork:
        if not children:
            raise SqemError(f"the pass {step.name!r} asked for nothing to be run. It must give at least one variant.")
        return Fork(step, tuple(children), self.estimator_of.get(step.name))

    def simulating(self) -> Callable[[Basis, _Bud], Tree]:
        def grow(basis: Basis, bud: _Bud) -> Tree:
            sample, layout = program_sample(bud.program, self.item.models, basis.axes, self.planner.effort or Effort())
            self.samples.append(sample)
            return Leaf(len(self.samples) - 1, _keyed(layout, basis), bud.share)

        return grow

    def compiling(self, shoots: Sequence[_Bud | _Shoot]) -> Callable[[Basis, _Bud], Tree]:
        pairs = zip(self.bases, shoots, strict=True)
        wanted = [(bud.program, basis) for basis, shoot in pairs for bud in _buds(shoot)]
        compiled = iter(self.planner.compiled(self.item, wanted))
        on_circuits = [step for step in self.passes if not step.on_programs]

        def grow(basis: Basis, bud: _Bud) -> Tree:
            experiment = next(compiled)
            self.flat.setdefault(id(basis), experiment.circuit)
            experiment = replace(experiment, layout=_keyed(experiment.layout, basis))
            return self.fork_circuits(self.situation(basis, bud.program), experiment, on_circuits, bud.share)

        return grow

    def fork_circuits(self, situation: Situation, experiment: Experiment, passes: Sequence[Pass], share: float) -> Tree:
        if not passes:
            return Leaf(self.number_of(experiment), experiment.layout, share)
        step, *rest = passes
        shots = self.shots and max(int(self.shots * share / len(self.bases)), 1)
        experiment = replace(experiment, share=share, least_shots=self.least_shots)
        if not self.applies(step, replace(situation, experiment=experiment, shots=shots)):
            return self.fork_circuits(situation, experiment, rest, share)
        variants = step.variants(experiment, shots, self.planner.rng)
        variants = [replace(each, reusable=True) for each in variants] if experiment.reusable else variants
        total = sum(variant.share for variant in variants)
        children = [self.fork_circuits(situation, each, rest, share * each.share / total) for each in variants]
        return self.fork(step, children)

    def number_of(self, experiment: Experiment) -> int:
        """The circuit's number in the recipe. A reusable one gets that of an equal one, if there is any."""
        circuit, models = experiment.circuit, self.item.models
        if experiment.reusable:
            number = self.reusable.setdefault(_as_run(circuit, models), len(self.circuits))
            if number < len(self.circuits):
                return number
        # Passes write whatever gates they like.
        circuit = in_gate_set(circuit, self.planner.backend) if self.passes else circuit
        self.circuits.append(noise.apply(models, circuit))
        return len(self.circuits) - 1


def _as_run(circuit: Circuit, models: Sequence[Model]) -> Circuit:
    """An operation's branch makes a difference only if each branch has its own noise."""
    if len(models) > 1:
        return circuit
    return circuit.with_operations([op.replace(branch=0) if op.branch else op for op in circuit.operations])


def _keyed(layout: Layout, basis: Basis) -> Layout:
    """Qubits that are measured only for the observable stay out of the keys."""
    length = basis.key_length or len(layout.bits)
    return replace(layout, bits=layout.bits[:length], inverted=layout.inverted[:length])


def _reading(basis: Basis, tree: Tree, exposure: Exposure) -> Reading:
    terms = basis.terms
    if basis.reported:
        reported = next(tree.leaves()).layout.bits
        if len(reported) != len(terms):
            protocol = basis.program.superpositions[0].protocol
            raise SqemError(f"the protocol {protocol!r} reported {len(reported)} bit(s) for {len(terms)} term(s).")
        terms = tuple(term._replace(bits=(bit,)) for term, bit in zip(terms, reported, strict=True))
    return Reading(tree, terms, keyed=basis.key_length > 0, exposure=exposure)
