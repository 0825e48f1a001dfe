"""Perceval's photonic circuits, for the interferometric protocol on one qubit."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqem_core import Backend, Circuit, SqemError, hookimpl
from sqem_core.support import comes_from, require
from sqem_perceval._backend import PercevalBackend

__all__: list[str] = []


@hookimpl
def sqem_lower(circuit: Circuit, target: str) -> Any:
    if target != "perceval":
        return None
    require("perceval", "perceval")
    from sqem_perceval._optics import lower

    return lower(circuit)


@hookimpl
def sqem_counts(result: Any, circuit: Circuit) -> Mapping[str, float] | None:
    found = result.get("results", result) if isinstance(result, dict) else result
    if not comes_from(found, "perceval", "exqalibur"):
        return None
    if not hasattr(found, "items"):
        raise SqemError("give what Perceval's `sample_count` or `probs` returns, not a list of samples.")
    from sqem_perceval._optics import keyed

    return keyed(found, circuit)


@hookimpl
def sqem_backend(target: Any, seed: int | None) -> Backend | None:
    if isinstance(target, str) and target == "perceval":
        require("perceval", "perceval")
        return PercevalBackend(seed)
    if not comes_from(target, "perceval"):
        return None
    perceval = require("perceval", "perceval")
    if isinstance(target, perceval.Processor) and not target.components:
        return PercevalBackend(seed, target.backend.name, target.noise)
    if isinstance(target, perceval.ABackend):
        return PercevalBackend(seed, target.name)
    raise SqemError(
        "of Perceval's objects, a local Processor with no components yet, or a simulation backend, can run SQEM. "
        "For anything else, run the processors that lower(..., 'perceval') gives."
    )


@hookimpl
def sqem_backend_names() -> Sequence[str]:
    return ("perceval",)


@hookimpl
def sqem_protocol_backends(protocol: str) -> Sequence[str]:
    return ("perceval",) if protocol in PercevalBackend.protocols else ()
