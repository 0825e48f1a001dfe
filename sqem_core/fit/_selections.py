"""Fitting the deterministic selections to a noise model: which outcomes to keep, and how to correct each."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sqem_core._errors import SqemError
from sqem_core.compile._internal import check_models
from sqem_core.estimate._internal import MOST_RULE_BITS, row_keys
from sqem_core.fit._corrections import best_corrections
from sqem_core.ir import Matrix, Operation, Program, Rule, Superposition
from sqem_core.noise import Model
from sqem_core.simulate._internal import Effort, level_outcomes
from sqem_core.synthesis import synthesize

_IMPOSSIBLE = 1e-14


def fit_program(program: Program, models: Sequence[Model]) -> Program:
    """The program with its deterministic selections fitted. Equal regions are fitted once."""
    if not any(level.selection.needs_fitting for each in program.superpositions for level in each.levels):
        return program
    check_models(program, models)
    fitted: list[tuple[Superposition, Superposition]] = []
    steps: list[Operation | Superposition] = []
    for step in program.steps:
        if isinstance(step, Superposition) and any(level.selection.needs_fitting for level in step.levels):
            require_noise(step, models)
            alone = step.replace(qubits=tuple(range(len(step.qubits))))
            if not any(alone == earlier for earlier, _ in fitted):
                fitted.append((alone, fit_superposition(alone, models)))
            step = next(done for earlier, done in fitted if earlier == alone).replace(qubits=step.qubits)
        steps.append(step)
    return program.replace(steps=tuple(steps))


def require_noise(superposition: Superposition, models: Sequence[Model]) -> None:
    if not models and not any(op.name == "channel" for op in superposition.logical_circuit().operations):
        raise SqemError(
            f"selection={superposition.selection.name!r} fits its corrections to the noise: give `noise=`, "
            "or pass what `calibrate` returns as the selection."
        )


def block_count(superposition: Superposition) -> int:
    """How many superpositions a nested one runs in all."""
    branches = [level.branches for level in superposition.levels]
    return sum(math.prod(branches[index + 1 :]) for index in range(len(branches)))


def fit_superposition(superposition: Superposition, models: Sequence[Model]) -> Superposition:
    """Level by level from the inside. Corrections must suit any input, so it is not taken to be known."""
    blocks = block_count(superposition)
    done: Superposition | None = None
    for level in superposition.replace_levels(known_input=False).levels:
        done = level if done is None else level.replace(computation=done)
        if level.selection.needs_fitting:
            outcomes = level_outcomes(done, models, Effort(), choi=True, resolved=True)
            done = with_rules(done, row_keys(outcomes.rows), np.asarray(outcomes.states), blocks)
    return done or superposition


def with_rules(level: Superposition, outcomes: Sequence[str], states: Matrix, blocks: int = 1) -> Superposition:
    """A level whose selection is fitted to these Choi states. Each of `blocks` gets an equal part of the success."""
    selection = level.selection
    chances = np.trace(states, axis1=1, axis2=2).real
    total = chances.sum()
    possible = np.flatnonzero(chances > _IMPOSSIBLE * total)
    unitary, chances = level.logical_circuit().unitary(), chances[possible] / total
    gates, overlaps = best_corrections(states[possible] / total, unitary, selection.corrections or "clifford")
    kept = kept_outcomes(chances, overlaps / chances, selection.success and selection.success ** (1 / blocks))
    rules = as_rules([outcomes[possible[index]] for index in kept], gates[kept], everything=selection.success == 1)
    return level.replace(selection=replace(selection, rules=rules))


def kept_outcomes(
    chances: NDArray[np.float64], fidelities: NDArray[np.float64], success: float | None
) -> NDArray[np.intp]:
    """The best outcomes that together reach `success`, or with `None` all but those tied for worst."""
    # Rounding leaves the fidelity of a rare outcome less sure.
    slack = 1e-9 + 1e-15 / chances
    if success is None:
        better = np.flatnonzero(fidelities - slack > (fidelities + slack).min())
        return better if len(better) else np.arange(len(chances))
    order = np.lexsort((-chances, -np.round(fidelities, 10)))
    return order if success == 1 else order[: np.searchsorted(np.cumsum(chances[order]), success - 1e-12) + 1]


def as_rules(outcomes: Sequence[str], gates: Matrix, everything: bool) -> tuple[Rule, ...]:
    """With `everything`, outcomes that were not foreseen are kept too, uncorrected."""
    width = len(outcomes[0])
    if width > MOST_RULE_BITS:
        raise SqemError(f"these corrections would depend on {width} bits, and the limit is {MOST_RULE_BITS}.")
    known: dict[bytes, tuple[Operation, ...]] = {}
    rules: dict[str, tuple[Operation, ...]] = {f"{n:0{width}b}": () for n in range(2**width if everything else 0)}
    for outcome, matrices in zip(outcomes, gates, strict=True):
        if matrices.tobytes() not in known:
            known[matrices.tobytes()] = tuple(
                g for qubit, each in enumerate(matrices) for g in synthesize(each, [qubit])
            )
        rules[outcome] = known[matrices.tobytes()]
    return tuple(Rule(outcome, correction) for outcome, correction in sorted(rules.items()))
