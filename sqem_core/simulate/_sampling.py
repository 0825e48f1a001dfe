"""The exact outcome probabilities of a whole program, by the quickest way that applies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sqem_core import noise
from sqem_core._backend import BuiltIn
from sqem_core._plugins import find_protocol
from sqem_core.compile import compile_program
from sqem_core.compile._internal import check_models, final_bits, rotations
from sqem_core.estimate import Check, Layout, Sample, bit_rows
from sqem_core.ir import Circuit, Operation, Program, Superposition
from sqem_core.noise import Model
from sqem_core.simulate._flat import as_sample, flat_methods
from sqem_core.simulate._method import Effort, Method, Outcomes, Task, choose_method, offered_methods
from sqem_core.simulate._register import Evolver

_QUICK_SECONDS = 1.0


def circuit_sample(circuit: Circuit, checks: Sequence[Check], effort: Effort, evolver: Evolver | None = None) -> Sample:
    """The probabilities of a flat circuit. A forced method that only superpositions have is not insisted on."""
    methods = flat_methods(circuit, checks, effort, evolver=evolver)
    named = effort if any(method.name == effort.method for method in methods) else replace(effort, method="auto")
    return as_sample(choose_method(methods, list, named).run())


def program_sample(
    program: Program, models: Sequence[Model], basis: Mapping[int, str], effort: Effort
) -> tuple[Sample, Layout]:
    """Probabilities, and a layout that need not be that of the flat circuit but gives the same estimates."""
    check_models(program, models)
    if all(superposition.branches == 1 for superposition in program.superpositions):
        experiment = compile_program(program, BuiltIn(), models, basis)
        return circuit_sample(experiment.circuit, (), effort), experiment.layout
    shortcut = _Shortcut.of(program, models, basis, effort)
    offered = shortcut.methods() if shortcut else []
    slow = not any(method.exact and method.seconds < _QUICK_SECONDS for method in offered)
    if slow and effort.method == "auto" and _changes_nothing(program, models):
        return _unprotected(program, basis, effort)
    layouts: list[Layout] = []

    def flat() -> list[Method]:
        experiment = compile_program(program, BuiltIn(), models, basis)
        layouts.append(experiment.layout)
        return flat_methods(experiment.circuit, experiment.layout.checks, effort)

    method = choose_method(offered, flat, effort)
    if shortcut and method in offered:
        return shortcut.sample(method.run())
    return as_sample(method.run()), layouts[0]


def _changes_nothing(program: Program, models: Sequence[Model]) -> bool:
    """Without noise, auxiliaries that are verified exactly always pass, and the control always reads +."""
    if any(model.gate or model.two_qubit or model.idle or model.readout for model in models):
        return False
    if models and not isinstance(models[0].scaffold, str):
        return False
    levels = [level for superposition in program.superpositions for level in superposition.levels]
    noisy = any(op.name == "channel" for level in levels for op in level.logical_circuit().operations)
    exact = all(level.auxiliary is None or level.auxiliary.verification not in ("same", "vector") for level in levels)
    rules = [rule for level in levels for rule in level.selection.rules or ()]
    transparent = all(find_protocol(level.protocol).transparent for level in levels)
    return transparent and exact and not noisy and not rules and not any(level.settings for level in levels)


def _unprotected(program: Program, basis: Mapping[int, str], effort: Effort) -> tuple[Sample, Layout]:
    steps: list[Operation] = []
    for step in program.steps:
        inside = step.logical_circuit().operations if isinstance(step, Superposition) else None
        steps += [step] if isinstance(step, Operation) else [op.on(step.qubits) for op in inside or ()]
    experiment = compile_program(program.replace(steps=tuple(steps)), basis=basis)
    sample = circuit_sample(experiment.circuit, (), effort)
    outermost = program.superpositions[-1]
    check = Check((sample.rows.shape[1],), (), outermost.branches, outermost.selection)
    return replace(sample, rows=np.pad(sample.rows, ((0, 0), (0, 1)))), replace(experiment.layout, checks=(check,))


class _Shortcut:
    """A program that is one superposition, which its protocol may simulate without a flat circuit."""

    def __init__(self, program: Program, models: Sequence[Model], basis: Mapping[int, str], effort: Effort) -> None:
        self.superposition, self.effort = program.superpositions[0], effort
        self.bit_of, self.layout = final_bits(program)
        self.num_bits = max([program.circuit.num_bits, *(bit + 1 for bit in self.bit_of.values())])
        measures = [Operation("measure", (qubit,), bits=(bit,)) for qubit, bit in self.bit_of.items()]
        ending = noise.apply(models, Circuit(program.circuit.num_qubits, (*rotations(basis), *measures)))
        before: dict[int, list[Operation]] = {qubit: [] for qubit in self.superposition.qubits}
        for operation in ending.operations:
            if operation.qubits[0] in before and operation.name not in ("measure", "barrier"):
                before[operation.qubits[0]].append(operation.on({operation.qubits[0]: 0}))
        self.outside = ending.with_operations([op for op in ending.operations if op.qubits[0] not in before])
        endings = tuple(map(tuple, before.values()))
        each = tuple(models) or (Model(),)
        self.task = Task(
            self.superposition,
            each,
            choi=False,
            resolved=False,
            endings=endings,
            trajectories=effort.trajectories,
            rng=effort.rng,
        )

    @classmethod
    def of(
        cls, program: Program, models: Sequence[Model], basis: Mapping[int, str], effort: Effort
    ) -> "_Shortcut | None":
        only = program.steps[0]
        if len(program.steps) > 1 or not program.measurements:
            return None
        if not isinstance(only, Superposition) or len(only.levels) > 1:
            return None
        fitted = only.selection.rules is not None or only.selection.needs_fitting
        return None if fitted else cls(program, models, basis, effort)

    def methods(self) -> list[Method]:
        return offered_methods(self.task)

    def sample(self, outcomes: Outcomes) -> tuple[Sample, Layout]:
        """Two bits stand for the checks: whether the control did not read +, and whether an auxiliary failed."""
        qubits, control = self.superposition.qubits, self.num_bits
        read = [index for index, qubit in enumerate(qubits) if qubit in self.bit_of]
        unread = tuple(1 + index for index in range(len(qubits)) if index not in read)
        table = outcomes.measured(self.task).reshape((-1,) + (2,) * len(qubits)).sum(axis=unread)
        table = table.reshape(len(outcomes.rows), -1) * np.exp(outcomes.log_scale)
        outcome, key = np.nonzero(np.abs(table) > 1e-15 * np.abs(table).max())
        rows = np.zeros((len(key), control + 2), dtype=np.uint8)
        rows[:, [self.bit_of[qubits[index]] for index in read]] = bit_rows(key, len(read))
        rows[:, control] = outcomes.rows[outcome, 0]
        batch = np.zeros(len(table), dtype=np.intp) if outcomes.batches is None else outcomes.batches
        passed = np.bincount(batch, table.sum(axis=1))
        failed = np.zeros((len(passed), control + 2), dtype=np.uint8)
        failed[:, -1] = 1
        sample = Sample(
            np.vstack([rows, failed]),
            np.concatenate([table[outcome, key], 1 / len(passed) - passed]),
            None,
            None if outcomes.batches is None else np.concatenate([batch[outcome], np.arange(len(passed))]),
        )
        check = Check((control,), (control + 1,), self.superposition.branches, self.superposition.selection)
        return self._with_idle_qubits(sample), replace(self.layout, checks=(check,))

    def _with_idle_qubits(self, sample: Sample) -> Sample:
        if all(operation.name == "measure" for operation in self.outside.operations):
            return sample
        idle = circuit_sample(self.outside, (), replace(self.effort, method="circuit"))
        padded = np.pad(idle.rows, ((0, 0), (0, sample.rows.shape[1] - idle.rows.shape[1])))
        return Sample(
            (sample.rows[:, None] | padded[None]).reshape(-1, padded.shape[1]),
            np.outer(sample.frequencies, idle.frequencies).reshape(-1),
            None,
            None if sample.batches is None else np.repeat(sample.batches, len(padded)),
        )
