"""Amazon Braket's circuits, observables, noise, local simulators and devices."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sqem_core import hookimpl
from sqem_core.support import comes_from, require

if TYPE_CHECKING:
    from sqem_core import Backend, Circuit, Result
    from sqem_core.ir import Observable
    from sqem_core.noise import Model

__all__ = ["aws_backend"]

_NAMES = ("braket", "braket_sv", "braket_dm")


def aws_backend(device: Any, labels: Sequence[int] = (), **run_options: Any) -> Backend:
    """The backend for an `AwsDevice`, with further arguments of its `run`, such as `s3_destination_folder`.

    `labels` are the device's numbers for the qubits 0, 1, ... of the option `qubits`, if those differ.
    """
    from sqem_braket._aws import Aws

    return Aws(device, labels, **run_options)


@hookimpl
def sqem_read(source: object) -> Circuit | None:
    if not comes_from(source, "braket"):
        return None
    from sqem_braket._read import read

    return read(source)


@hookimpl
def sqem_framework(kind: type) -> str | None:
    bases = getattr(kind, "__mro__", ())
    return "braket" if any(b.__name__ == "Circuit" and b.__module__.startswith("braket.") for b in bases) else None


@hookimpl
def sqem_lower(circuit: Circuit, target: str, backend: object) -> Any:
    if target != "braket":
        return None
    require("braket.circuits", "braket")
    from sqem_braket._lower import lower

    found = sqem_backend(backend, None)
    return found.native(circuit) if found else lower(circuit)


@hookimpl
def sqem_bind(circuit: Any, values: Mapping[str, float], target: str) -> Any:
    if target != "braket":
        return None
    from sqem_braket._symbols import bound

    return bound(circuit, values)


@hookimpl
def sqem_parameter_names(parameter: object) -> Sequence[str] | None:
    if not comes_from(parameter, "braket"):
        return None
    from sqem_braket._symbols import parameter_names

    return parameter_names(parameter)


@hookimpl
def sqem_split_results(results: object) -> Sequence[Any] | None:
    if not comes_from(results, "braket"):
        return None
    from sqem_braket._results import split

    return split(results)


@hookimpl
def sqem_counts(result: object, circuit: Circuit, target: str | None) -> Mapping[str, float] | None:
    if not comes_from(result, "braket") and not (target == "braket" and isinstance(result, Mapping)):
        return None
    from sqem_braket._results import counts

    return counts(result, circuit)


@hookimpl
def sqem_native_result(framework: str, result: Result, circuit: Circuit) -> Any:
    if framework != "braket":
        return None
    require("braket.circuits", "braket")
    from sqem_braket._results import native_result

    return native_result(result, circuit)


@hookimpl
def sqem_observable(observable: object, circuit: Circuit) -> Observable | None:
    if not comes_from(observable, "braket"):
        return None
    from sqem_braket._observables import read_observable

    return read_observable(observable, circuit)


@hookimpl
def sqem_backend(target: object, seed: int | None) -> Any:
    if isinstance(target, str) and target in _NAMES:
        require("braket.circuits", "braket")
    elif not comes_from(target, "braket"):
        return None
    from sqem_braket._local import backend_for

    return backend_for(target, seed)


@hookimpl
def sqem_backend_names() -> Sequence[str]:
    return _NAMES


@hookimpl
def sqem_noise(source: object) -> Model | None:
    if not comes_from(source, "braket"):
        return None
    from sqem_braket._noise import read_noise

    return read_noise(source)


@hookimpl
def sqem_protect(block: object, gates: Sequence[str], options: Mapping[str, Any]) -> Any:
    if gates or not comes_from(block, "braket"):
        return None
    from sqem_braket._native import protect

    return protect(block, options)


@hookimpl
def sqem_dump(circuits: Sequence[Any], target: str) -> str | None:
    return json.dumps([each.to_ir("OPENQASM").source for each in circuits]) if target == "braket" else None


@hookimpl
def sqem_load(text: str, target: str) -> Sequence[Any] | None:
    if target != "braket":
        return None
    return [require("braket.circuits", "braket").Circuit.from_ir(source) for source in json.loads(text)]
