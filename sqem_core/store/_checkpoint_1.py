"""Bringing a version 1 checkpoint forward.

It holds no plan, only a digest of the circuits, and its batches by their position. So the run is planned as it was
then, and its rounds are worked out again from the counts, to find what each batch was.
"""

import hashlib
from collections.abc import Sequence

from sqem_core._backend import Backend
from sqem_core.ir import circuit_to_dict
from sqem_core.plan._internal import Call, Job
from sqem_core.send._internal import Budget, Round, Rounds, pieces_of
from sqem_core.store._checkpoint import Checkpoint, stored_counts
from sqem_core.support import Fields, dump_document


def rounds_of_version_1(checkpoint: Checkpoint, old: Fields, job: Job, budget: Budget, backend: Backend) -> list[Round]:
    """The rounds that it had begun. `job` must have been planned `apart`."""
    batches = old.children("batches")
    if not batches:
        return []
    circuits = [circuit_to_dict(circuit) for circuit in job.flat_circuits]
    text = dump_document("run", 1, {"circuits": circuits, "details": (backend.name, budget.shots, budget.precision)})
    if hashlib.sha256(text.encode()).hexdigest() != old.get("run", str):
        ids = [str(batch.data["id"]) for batch in batches if batch.data.get("id") is not None]
        paid = f" (its jobs are {', '.join(ids)})" if ids else ""
        raise checkpoint.foreign(f"its circuits, backend or shots differ{paid}")
    so_far, rounds = Rounds(job, budget, _AnyShots()), []
    while batches and (steps := so_far.steps()):
        first = min(steps)  # the bare run came only when the other was finished
        claims = so_far.round({first: steps[first]}, {first: so_far.wanted(first)}, None).claims
        amounts = so_far.amounts(claims)
        calls = _batches(amounts, backend)
        for call, batch in zip(calls, batches, strict=False):
            if batch.get("shots", int) != call.shots[0]:
                raise checkpoint.foreign(f"one of its batches had {batch.get('shots', int)} shots, not {call.shots[0]}")
            _fill(call, batch, job)
        batches = batches[len(calls) :]
        rounds.append(Round(claims, calls))
        if any(call.unfinished for call in calls):
            break
        so_far.add(claims, pieces_of(calls, len(amounts), backend))
    if batches:
        raise checkpoint.foreign("it has more batches than this run would send")
    return rounds


class _AnyShots(Backend):
    """Version 1 shared out its shots without regard to the backend."""

    shots_per_circuit = True


def _batches(amounts: Sequence[int], backend: Backend) -> list[Call]:
    """No batch held a circuit twice: first came each circuit's first piece, by size, then each one's second."""
    # Some adapters declared other limits then.
    max_shots, max_circuits = getattr(backend, "limits_of_version_1", (backend.max_shots, backend.max_circuits))
    by_size: dict[tuple[int, int], list[int]] = {}
    for circuit, amount in enumerate(amounts):
        most = max_shots or max(amount, 1)
        for piece, start in enumerate(range(0, amount, most)):
            by_size.setdefault((piece, min(most, amount - start)), []).append(circuit)
    calls = []
    for (_, size), members in by_size.items():
        step = max_circuits or len(members)
        groups = [members[start : start + step] for start in range(0, len(members), step)]
        calls += [Call(group, [size] * len(group)) for group in groups]
    return calls


def _fill(call: Call, batch: Fields, job: Job) -> None:
    job_id = batch.data.get("id")
    if batch.has("counts"):
        call.counts, call.job_ids = stored_counts(batch, call, job), [] if job_id is None else [str(job_id)]
    else:
        call.job_id = job_id
