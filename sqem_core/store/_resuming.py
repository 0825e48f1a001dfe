"""Tying a checkpoint to what the user asked for, and taking up the plan that it holds."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile import Pass
from sqem_core.compile._internal import store_pass
from sqem_core.ir import Circuit, Program, Superposition, circuit_to_dict
from sqem_core.noise import Model
from sqem_core.plan._internal import Entry, Job, Workload, job_to_dict
from sqem_core.recipe._internal import as_observable, is_list_of_observables
from sqem_core.send._internal import Budget, Round
from sqem_core.store._checkpoint import Checkpoint
from sqem_core.store._checkpoint_1 import rounds_of_version_1


def resumed(
    checkpoint: Checkpoint, workload: Workload, budget: Budget, backend: Backend, plan: Callable[..., Job]
) -> tuple[Job, list[Round]]:
    """The job to run, and the rounds that it has begun. A new or version 1 file is written in today's form."""
    identity = _identity(workload, budget, backend)
    if checkpoint.header is None or checkpoint.version == 1:
        job = plan(apart=checkpoint.header is not None)
        rounds = rounds_of_version_1(checkpoint, checkpoint.header, job, budget, backend) if checkpoint.header else []
        # The built-in simulator costs nothing, and its seed is enough to repeat it.
        checkpoint.begin(identity, None if backend.built_in else job, rounds)
        return job, rounds
    checkpoint.check_identity(identity)
    stored = checkpoint.job()
    if stored is None:
        return plan(), []
    job = _with_natives(stored, checkpoint, workload, plan)
    return job, checkpoint.rounds(job)


def _with_natives(stored: Job, checkpoint: Checkpoint, workload: Workload, plan: Callable[..., Job]) -> Job:
    """A stored plan has lost the framework's own gates and tags. If planning anew gives the same, that has them."""
    try:
        fresh = plan()
    except SqemError:
        fresh = None  # the device may no longer have room, yet what was paid for must be fetched
    if fresh and checkpoint.header and json.loads(json.dumps(job_to_dict(fresh))) == checkpoint.header.data["job"]:
        return fresh
    for output, entry in zip(stored._outputs, workload.entries, strict=True):
        for template in (part.template for part in (output, output.bare) if part):
            template.circuits = tuple(_on_own_qubits(circuit, entry.circuit) for circuit in template.circuits)
            frame = replace(template.recipe.frame, native=entry.circuit.native)
            template.recipe = replace(template.recipe, frame=frame)
    return stored


def _on_own_qubits(circuit: Circuit, user: Circuit) -> Circuit:
    is_routed = circuit.qubit_labels[:1] == ("$0",)
    has_users_qubits = is_routed or circuit.qubit_labels[: len(user.qubit_labels)] == user.qubit_labels
    return replace(circuit, native=user.native) if has_users_qubits else circuit


def _identity(workload: Workload, budget: Budget, backend: Backend) -> dict[str, str]:
    """Only what the user gave counts, so that a run resumes whatever has changed in the compiler or the device."""
    entries = workload.entries
    sources = {id(entry.source): entry.source for entry in entries}
    digests = {key: _digest(source) for key, source in sources.items()}
    parts = {
        "circuits": [digests[id(entry.source)] for entry in entries],
        "parameters": [entry.point for entry in entries],
        "observables": [_observables(entry) for entry in entries],
        "options": [{name: value for name, value in workload.options.items() if value is not None}, workload.compare],
        "noise": workload.models,
        "shots": [budget.shots, budget.precision],
        "backend": backend.fingerprint(),
    }
    return {what: _digest(part) for what, part in parts.items()}


def _observables(entry: Entry) -> list[object]:
    given: Any = entry.observable if is_list_of_observables(entry.observable) else [entry.observable]
    key_length = len(entry.circuit.measured) or entry.circuit.num_qubits
    return [None if each is None else sorted(as_observable(each, entry.circuit, key_length).terms) for each in given]


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=_as_json, sort_keys=True).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    if isinstance(value, Circuit):
        return circuit_to_dict(value)
    if isinstance(value, Program):
        return [value.circuit, value.passes, [level for each in value.superpositions for level in each.levels]]
    if isinstance(value, Superposition):
        auxiliary = value.auxiliary and (value.auxiliary.name, value.auxiliary.verification)
        return [value.protocol, value.qubits, value.branches, auxiliary, value.selection.name, value.control.state]
    if isinstance(value, Pass):
        return store_pass(value)
    if isinstance(value, Model):
        return {name: getattr(part, "operators", part) for name, part in vars(value).items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.to_json() if hasattr(value, "to_json") else repr(value)
