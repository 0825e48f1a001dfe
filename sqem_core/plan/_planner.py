"""From an item to the circuits that will be run for it, and the recipe for its result."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sqem_core import noise
from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile import Binding, Experiment, Pass, Situation
from sqem_core.compile._internal import compile_together, in_gate_set, own_estimators, with_data
from sqem_core.estimate import Exposure, Layout, Sample
from sqem_core.ir import Circuit, Program, final_measurements
from sqem_core.noise import Model
from sqem_core.plan._bases import Basis, bases_for, constant_of
from sqem_core.plan._exposure import calibration_of, exposure_of
from sqem_core.plan._item import Item, key_labels
from sqem_core.plan._template import Template
from sqem_core.recipe._internal import Fork, Leaf, Reading, Recipe, Tree
from sqem_core.simulate._internal import Effort, program_sample


def check_takes_noise(backend: Backend, models: Sequence[Model]) -> None:
    if models and not backend.simulator:
        raise SqemError(
            f"{backend.name} is not a simulator that takes noise channels, so it cannot be given `noise`. "
            "Leave that out; for corrections, pass what `calibrate` returns as the selection."
        )


class Planner:
    """Plans items for one backend. It places and routes a circuit once, however many plans hold it.

    Args:
        backend: What the circuits must fit.
        rng: For the passes that draw circuits at random.
        effort: Given for the built-in simulator, which then needs no circuits unless the passes do.
    """

    def __init__(self, backend: Backend, rng: np.random.Generator, effort: Effort | None = None) -> None:
        self.backend, self.rng, self.effort = backend, rng, effort
        self._compiled: dict[Hashable, tuple[Item, list[Experiment]]] = {}

    def template(self, item: Item, shots: int | None) -> Template:
        """Passes are asked for fewer circuits until each can have the least shots that the backend takes."""
        check_takes_noise(self.backend, item.models)
        item = item.averaged(exactly=True) if self.effort else item
        least = self.backend.min_shots
        template = _TemplateBuilder(self, item, shots, least).template()
        while shots and 1 < least < shots < len(template.circuits) * self.backend.min_shots:
            least *= 2
            template = _TemplateBuilder(self, item, shots, least).template()
        return template

    def exposure(self, item: Item) -> Exposure:
        """What is known of an item's noise. On a calibrated device that takes its route, which is kept for its plan."""
        flat = None
        if calibration_of(self.backend, item.models):
            with suppress(SqemError):  # parts of it may still fit
                flat = self.compiled(item, [(basis.program, basis) for basis in bases_for(item)])[0].circuit
        return exposure_of(item.program, flat, self.backend, item.models)

    def compiled(self, item: Item, wanted: Sequence[tuple[Program, Basis]]) -> list[Experiment]:
        """All of an item's programs, routed as one."""
        programs = [(program.replace(passes=(), named_passes=()), basis.axes) for program, basis in wanted]
        # Equal circuits may differ in their framework's own objects, so the very circuit is part of the key.
        key = (id(item.program.circuit), item.models, *((each, tuple(axes.items())) for each, axes in programs))
        _, compiled = self._compiled.setdefault(key, (item, []))
        if not compiled:
            compiled += compile_together(programs, self.backend, item.models)
        return compiled


@dataclass(frozen=True)
class _ProgramVariant:
    """A program that the passes on programs have asked for. Those on circuits are yet to be applied to it."""

    program: Program
    share: float

    def variants(self) -> Iterator[_ProgramVariant]:
        yield self


@dataclass(frozen=True)
class _ProgramFork:
    step: Pass
    children: tuple[_ProgramTree, ...]

    def variants(self) -> Iterator[_ProgramVariant]:
        for child in self.children:
            yield from child.variants()


_ProgramTree = _ProgramVariant | _ProgramFork


class _TemplateBuilder:
    """One item's readings, as pass after pass forks them."""

    def __init__(self, planner: Planner, item: Item, shots: int | None, least_shots: int) -> None:
        self.planner, self.item, self.shots, self.least_shots = planner, item, shots, least_shots
        self.bases, self.passes = bases_for(item), item.passes
        self.estimator_of = {step.name: protocol for protocol, step in own_estimators(item.program).items()}
        self.circuits = _Circuits(planner.backend, item)
        self.samples: list[Sample] = []
        self.flat: dict[int, Circuit] = {}
        self.applied: set[str] = set()
        self.obstacles: dict[str, str] = {}

    def template(self) -> Template:
        on_programs = [step for step in self.passes if step.on_programs]
        forked = [self.fork_programs(basis, basis.program, on_programs, 1.0) for basis in self.bases]
        is_simulated = self.planner.effort and not self.item.needs_circuits
        subtree = self.simulated if is_simulated else self.compiling(forked)
        readings = []
        for basis, programs in zip(self.bases, forked, strict=True):
            tree = self.tree(basis, programs, subtree)
            exposure = exposure_of(basis.program, self.flat.get(id(basis)), self.planner.backend, self.item.models)
            readings.append(_reading(basis, tree, exposure))
        user, left_out = self.item.program.circuit, self.obstacles.keys() - self.applied
        return Template(
            self.recipe(readings, left_out),
            tuple(self.circuits.circuits),
            self.circuits.bindings,
            frozenset(self.circuits.reusable.values()),
            tuple(self.samples),
            {name: self.obstacles[name] for name in self.item.program.named_passes if name in left_out},
            frozenset(user.symbols + user.idle_parameters),
        )

    def recipe(self, readings: Sequence[Reading], left_out: Collection[str]) -> Recipe:
        item, user = self.item, self.item.program.circuit
        widths = [circuit.num_bits for circuit in self.circuits.circuits]
        return Recipe(
            readings=tuple(readings),
            widths=tuple(widths or [sample.rows.shape[1] for sample in self.samples]),
            constants=tuple(map(constant_of, item.observables)),
            listed=item.listed,
            bits=key_labels(item.program),
            frame=user.with_operations([op for op in user.walk() if op.name == "measure"]),
            read_last=frozenset(user.operations[position].qubits[0] for position in final_measurements(user)),
            options=item.as_options(tuple(each for each in item.asked_passes if each[0] not in left_out)),
        )

    def applies(self, step: Pass, situation: Situation) -> bool:
        obstacle = step.why_not(situation)
        if obstacle is None:
            self.applied.add(step.name)
        else:
            self.obstacles.setdefault(step.name, obstacle.rstrip("."))
        return obstacle is None

    def situation(self, basis: Basis, program: Program) -> Situation:
        from_circuit, terms = self.item.options is not None, tuple(term.bits for term in basis.terms)
        return Situation(program, basis.observable, from_circuit, letters=basis.letters, terms=terms)

    def fork_programs(self, basis: Basis, program: Program, passes: Sequence[Pass], share: float) -> _ProgramTree:
        if not passes:
            return _ProgramVariant(program, share)
        step, *rest = passes
        if not self.applies(step, self.situation(basis, program)):
            return self.fork_programs(basis, program, rest, share)
        programs = step.programs(program)
        children = (self.fork_programs(basis, each, rest, share / len(programs)) for each in programs)
        return _ProgramFork(step, tuple(children))

    def tree(self, basis: Basis, node: _ProgramTree, subtree: Callable[[Basis, _ProgramVariant], Tree]) -> Tree:
        if isinstance(node, _ProgramVariant):
            return subtree(basis, node)
        return self.fork(node.step, [self.tree(basis, child, subtree) for child in node.children])

    def fork(self, step: Pass, children: Sequence[Tree]) -> Fork:
        if not children:
            raise SqemError(f"the pass {step.name!r} asked for nothing to be run. It must give at least one variant.")
        return Fork(step, tuple(children), self.estimator_of.get(step.name))

    def simulated(self, basis: Basis, variant: _ProgramVariant) -> Tree:
        effort = self.planner.effort or Effort()
        sample, layout = program_sample(variant.program, self.item.models, basis.axes, effort)
        self.samples.append(sample)
        return Leaf(len(self.samples) - 1, _keyed(layout, basis), variant.share)

    def compiling(self, forked: Sequence[_ProgramTree]) -> Callable[[Basis, _ProgramVariant], Tree]:
        """Compile all programs together, and give what makes the subtree of each, in their order."""
        pairs = zip(self.bases, forked, strict=True)
        wanted = [(variant.program, basis) for basis, programs in pairs for variant in programs.variants()]
        compiled = iter(self.planner.compiled(self.item, wanted))
        on_circuits = [step for step in self.passes if not step.on_programs]

        def subtree(basis: Basis, variant: _ProgramVariant) -> Tree:
            experiment = next(compiled)
            self.flat.setdefault(id(basis), experiment.circuit)
            experiment = replace(experiment, layout=_keyed(experiment.layout, basis))
            return self.fork_circuits(self.situation(basis, variant.program), experiment, on_circuits, variant.share)

        return subtree

    def fork_circuits(self, situation: Situation, experiment: Experiment, passes: Sequence[Pass], share: float) -> Tree:
        if not passes:
            return Leaf(self.circuits.number_of(experiment), experiment.layout, share)
        step, *rest = passes
        shots = self.shots and max(int(self.shots * share / len(self.bases)), 1)
        backend = self.planner.backend
        experiment = replace(experiment, share=share, least_shots=self.least_shots, backend=backend, data=None)
        if not self.applies(step, replace(situation, experiment=experiment, shots=shots)):
            return self.fork_circuits(situation, experiment, rest, share)
        variants = [
            _inheriting(each, experiment)
            for each in step.variants(replace(experiment, situation=situation), shots, self.planner.rng)
        ]
        total = sum(variant.share for variant in variants)
        children = [self.fork_circuits(situation, each, rest, share * each.share / total) for each in variants]
        return self.fork(with_data(step, [each.data for each in variants]), children)


def _inheriting(variant: Experiment, parent: Experiment) -> Experiment:
    """Variants of a calibration are calibrations, and those of one row of a table keep its values."""
    binding = variant.binding or parent.binding
    if binding and parent.binding and not set(parent.binding.names) <= set(binding.names):
        values = np.concatenate([parent.binding.values, binding.values])
        binding = Binding(parent.binding.names + binding.names, values)
    return replace(variant, reusable=variant.reusable or parent.reusable, binding=binding)


class _Circuits:
    """The circuits of one template, as they will be sent. One that has many bindings is finished only once."""

    def __init__(self, backend: Backend, item: Item) -> None:
        self.backend, self.models, self.has_passes = backend, item.models, bool(item.passes)
        self.circuits: list[Circuit] = []
        self.bindings: dict[int, Binding] = {}
        self.reusable: dict[Hashable, int] = {}
        self._contents: dict[Circuit, int] = {}
        self._latest: Circuit | None = None
        self._content: int | None = None
        self._finished: Circuit | None = None

    def number_of(self, experiment: Experiment) -> int:
        """The circuit's number in the recipe. A reusable one gets that of an equal one, if there is any."""
        if experiment.circuit is not self._latest:
            self._latest, self._content, self._finished = experiment.circuit, None, None
        number = len(self.circuits)
        if experiment.reusable:
            if self._content is None:
                self._content = self._contents.setdefault(self._as_run(experiment.circuit), len(self._contents))
            number = self.reusable.setdefault((self._content, experiment.binding and experiment.binding.key), number)
        if number == len(self.circuits):
            if self._finished is None:
                # Passes write whatever gates they like.
                native = in_gate_set(experiment.circuit, self.backend) if self.has_passes else experiment.circuit
                self._finished = noise.apply(self.models, native)
            self.circuits.append(self._finished)
            if experiment.binding:
                self.bindings[number] = experiment.binding
        return number

    def _as_run(self, circuit: Circuit) -> Circuit:
        """An operation's branch makes a difference only if each branch has its own noise."""
        if len(self.models) > 1:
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
    strings = {string: term.bits for string, term in zip(basis.strings, terms, strict=False)}
    return Reading(tree, terms, basis.key_length > 0, exposure, basis.letters, strings)
