"""Marking a part of a Cirq circuit as a protected region."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cirq

from sqem_core import SqemError


@dataclass(frozen=True, eq=False)
class Protected:
    """The tag of a region. Cirq itself ignores it, so the circuit still runs without SQEM."""

    options: Mapping[str, Any]

    def __str__(self) -> str:
        return "sqem"


def region_tag(operation: cirq.Operation) -> Protected | None:
    return next((tag for tag in operation.tags if isinstance(tag, Protected)), None)


def protect(block: Any, options: Mapping[str, Any]) -> cirq.Operation:
    """A circuit, moment or operations as one tagged sub-circuit."""
    if isinstance(block, cirq.Gate):
        raise SqemError(f"protect needs operations or a circuit. Put {block} on its qubits first, with .on(...).")
    circuit = block if isinstance(block, cirq.AbstractCircuit) else cirq.Circuit(block)
    return cirq.CircuitOperation(circuit.freeze()).with_tags(Protected(dict(options)))
