"""What a superposition, or a whole program, does to a state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqem_core._backend import BuiltIn
from sqem_core._errors import SqemError
from sqem_core._plugins import find_protocol
from sqem_core.compile import Experiment, compile_program
from sqem_core.estimate import Check, Layout
from sqem_core.ir import Circuit, Matrix, Operation, Program, Selection, Superposition
from sqem_core.ir._internal import DYNAMIC
from sqem_core.noise import Model
from sqem_core.simulate._flat import flat_methods
from sqem_core.simulate._method import Effort, Method, Outcomes, Task, choose_method, offered_methods
from sqem_core.simulate._pauli import to_matrices, to_vectors
from sqem_core.simulate._register import Evolver


@dataclass(frozen=True)
class Output:
    """A normalised state, and the natural logarithm of the total weight that it was divided by."""

    state: Matrix
    log_weight: float

    @classmethod
    def of(cls, unnormalised: Matrix, log_scale: float = 0.0) -> Output:
        weight = float(np.trace(unnormalised).real)
        if not weight > 0 or log_scale == -math.inf or np.abs(unnormalised).max() > 1e6 * weight:
            raise SqemError("no outcome survives the selection: its success probability is 0.")
        return cls(unnormalised / weight, log_scale + math.log(weight))


def entangled_pairs(qubits: Sequence[int], references: Sequence[int]) -> list[Operation]:
    pairs = zip(references, qubits, strict=True)
    gates = [gate for pair in pairs for gate in (("h", pair[:1]), ("cx", pair))]
    return [Operation(name, on, noiseless=True) for name, on in gates]


def output_of(
    program: Program, qubits: Sequence[int], models: Sequence[Model], effort: Effort, *, choi: bool, kept: bool
) -> Output:
    """The state that a program leaves on `qubits`, from the shots `kept` or else under its signed weights."""
    steps = [step for step in program.steps if not (isinstance(step, Operation) and step.name == "barrier")]
    only = steps[0] if len(steps) == 1 and isinstance(steps[0], Superposition) else None
    if only and only.branches > 1 and only.qubits == tuple(qubits) and _level_by_level(only, models, kept):
        return superposition_output(only, models, effort, choi=choi, kept=kept)
    experiment = compile_program(program.replace(measurements=()), BuiltIn(), models)
    methods = _state_methods(experiment, qubits, choi, experiment.layout.checks, effort)
    outcomes = choose_method(methods, list, replace(effort, method="auto")).run()
    return Output.of(np.tensordot(experiment.layout.weights(outcomes.rows, kept=kept), _states(outcomes), 1))


def _level_by_level(superposition: Superposition, models: Sequence[Model], kept: bool) -> bool:
    """Whether every copy of each inner level is the same channel, which the next level can treat as given."""
    inner = superposition.levels[:-1]
    if not inner:
        return True
    ideal = not models or models[0].scaffold == "ideal"
    return (
        (kept or all(level.selection.other == 0 for level in inner))
        and len(models) in (0, 1, inner[0].branches)
        and not any(model.idle for model in models)
        and (ideal or not any(level.known_input for level in inner))
    )


def _state_methods(
    experiment: Experiment, qubits: Sequence[int], choi: bool, fold: Sequence[Check], effort: Effort
) -> list[Method]:
    circuit = experiment.circuit
    references = list(range(circuit.num_qubits, circuit.num_qubits + len(qubits))) if choi else []
    operations = (*entangled_pairs(qubits[: len(references)], references), *circuit.operations)
    widened = replace(circuit, num_qubits=circuit.num_qubits + len(references), operations=operations)
    return flat_methods(widened, fold, effort, keep=[*qubits, *references])


def _states(outcomes: Outcomes) -> Matrix:
    return np.asarray(outcomes.states)


def superposition_output(
    superposition: Superposition, models: Sequence[Model], effort: Effort, *, choi: bool, kept: bool
) -> Output:
    selection = superposition.selection
    outcomes = level_outcomes(superposition, models, effort, choi=choi, resolved=selection.rules is not None)
    if selection.rules is None:
        other = float(selection.other > 0) if kept else selection.other
        weights = np.where(outcomes.rows[:, 0], other, 1.0)
        return Output.of(np.tensordot(weights, _states(outcomes), 1), outcomes.log_scale)
    models = find_protocol(superposition.protocol).adapt_noise(models)
    return Output.of(_corrected(outcomes, selection, Evolver(models[0] if models else None)), outcomes.log_scale)


def _corrected(outcomes: Outcomes, selection: Selection, evolver: Evolver) -> Matrix:
    states = _states(outcomes)
    row_of = {"".join(map(str, row)): index for index, row in enumerate(outcomes.rows.tolist())}
    groups: dict[tuple[Operation, ...], list[int]] = {}
    for rule in selection.rules or ():
        if rule.outcome in row_of:
            groups.setdefault(rule.correction, []).append(row_of[rule.outcome])
    width = states.shape[-1].bit_length() - 1
    total = np.zeros((4,) * width)
    for correction, rows in groups.items():
        gates = [gate.replace(role="scaffold") for gate in correction]
        total += evolver.forward(gates, width, to_vectors(states[rows].sum(axis=0)[None])[0])
    return to_matrices(total[None])[0]


def level_outcomes(
    superposition: Superposition, models: Sequence[Model], effort: Effort, *, choi: bool, resolved: bool
) -> Outcomes:
    """The states that the outermost level gives for each outcome, with the inner levels' selections applied."""
    models, log_inner = tuple(models) or (Model(),), 0.0
    inner = superposition.computation
    if isinstance(inner, Superposition):
        below = superposition_output(inner.replace(known_input=False), models, effort, choi=True, kept=True)
        superposition = superposition.replace(computation=as_channel(below.state))
        models, log_inner = models[:1], superposition.branches * below.log_weight
    task = Task(superposition, models, choi, resolved, None, effort.trajectories, effort.rng)
    outcomes = choose_method(offered_methods(task), lambda: _flat_task_methods(task, effort), effort).run()
    return replace(outcomes, log_scale=outcomes.log_scale + log_inner)


def as_channel(choi_state: Matrix) -> Circuit:
    """A circuit of one channel with this Choi state (the output's qubits first, and trace 1)."""
    size = math.isqrt(len(choi_state))
    weights, vectors = np.linalg.eigh(choi_state)
    operators = tuple(
        math.sqrt(w * size) * v.reshape(size, size) for w, v in zip(weights, vectors.T, strict=True) if w > 0
    )
    width = size.bit_length() - 1
    return Circuit(width, (Operation("channel", tuple(range(width)), operators=operators),))


def _flat_task_methods(task: Task, effort: Effort) -> list[Method]:
    qubits = tuple(range(len(task.superposition.qubits)))
    alone = task.superposition.replace(qubits=qubits, selection=Selection("virtual", other=-1.0))
    experiment = compile_program(Program(Circuit(len(qubits)), (alone,), ()), BuiltIn(), task.models)
    check = experiment.layout.checks[-1]

    def relabelled(method: Method) -> Method:
        def run() -> Outcomes:
            outcomes = method.run()
            if task.resolved:
                return _summed(outcomes.rows[:, check.bits], _states(outcomes))
            weights = Layout((), (), (check,)).weights(outcomes.rows)
            return _summed((weights[weights != 0, None] < 0).astype(np.uint8), _states(outcomes)[weights != 0])

        return replace(method, run=run)

    folded = () if task.resolved else (check,)
    return [relabelled(method) for method in _state_methods(experiment, qubits, task.choi, folded, effort)]


def _summed(rows: np.ndarray, states: Matrix) -> Outcomes:
    distinct, group = np.unique(rows, axis=0, return_inverse=True)
    totals = np.zeros((len(distinct), *states.shape[1:]), dtype=complex)
    np.add.at(totals, group.reshape(-1), states)
    return Outcomes(distinct, states=totals)


def require_static(program: Program, purpose: str) -> None:
    for step in program.steps:
        if isinstance(step, Operation) and step.name in DYNAMIC:
            raise SqemError(f"{purpose} needs a circuit with one ideal output state, but this has {step!r} midway.")
