"""`quote`: what a run would send, without sending it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core._backend import Backend, Unrestricted
from sqem_core.api._running import planned
from sqem_core.choose._internal import Choice, chooser_of
from sqem_core.ir import Circuit
from sqem_core.plan._internal import Entanglers, Job, Workload, checked_seed, duration, find_backend, is_batch
from sqem_core.routing import DeviceProperties
from sqem_core.send._internal import Budget, Rounds


@dataclass(frozen=True)
class Quote:
    """What a run would send. Its constructor is private.

    Attributes:
        circuits: How many, with each repeat of one counted.
        jobs: How many calls of the backend.
        shots: How many in all.
        qubits: How many the widest circuit uses.
        two_qubit_gates: How many the largest circuit has, in the device's own gates.
        seconds: About how long the device would be busy, without queueing; `None` if its data does not tell.
        ceiling: Whether earlier shots decide what follows, so that circuits, jobs, shots and seconds may be fewer.
    """

    circuits: int
    jobs: int
    shots: int
    qubits: int
    two_qubit_gates: int
    seconds: float | None
    ceiling: bool


def quote(
    circuits: object = None,
    backend: object = None,
    shots: int | None = None,
    observable: object = None,
    noise: object = None,
    compare: bool = False,
    seed: int | None = None,
    *,
    precision: float | None = None,
    checkpoint: object = None,
    parameters: object = None,
    observables: object = None,
    **options: Any,
) -> Quote:
    """What `execute` or `execute_batch` would send for these arguments. Nothing is sent.

    The quote is for the whole run, whatever a `checkpoint` already holds. Without `shots` it is for 10,000 each,
    which a simulator that is exact will not need.

    Examples:
        >>> asked = quote("qreg q[2]; h q[0]; cx q[0], q[1];", shots=1000, passes=["readout"])
        >>> asked.circuits, asked.jobs, asked.shots, asked.qubits
        (3, 1, 1000, 5)
    """
    circuits = options.pop("circuit", circuits)  # as `execute` calls it
    budget, batch = Budget.of(shots, precision), is_batch(circuits, parameters, observables)
    workload = Workload.of(
        circuits, parameters, observable, observables, noise, options, batch=batch, compare=compare, backend=backend
    )
    workload.check_parameters(may_stay_unbound=False)
    device = find_backend(backend, None, workload.frame)
    seed, chooser = checked_seed(seed), chooser_of(workload)
    if chooser is None or not workload.entries:
        return _quote(workload, device, budget, seed)
    choice = Choice(chooser, workload, device, budget)
    runs = [_quote(possible, device, left, seed) for possible, left in choice.possibilities()]
    return _at_most(_quote(choice.pilot, device, choice.pilot_budget, seed), runs)


def _at_most(pilot: Quote, runs: Sequence[Quote]) -> Quote:
    """The ceiling for a pilot and then any of the runs."""
    sums = (getattr(pilot, name) + max(getattr(run, name) for run in runs) for name in ("circuits", "jobs", "shots"))
    sizes = (max(getattr(each, name) for each in (pilot, *runs)) for name in ("qubits", "two_qubit_gates"))
    seconds = (pilot.seconds or 0) + max(run.seconds or 0 for run in runs)
    circuits, jobs, shots, qubits, gates = *sums, *sizes
    return Quote(circuits, jobs, shots, qubits, gates, seconds or None, ceiling=True)


def _quote(workload: Workload, device: Backend, budget: Budget, seed: int | None) -> Quote:
    # The built-in simulator may do without circuits, or write a whole pattern as one channel.
    job = planned(workload, Unrestricted() if device.built_in else device, budget, seed, None)
    templates = {part.template for part in job._parts}
    flat = [circuit for template in templates for circuit in template.circuits]
    sent, jobs, total, ceiling = _traffic(job, budget, device)
    entanglers = Entanglers(device)
    return Quote(
        sent,
        jobs,
        total,
        max(map(qubits_used, flat), default=0),
        max(map(entanglers.total, flat), default=0),
        _seconds(job, total, device, entanglers),
        ceiling,
    )


def _traffic(job: Job, budget: Budget, backend: Backend) -> tuple[int, int, int, bool]:
    """The circuits, calls and shots in all, and whether those are only a ceiling."""
    rounds = Rounds(job, budget, backend)
    first = rounds.next()
    if first:
        rounds.check(first)
    calls = first.calls if first else []
    circuits, shots = sum(len(call.circuits) for call in calls), sum(sum(call.shots) for call in calls)
    total = sum(rounds.allowed)
    if not first or (budget.precision is None and sum(map(sum, first.claims.values())) == total):
        return circuits, len(calls), shots, False
    more_circuits, more_calls = rounds.most_after(first)
    return circuits + more_circuits, len(calls) + more_calls, total, True


def qubits_used(circuit: Circuit) -> int:
    return len({qubit for op in circuit.walk() if op.name != "barrier" for qubit in op.qubits})


def _seconds(job: Job, shots: int, backend: Backend, entanglers: Entanglers) -> float | None:
    device = getattr(backend, "properties", None)
    if not isinstance(device, DeviceProperties) or not device.pair_duration or not job._parts:
        return None
    per_shot = {}
    for template in {part.template for part in job._parts}:
        pairs = zip(template.recipe.shares(), template.circuits, strict=True)
        per_shot[template] = sum(share * duration(each.operations, device, entanglers) for share, each in pairs)
    mean = sum(per_shot[part.template] for part in job._parts) / len(job._parts)
    return shots * (mean + backend.seconds_between_shots)
