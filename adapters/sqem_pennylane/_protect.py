"""Marking a part of a quantum function or tape as a protected region."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pennylane as qml

from sqem_core import SqemError


class Region:
    """What the two ends of a region share. Copies of the ends go on sharing it."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = dict(options)

    def __deepcopy__(self, memo: Any) -> Region:
        return self


class Boundary(qml.Barrier):
    """Either end of a region. The gates between stay in plain view of gradients, `add_noise` and folding."""

    def __init__(self, wires: Any = (), only_visual: bool = False, region: Region | None = None) -> None:
        super().__init__(wires)
        self.hyperparameters["region"] = region

    @staticmethod
    def compute_decomposition(*_: Any, **__: Any) -> list[Any]:
        return []


def protect(block: Any, options: Mapping[str, Any]) -> Any:
    """For a function, one that applies it as a region; for operators, the region itself."""
    region = Region(options)
    if isinstance(block, qml.QNode):
        raise SqemError("protect marks a part of a quantum function. To protect a whole QNode, decorate it with @sqem.")
    if isinstance(block, qml.tape.QuantumScript):
        return _around_operators(block.operations, region)
    if callable(block):
        return _around_function(block, region)
    return _around_operators(block if isinstance(block, list | tuple) else [block], region)


def _around_function(function: Callable[..., Any], region: Region) -> Callable[..., Any]:
    @functools.wraps(function, updated=())
    def protected(*args: Any, **kwargs: Any) -> Any:
        if not qml.QueuingManager.recording():
            return _around_operators(qml.tape.make_qscript(function)(*args, **kwargs).operations, region)
        Boundary(region=region)
        output = function(*args, **kwargs)
        Boundary(region=region)
        return output

    return protected


def _around_operators(operators: Sequence[Any], region: Region) -> Any:
    """Queued one by one in a quantum function; elsewhere one operator, to go in a tape's list."""
    if not qml.QueuingManager.recording():
        return qml.prod(Boundary(region=region), *reversed(operators), Boundary(region=region))
    for operator in operators:
        qml.QueuingManager.remove(operator)
    Boundary(region=region)
    for operator in operators:
        qml.apply(operator)
    return Boundary(region=region)
