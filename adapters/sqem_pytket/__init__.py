"""pytket's circuits, Pauli operators, results and backends."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sqem_core import hookimpl
from sqem_core.support import comes_from, require

if TYPE_CHECKING:
    from sqem_core import Circuit, Result
    from sqem_core.ir import Observable

__all__: list[str] = []


@hookimpl
def sqem_read(source: object) -> Circuit | None:
    if not comes_from(source, "pytket"):
        return None
    from sqem_pytket._read import read

    return read(source)


@hookimpl
def sqem_framework(kind: type) -> str | None:
    bases = getattr(kind, "__mro__", ())
    return "pytket" if any(b.__name__ == "Circuit" and b.__module__.startswith("pytket.") for b in bases) else None


@hookimpl
def sqem_lower(circuit: Circuit, target: str, backend: object) -> Any:
    if target != "pytket":
        return None
    require("pytket", "pytket")
    from sqem_pytket._lower import lower

    found = sqem_backend(backend, None)
    return found.native(circuit) if found else lower(circuit)


@hookimpl
def sqem_counts(result: object, circuit: Circuit, target: str | None) -> Mapping[str, float] | None:
    if not comes_from(result, "pytket") and not (target == "pytket" and isinstance(result, Mapping)):
        return None
    from sqem_pytket._results import counts

    return counts(result, circuit)


@hookimpl
def sqem_native_result(framework: str, result: Result, circuit: Circuit) -> Any:
    if framework != "pytket":
        return None
    require("pytket", "pytket")
    from sqem_pytket._results import native_result

    return native_result(result)


@hookimpl
def sqem_observable(observable: object, circuit: Circuit) -> Observable | None:
    if not comes_from(observable, "pytket"):
        return None
    from sqem_pytket._observables import read_observable

    return read_observable(observable, circuit)


@hookimpl
def sqem_backend(target: object, seed: int | None) -> Any:
    if not comes_from(target, "pytket"):
        return None
    from sqem_pytket._backend import backend_for

    return backend_for(target, seed)


@hookimpl
def sqem_dump(circuits: Sequence[Any], target: str) -> str | None:
    return json.dumps([each.to_dict() for each in circuits]) if target == "pytket" else None


@hookimpl
def sqem_load(text: str, target: str) -> Sequence[Any] | None:
    if target != "pytket":
        return None
    return [require("pytket", "pytket").Circuit.from_dict(each) for each in json.loads(text)]
