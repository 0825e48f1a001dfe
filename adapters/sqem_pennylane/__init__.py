"""PennyLane's QNodes, tapes, observables and devices."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sqem_core import SqemError, hookimpl
from sqem_core.support import comes_from, require

if TYPE_CHECKING:
    from sqem_core import Backend, Circuit, Result
    from sqem_core.ir import Observable
    from sqem_core.noise import Model

__all__: list[str] = []

_NAMES = ("pennylane", "default.qubit", "default.mixed", "lightning.qubit")


def _derives_from(kind: object, *names: str) -> bool:
    bases = getattr(kind, "__mro__", ())
    return any(base.__name__ in names and base.__module__.startswith("pennylane.") for base in bases)


@hookimpl
def sqem_read(source: object) -> Circuit | None:
    if not _derives_from(type(source), "QuantumScript", "QNode"):
        return None
    from sqem_pennylane._read import read

    return read(source)


@hookimpl
def sqem_framework(kind: type) -> str | None:
    return "pennylane" if _derives_from(kind, "QuantumScript") else None


@hookimpl
def sqem_lower(circuit: Circuit, target: str, backend: object) -> Any:
    if target != "pennylane":
        return None
    require("pennylane", "pennylane")
    from sqem_pennylane._backend import lower_for

    return lower_for(circuit, backend if _derives_from(type(backend), "Device") else None)


@hookimpl
def sqem_counts(result: object, circuit: Circuit, target: str | None) -> Mapping[str, float] | None:
    if target != "pennylane":
        return None
    from sqem_pennylane._counts import counts

    return counts(result, circuit)


@hookimpl
def sqem_native_result(framework: str, result: Result, circuit: Circuit) -> Any:
    if framework != "pennylane":
        return None
    require("pennylane", "pennylane")
    from sqem_pennylane._results import native_result

    return native_result(result, circuit)


@hookimpl
def sqem_observable(observable: object, circuit: Circuit) -> Observable | None:
    if not comes_from(observable, "pennylane"):
        return None
    from sqem_pennylane._observables import read_observable

    return read_observable(observable, circuit)


@hookimpl
def sqem_backend(target: object, seed: int | None) -> Backend | None:
    if isinstance(target, str) and target in _NAMES:
        name = "default.mixed" if target == "pennylane" else target
        target = require("pennylane", "pennylane").device(name, seed=seed)
    if not _derives_from(type(target), "Device"):
        return None
    from sqem_pennylane._backend import DeviceBackend

    return DeviceBackend(target, seed)


@hookimpl
def sqem_backend_names() -> Sequence[str]:
    return _NAMES


@hookimpl
def sqem_noise(source: object) -> Model | None:
    if not _derives_from(type(source), "Channel", "NoiseModel"):
        return None
    from sqem_pennylane._noise import read_noise

    return read_noise(source)


@hookimpl
def sqem_decorate(function: object, kind: str | None, options: Mapping[str, Any]) -> Any:
    runs_tapes = inspect.isfunction(function) and function.__module__ == "pennylane.workflow.execution"
    if runs_tapes or _derives_from(type(getattr(function, "__self__", None)), "Device"):
        raise SqemError(
            "@sqem cannot decorate what runs PennyLane's tapes. Decorate a QNode, or give `execute` a tape with the "
            "device as `backend`."
        )
    if not _derives_from(type(function), "QNode"):
        return None
    from sqem_pennylane._qnode import decorate

    return decorate(function, kind, options)


@hookimpl
def sqem_protect(block: object, options: Mapping[str, Any]) -> Any:
    first = block[0] if isinstance(block, list | tuple) and block else block
    is_function = inspect.isfunction(block) or inspect.ismethod(block) or isinstance(block, functools.partial)
    is_ours = _derives_from(type(first), "Operator", "QuantumScript", "QNode") or _derives_from(block, "Operator")
    if not (is_ours or (is_function and "pennylane" in sys.modules)):
        return None
    from sqem_pennylane._protect import protect

    return protect(block, options)
