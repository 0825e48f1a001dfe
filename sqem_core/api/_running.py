"""Running is: plan, send, combine."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError, SqemWarning
from sqem_core.choose._internal import Choice, chooser_of
from sqem_core.estimate import Sample
from sqem_core.plan._internal import Job, Planner, Workload, find_backend, why_hopeless
from sqem_core.result._internal import Result, StateSource, delivered
from sqem_core.send._internal import Budget, Round, Rounds, Sender, pieces_of
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import Effort, circuit_samples
from sqem_core.store._internal import Checkpoint, resumed
from sqem_core.support import locked, progress
from sqem_core.trust._internal import has_changed

_PILOT_STREAM = 2**31  # keeps the pilot's seed apart from those of the calls


def run(workload: Workload, target: object, budget: Budget, seed: int | None, path: object) -> list[Result]:
    """The results of a workload. `path` is that of a checkpoint, if there is one."""
    workload.check_parameters(may_stay_unbound=False)
    job, results = undelivered(workload, target, budget, seed, path)
    try:
        delivered(results, batch=workload.batch)
    except SqemError as error:
        error.job = job if all(part.template.circuits for part in job._parts) else None
        raise
    return results


def undelivered(
    workload: Workload, target: object, budget: Budget, seed: int | None, path: object
) -> tuple[Job, list[Result]]:
    """The pilot, if there is one, and the run. Nothing has yet been said of doubtful or meaningless results."""
    choice, pilots = run_pilot(workload, target, budget, seed, path)
    if choice:
        workload, budget = choice.chosen(pilots)
    try:
        job, results = _run(workload, target, budget, seed, path)
    except SqemError as error:
        error.raw = error.raw or [sample.counts() for pilot in pilots for sample in pilot._samples] or None
        raise
    for number, pilot in zip(choice.piloted if choice else (), pilots, strict=True):
        results[number] = results[number]._after(pilot)
    return job, results


def run_pilot(
    workload: Workload, target: object, budget: Budget, seed: int | None, path: object
) -> tuple[Choice | None, list[Result]]:
    """If the protocol chooses: its choice, and the results of its pilot, which has a checkpoint of its own."""
    chooser = chooser_of(workload)
    if chooser is None or not workload.entries:
        return None, []
    choice = Choice(chooser, workload, find_backend(target, seed, workload.frame), budget)
    if not choice.piloted:
        return choice, []
    own_path = f"{os.fspath(path)}.pilot" if isinstance(path, str | os.PathLike) else path
    own_seed = None if seed is None else int(np.random.default_rng([seed, _PILOT_STREAM]).integers(2**31))
    return choice, _run(choice.pilot, target, choice.pilot_budget, own_seed, own_path)[1]


def _run(
    workload: Workload, target: object, budget: Budget, seed: int | None, path: object
) -> tuple[Job, list[Result]]:
    with _opened(path, seed) as checkpoint:
        seed = checkpoint.seed if checkpoint else seed
        sender = Sender(target, seed, workload.frame)
        backend = sender.backend
        effort = backend.effort() if isinstance(backend, Simulator) else None
        plan = partial(planned, workload, backend, budget, seed, effort)
        job, begun = resumed(checkpoint, workload, budget, backend, plan) if checkpoint else (plan(), [])
        rounds = Rounds(job, budget, backend)
        results = _simulate(rounds, effort) if effort else _send(rounds, sender, begun, checkpoint)
    _attach_states(job, results, backend)
    return job, results


def planned(
    workload: Workload, backend: Backend, budget: Budget, seed: int | None, effort: Effort | None, apart: bool = False
) -> Job:
    rng = effort.rng if effort else np.random.default_rng(seed)
    return workload.planned(Planner(backend, rng, effort=effort, apart=apart), budget.shots)


@contextmanager
def _opened(path: object, seed: int | None) -> Iterator[Checkpoint | None]:
    if path is None:
        yield None
        return
    if not isinstance(path, str | os.PathLike):
        raise SqemError(f"checkpoint must be the path of a file, not {path!r}.")
    with locked(path):
        yield Checkpoint(path, seed)


def _simulate(rounds: Rounds, effort: Effort) -> list[Result]:
    """The built-in simulator finds each circuit's probabilities once, and draws every round from them."""
    job = rounds.job
    found = _exact_samples(job, effort)
    exact = [next(found) for _ in progress(job._slots, "simulating")]
    if rounds.budget.shots is None:
        return rounds.exact_results(exact)
    while begun := rounds.next():
        pairs = zip(exact, rounds.amounts(begun.claims), strict=True)
        rounds.add(begun.claims, [[sample.drawn(shots, effort.rng)] if shots else [] for sample, shots in pairs])
    return _finished(rounds)


def _exact_samples(job: Job, effort: Effort) -> Iterator[Sample]:
    for (template, _), slots in itertools.groupby(job._slots, lambda slot: (slot.template, slot.point)):
        if template.samples:
            yield from (template.samples[slot.number] for slot in slots)
        else:
            yield from circuit_samples([slot.circuit() for slot in slots], effort)


def _send(rounds: Rounds, sender: Sender, begun: Sequence[Round], checkpoint: Checkpoint | None) -> list[Result]:
    job, slots = rounds.job, rounds.job._slots
    if slots and rounds.budget.shots is None and not begun and (exact := sender.exact(job.flat_circuits)):
        return rounds.exact_results(exact)
    if not rounds.budget.is_pilot:
        _warn_if_hopeless(rounds)
    calibration = getattr(rounds.backend, "properties", None)
    if checkpoint:
        sender.on_change = checkpoint.record
    for current in _each_round(rounds, begun, checkpoint):
        try:
            sender.send(current.calls, lambda number: slots[number].circuit())
        except SqemError as error:
            rounds.add(current.claims, pieces_of(current.calls, len(slots), rounds.backend), current.calls)
            raise _interrupted(error, rounds, checkpoint) from error.__cause__
        rounds.add(current.claims, pieces_of(current.calls, len(slots), rounds.backend), current.calls)
    if calibration and len(sender.calls) > 1:
        used = {qubit for part in job._parts for qubit in part.template.circuits[0].measured.values()}
        rounds.recalibrated = has_changed(calibration, sender.calibration_now(), used)
    return _finished(rounds)


def _warn_if_hopeless(rounds: Rounds) -> None:
    """Before any shot is spent. The first circuit of a template is the computation itself."""
    templates = dict.fromkeys(output.template for output in rounds.job._outputs)
    shots = rounds.budget.total
    reasons = (why_hopeless(each.circuits[0], rounds.backend, shots / len(each.recipe.readings)) for each in templates)
    if reason := next(filter(None, reasons), None):
        warnings.warn(reason, SqemWarning, stacklevel=2)


def _each_round(rounds: Rounds, begun: Sequence[Round], checkpoint: Checkpoint | None) -> Iterator[Round]:
    yield from begun
    while current := rounds.next():
        rounds.check(current)
        if checkpoint:
            checkpoint.add_round(current)
        yield current


def _interrupted(error: SqemError, rounds: Rounds, checkpoint: Checkpoint | None) -> SqemError:
    """The same error, with the way to go on, and the results of the shots so far if every circuit has some."""
    note = f" Call again with the checkpoint {checkpoint.name} to send only what is missing." if checkpoint else ""
    interrupted = SqemError(f"{error}{note}", raw=error.raw, job=rounds.job)
    if all(rounds.pieces):
        with suppress(SqemError):
            results = rounds.results()
            interrupted.result = results if rounds.job._batch else results[0]
    return interrupted


def _finished(rounds: Rounds) -> list[Result]:
    budget, results = rounds.budget, rounds.results()
    if budget.precision is not None:
        errors = [result._largest_error() for result in results if result.shots and not result._failure]
        if (worst := max(errors, default=0.0)) > budget.precision:
            message = f"the cap of {budget.shots:,} shots was met at a standard error of {worst:.2g}"
            warnings.warn(f"{message}, not {budget.precision:g}. Raise `shots` to go on.", SqemWarning, stacklevel=2)
    return results


def _attach_states(job: Job, results: Sequence[Result], backend: Backend) -> None:
    for output, result in zip(job._outputs, results, strict=True):
        for part, each in ((output, result), (output.bare, result.bare)):
            item = part and part.item and (part.item.averaged(exactly=True) if backend.built_in else part.item)
            if each and item and not item.passes:
                each._state_source = StateSource(item.program, item.models, backend)
