"""The symbols in Cirq's operations, and giving them values."""

import math
from collections.abc import Mapping
from typing import Any

import cirq

from sqem_core import SqemError


class _Listener(cirq.ParamResolver):
    """Resolves nothing, and notes each symbol that it is asked about."""

    def __init__(self, param_dict: Any = None) -> None:
        super().__init__({"": 0})  # Cirq does not consult an empty resolver
        self.names: set[str] = set()

    def value_of(self, value: Any, recursive: bool = False) -> Any:
        self.names.update(cirq.parameter_names(value))
        return value


def symbol_names(operation: cirq.Operation) -> list[str]:
    """Unlike `cirq.parameter_names`, this finds those of a gate that does not list them, such as `PhasedFSimGate`."""
    names = cirq.parameter_names(operation)
    if not names and cirq.is_parameterized(operation):
        listener = _Listener()
        cirq.resolve_parameters(operation, listener)
        names = listener.names
    return sorted(names)


def resolved(native: Any, values: Mapping[str, float]) -> Any:
    """A circuit or operation with values for its symbols."""
    try:
        return cirq.resolve_parameters(native, cirq.ParamResolver(dict(values.items())))
    except (ValueError, ArithmeticError) as error:
        raise SqemError(f"Cirq cannot bind these values: {error}") from error


def at_some_point(operation: cirq.Operation, names: list[str]) -> cirq.Operation:
    """The operation with small, unrelated values for these symbols, to see what kind of thing it is."""
    return resolved(operation, {name: 1 / math.sqrt(20 + number) for number, name in enumerate(names)})
