"""From settings to the circuits that will be run, and the recipe for their result."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sqem_core import noise
from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.compile import Experiment, Pass
from sqem_core.compile._internal import as_program, compile_noiseless, in_gate_set, load_pass, without_protection
from sqem_core.estimate import Layout, Sample
from sqem_core.fit._internal import fit_program
from sqem_core.ir import Circuit, Observable, Program
from sqem_core.noise import Model
from sqem_core.run._recipe import Fork, Leaf, Reading, Recipe, Reuse, Tree
from sqem_core.run._settings import Setting, as_observable, key_labels, settings_for
from sqem_core.simulate._internal import Effort, program_sample


@dataclass(frozen=True)
class Request:
    """What is to be run, read and checked, before any backend has a say."""

    program: Program
    observable: Observable | None
    models: tuple[Model, ...]
    rebuild: Callable[[Circuit], Program] | None = None

    @classmethod
    def of(cls, source: object, options: Mapping[str, Any], observable: object, noise_given: object) -> Request:
        models = noise.models(noise_given)
        program = as_program(source, options)

        def rebuild(circuit: Circuit) -> Program:
            return fit_program(as_program(circuit, options), models)

        if observable is None and not isinstance(source, str | os.PathLike | Circuit | Program):
            # Some frameworks' circuits say themselves what they measure.
            observable = hooks().sqem_observable(observable=source, circuit=program.circuit.with_operations(()))
        wanted = as_observable(observable, program)
        return cls(fit_program(program, models), wanted, models, None if isinstance(source, Program) else rebuild)

    def bare(self) -> Request:
        """The untouched computation, with none of the user's passes."""
        return Request(without_protection(self.program, early=self.observable is None), self.observable, self.models)

    @property
    def passes(self) -> list[Pass]:
        return [load_pass(name, settings) for name, settings in self.program.passes]

    def averaged(self, exactly: bool = True) -> Request:
        """Without the passes whose effect can be folded into the noise instead, `exactly` or nearly."""
        request = self
        for step in self.passes:
            nearly = not exactly and type(step).averaged is not Pass.averaged
            if nearly or step.averages_exactly(request.program, request.models):
                program, models = step.averaged(request.program, request.models)
                rest = tuple(each for each in program.passes if each[0] != step.name)
                request = replace(request, program=program.replace(passes=rest), models=models)
        return request

    @property
    def needs_circuits(self) -> bool:
        """Whether its passes keep the built-in simulator from working on the programs themselves."""
        return any(step.needs_all_bits or not step.on_programs for step in self.passes)

    def settings(self) -> tuple[list[Setting], float | None]:
        return settings_for(self.program, self.observable, self.passes, self.rebuild)

    def recipe(self, settings: Sequence[Setting], trees: Sequence[Tree], constant: float | None) -> Recipe:
        circuit = self.program.circuit
        frame = circuit.with_operations([op for op in circuit.walk() if op.name == "measure"])
        readings = (Reading(tree, each.terms, each.key_length > 0) for each, tree in zip(settings, trees, strict=True))
        return Recipe(tuple(readings), constant, key_labels(self.program), frame)


def _keyed(layout: Layout, setting: Setting) -> Layout:
    """Qubits that are measured only for the observable stay out of the keys."""
    length = setting.key_length or len(layout.bits)
    return replace(layout, bits=layout.bits[:length], inverted=layout.inverted[:length])


def check_takes_noise(backend: Backend, models: Sequence[Model]) -> None:
    if models and not backend.simulator:
        raise SqemError(
            f"{backend.name} is not a simulator that takes noise channels, so it cannot be given `noise`. "
            "Leave that out; for corrections, pass what `calibrate` returns as the selection."
        )


def plan(
    request: Request,
    backend: Backend,
    shots: int | None,
    rng: np.random.Generator,
    compiler: Callable[[Program, Backend, Sequence[Model], Mapping[int, str]], Experiment] = compile_noiseless,
) -> tuple[Recipe, list[Circuit]]:
    """The recipe, and the flat circuit of each of its leaves, with the noise written in."""
    check_takes_noise(backend, request.models)
    settings, constant = request.settings()
    circuits: list[Circuit] = []

    def tree(setting: Setting) -> Tree:
        leaves: list[Leaf] = []
        reusable: dict[tuple[Circuit, Layout], int] = {}

        def leaf(experiment: Experiment, share: float) -> Tree:
            number = len(leaves)
            if experiment.reusable:
                number = reusable.setdefault((_as_run(experiment.circuit, request.models), experiment.layout), number)
            if number < len(leaves):
                leaves[number].share = min(leaves[number].share + share, 1.0)
                return Reuse(number)
            circuit = in_gate_set(experiment.circuit, backend) if request.program.passes else experiment.circuit
            circuits.append(noise.apply(request.models, circuit))
            leaves.append(Leaf(experiment.layout, circuit.num_bits, share))
            return leaves[-1]

        def grow(experiment: Experiment, passes: Sequence[Pass], share: float) -> Tree:
            if not passes:
                return leaf(experiment, share)
            budget = shots and max(int(shots * share / len(settings)), 1)
            variants = passes[0].variants(replace(experiment, share=share), budget, rng)
            total = sum(variant.share for variant in variants)
            return Fork(passes[0], tuple(grow(each, passes[1:], share * each.share / total) for each in variants))

        def compiled(program: Program, passes: Sequence[Pass], share: float) -> Tree:
            experiment = compiler(program, backend, request.models, setting.basis)
            return grow(replace(experiment, layout=_keyed(experiment.layout, setting)), passes, share)

        return _by_program(setting.program, request.passes, 1.0, compiled)

    return request.recipe(settings, [tree(each) for each in settings], constant), circuits


def _as_run(circuit: Circuit, models: Sequence[Model]) -> Circuit:
    """An operation's branch makes a difference only if each branch has its own noise."""
    return circuit if len(models) > 1 else circuit.with_operations([op.replace(branch=0) for op in circuit.operations])


def _by_program(
    program: Program,
    passes: Sequence[Pass],
    share: float,
    rest: Callable[[Program, Sequence[Pass], float], Tree],
) -> Tree:
    """Fork for each pass that works on programs, and hand the other passes to `rest`."""
    if not passes or not passes[0].on_programs:
        return rest(program, passes, share)
    programs = passes[0].programs(program)
    return Fork(passes[0], tuple(_by_program(each, passes[1:], share / len(programs), rest) for each in programs))


def simulate(request: Request, effort: Effort) -> tuple[Recipe, list[Sample]]:
    """The recipe and its exact samples, from the programs themselves. Passes on circuits need `plan` instead."""
    settings, constant = request.settings()
    samples: list[Sample] = []

    def simulated(setting: Setting, program: Program, passes: Sequence[Pass], share: float) -> Leaf:
        sample, layout = program_sample(program, request.models, setting.basis, effort)
        samples.append(sample)
        return Leaf(_keyed(layout, setting), sample.rows.shape[1], share)

    trees = [_by_program(each.program, request.passes, 1.0, partial(simulated, each)) for each in settings]
    return request.recipe(settings, trees, constant), samples
