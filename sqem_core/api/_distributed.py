"""A batch on a simulator, shared out over a Dask cluster."""

from __future__ import annotations

import math
import operator
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.api._running import Running
from sqem_core.api._session import session_for
from sqem_core.plan._internal import Budget, Workload, find_backend
from sqem_core.result._internal import Result, delivered
from sqem_core.simulate import Simulator
from sqem_core.support import dask_client, progress

# The parts depend on the batch alone, so that a seed gives the same results on any cluster.
_MOST_PARTS = 64


def run_on_cluster(
    workload: Workload, target: object, budget: Budget, seed: int | None, path: object, scheduler: object
) -> list[Result]:
    """Each part of the batch is a run of its own, with a seed of its own. `path` is that of a checkpoint."""
    backend = find_backend(target, seed, workload.frame)
    if not backend.simulator:
        raise SqemError(
            f"`scheduler` is for simulators, and {backend.name} is none. A device gets a batch in few jobs."
        )
    if path:
        raise SqemError("a batch on a cluster cannot keep a checkpoint. For work that resumes, use a sweep.")
    workload.check_parameters(may_stay_unbound=False)
    entries, size = workload.entries, max(math.ceil(len(workload.entries) / _MOST_PARTS), 1)
    starts = range(0, len(entries), size)
    rng = target.effort().rng if isinstance(target, Simulator) and seed is None else np.random.default_rng(seed)
    results: list[Result] = []
    with dask_client(scheduler) as client:
        parts = (replace(workload, entries=entries[start : start + size]) for start in starts)
        # Bound in a partial, since Dask would take a dataclass among a task's arguments apart.
        tasks = [partial(_run_part, part, target, budget, int(rng.integers(2**31))) for part in parts]
        futures = [client.submit(operator.call, task, pure=False) for task in tasks]
        try:
            for start, future in progress(list(zip(starts, futures, strict=True)), "simulating"):
                try:
                    found, notes = future.result()
                except SqemError as error:
                    raise SqemError(f"counting from item {start} of the batch: {error}") from error
                results += found
                for note in notes:
                    warnings.warn(note, stacklevel=3)
        finally:
            client.cancel(futures)
    delivered(results, batch=True)
    return results


def _run_part(
    workload: Workload, target: object, budget: Budget, seed: int
) -> tuple[list[Result], list[Warning | str]]:
    """Its results, and the warnings, which nobody would see on a worker."""
    with warnings.catch_warnings(record=True) as caught, session_for(workload, target, budget, seed, None) as session:
        results = Running(session).results()
    return results, [each.message for each in caught]
