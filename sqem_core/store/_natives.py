"""Giving a stored plan back what JSON cannot hold."""

import json
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sqem_core._errors import SqemError, SqemWarning
from sqem_core.ir import Circuit
from sqem_core.plan._internal import Stage, Workload, plan_to_dict
from sqem_core.store._request import is_close


def with_natives(stored: Stage, workload: Workload, plan_anew: Callable[[], Stage | None]) -> Stage:
    """A stored plan has lost the framework's own gates and tags. If planning anew gives the same, that has them."""
    fresh = None
    # The device may no longer have room, yet what was paid for must be fetched.
    with suppress(SqemError), warnings.catch_warnings(action="ignore", category=SqemWarning):
        fresh = plan_anew()
    if fresh and is_close(*(json.loads(json.dumps(plan_to_dict(each.plan))) for each in (fresh, stored))):
        return replace(stored, plan=fresh.plan)
    numbers = range(len(workload.entries)) if stored.piloted is None else stored.piloted
    users = {
        part.template: workload.entries[number].circuit
        for output, number in zip(stored.plan.outputs, numbers, strict=False)
        for part in filter(None, (output, output.bare))
    }
    for template, user in users.items():
        template.change_circuits(partial(_on_own_qubits, user))
        template.recipe = replace(template.recipe, frame=replace(template.recipe.frame, native=user.native))
    return stored


def _on_own_qubits(user: Circuit, number: int, circuit: Circuit) -> Circuit:
    is_routed = circuit.qubit_labels[:1] == ("$0",)
    has_users_qubits = is_routed or circuit.qubit_labels[: len(user.qubit_labels)] == user.qubit_labels
    return replace(circuit, native=user.native) if has_users_qubits else circuit
