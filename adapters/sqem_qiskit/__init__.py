"""Qiskit's circuits, observables, noise, simulators, snapshots and IBM's devices."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from inspect import ismethod
from typing import TYPE_CHECKING, Any

import numpy as np

from sqem_core import SqemError, hookimpl
from sqem_core.support import comes_from, require, saved_by
from sqem_qiskit._device import Device

if TYPE_CHECKING:
    from sqem_core import Backend, Circuit, Result
    from sqem_core.ir import Observable
    from sqem_core.noise import Model
    from sqem_qiskit._primitives import Estimator, Sampler

__all__ = ["Device", "Estimator", "Sampler"]

_SIMULATORS = ("qiskit", "aer")


def __getattr__(name: str) -> Any:
    """The primitives are imported on first use, since loading a plugin must not load its framework."""
    if name not in __all__:
        raise AttributeError(f"module 'sqem_qiskit' has no attribute {name!r}")
    require("qiskit", "qiskit")
    from sqem_qiskit import _primitives

    return getattr(_primitives, name)


def _is_qiskit(value: object) -> bool:
    return comes_from(value, "qiskit", "qiskit_aer", "qiskit_ibm_runtime")


@hookimpl
def sqem_read(source: object) -> Circuit | None:
    if saved_by(source) == "qiskit":
        require("qiskit", "qiskit")
        from sqem_qiskit._files import load

        source = load(source)
    if not _is_qiskit(source):
        return None
    from sqem_qiskit._read import read

    return read(source)


@hookimpl
def sqem_framework(kind: type) -> str | None:
    bases = getattr(kind, "__mro__", ())
    return (
        "qiskit" if any(b.__name__ == "QuantumCircuit" and b.__module__.startswith("qiskit.") for b in bases) else None
    )


@hookimpl
def sqem_lower(circuit: Circuit, target: str, backend: object) -> Any:
    if target != "qiskit":
        return None
    require("qiskit", "qiskit")
    from sqem_qiskit._lower import lower, with_idle_parameters

    found = sqem_backend(backend, None)
    return with_idle_parameters(found.native(circuit) if found else lower(circuit), circuit)


@hookimpl
def sqem_bind(circuit: Any, values: Mapping[str, float], target: str) -> Any:
    if target != "qiskit":
        return None
    from sqem_qiskit._symbols import bound

    try:
        return bound(circuit, values)
    except SqemError:
        return None  # as for a delay in `dt`, which must be rounded: it is lowered anew, and a real fault is named then


@hookimpl
def sqem_parameter_names(parameter: object) -> Sequence[str] | None:
    if not _is_qiskit(parameter):
        return None
    from sqem_qiskit._symbols import parameter_names

    return parameter_names(parameter)


@hookimpl
def sqem_split_results(results: object) -> Sequence[Any] | None:
    if not _is_qiskit(results):
        return None
    from sqem_qiskit._results import split

    return split(results)


@hookimpl
def sqem_counts(result: object, circuit: Circuit, target: str | None) -> Mapping[str, float] | None:
    if not _is_qiskit(result) and not (target == "qiskit" and isinstance(result, Mapping)):
        return None
    from sqem_qiskit._results import counts

    return counts(result, circuit)


@hookimpl
def sqem_native_result(framework: str, result: Result, circuit: Circuit) -> Any:
    if framework != "qiskit":
        return None
    require("qiskit", "qiskit")
    from sqem_qiskit._results import native_result

    return native_result(result, circuit)


@hookimpl
def sqem_observable(observable: object, circuit: Circuit) -> Observable | None:
    if not _is_qiskit(observable):
        return None
    from sqem_qiskit._observables import read_observable

    return read_observable(observable, circuit)


@hookimpl
def sqem_backend(target: object, seed: int | None) -> Any:
    device = target if isinstance(target, Device) else Device(target)
    if isinstance(device.backend, str) and (device.backend in _SIMULATORS or device.backend.startswith("fake_")):
        require("qiskit", "qiskit")
    elif not _is_qiskit(device.backend):
        return None
    from sqem_qiskit._targets import backend_for

    found: Backend | None = backend_for(device, seed)
    return found


@hookimpl
def sqem_backend_names() -> Sequence[str]:
    return (*_SIMULATORS, "fake_marrakesh", "fake_torino", "fake_sherbrooke")


@hookimpl
def sqem_noise(source: object) -> Model | None:
    if not _is_qiskit(source):
        return None
    from sqem_qiskit._noise import read_noise

    return read_noise(source)


@hookimpl
def sqem_protect(block: object, gates: Sequence[str], options: Mapping[str, Any]) -> Any:
    if gates or not _is_qiskit(block):
        return None
    from sqem_qiskit._native import protect

    return protect(block, options)


@hookimpl
def sqem_decorate(function: object) -> None:
    """Primitives and backends give jobs, so neither they nor their `run` are executors."""
    owner = function.__self__ if getattr(function, "__name__", "") == "run" and ismethod(function) else function
    kinds = {base.__name__ for base in type(owner).__mro__ if base.__module__.startswith("qiskit.")}
    if kinds & {"BaseEstimatorV2", "BaseSamplerV2", "Backend"}:
        raise SqemError(
            f"@sqem cannot decorate {type(owner).__name__} or its `run`. Use sqem_qiskit.Estimator(backend) or "
            "sqem_qiskit.Sampler(backend), which are Qiskit's primitives with SQEM inside."
        )


@hookimpl
def sqem_dump(circuits: Sequence[Any], target: str) -> str | None:
    if target != "qiskit":
        return None
    require("qiskit.qpy", "qiskit").dump(list(circuits), written := io.BytesIO())
    return base64.b64encode(written.getvalue()).decode()


@hookimpl
def sqem_load(text: str, target: str) -> Sequence[Any] | None:
    return require("qiskit.qpy", "qiskit").load(io.BytesIO(base64.b64decode(text))) if target == "qiskit" else None


@hookimpl
def sqem_results(results: Any) -> Sequence[Result] | None:
    """Of an Estimator's result, or of one PUB's."""
    if not comes_from(results, "qiskit"):
        return None
    pubs = [results] if hasattr(results, "data") else results
    found = (each for pub in pubs for each in np.ravel(pub.metadata.get("results", [])))
    return list({id(each): each for each in found}.values())
