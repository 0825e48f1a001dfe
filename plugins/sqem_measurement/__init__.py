"""The measurement-based protocol (the paper's Protocol 2), and graphix's patterns as sources and targets."""

from collections.abc import Sequence
from typing import Any

from sqem_core import Backend, Circuit, hookimpl
from sqem_core.compile import Protocol
from sqem_core.support import comes_from, require
from sqem_measurement._backend import GraphixBackend
from sqem_measurement._export import to_pattern
from sqem_measurement._protocol import MeasurementProtocol

__all__ = ["to_pattern"]

_PROTOCOLS = (MeasurementProtocol(),)


@hookimpl
def sqem_protocols() -> Sequence[Protocol]:
    return _PROTOCOLS


@hookimpl
def sqem_read(source: object) -> Circuit | None:
    if not comes_from(source, "graphix"):
        return None
    from sqem_measurement._graphix import read

    return read(source)


@hookimpl
def sqem_lower(circuit: Circuit, target: str) -> Any:
    if target != "graphix":
        return None
    require("graphix", "mbqc")
    from sqem_measurement._graphix import lower

    return lower(circuit)


@hookimpl
def sqem_backend(target: object, seed: int | None) -> Backend | None:
    return GraphixBackend(seed) if isinstance(target, str) and target == "graphix" else None


@hookimpl
def sqem_backend_names() -> Sequence[str]:
    return ("graphix",)


@hookimpl
def sqem_protocol_backends(protocol: str) -> Sequence[str]:
    return ("graphix",) if protocol in GraphixBackend.protocols else ()
