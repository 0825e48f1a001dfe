"""Marking a part of a Cirq circuit as a protected region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cirq

from sqem_cirq._gates import read_gate
from sqem_core import SqemError
from sqem_core.support import did_you_mean


@dataclass(frozen=True, eq=False)
class Protected:
    """The tag of a region. Cirq itself ignores it, so the circuit still runs without SQEM."""

    options: Mapping[str, Any]

    def __str__(self) -> str:
        return "sqem"


def region_tag(operation: cirq.Operation) -> Protected | None:
    return next((tag for tag in operation.tags if isinstance(tag, Protected)), None)


def protect(block: Any, gates: Sequence[str], options: Mapping[str, Any]) -> Any:
    """One tagged sub-circuit; or, if `gates` names any, a copy of the circuit with each of those tagged."""
    if isinstance(block, cirq.Gate):
        raise SqemError(f"protect needs operations or a circuit. Put {block} on its qubits first, with .on(...).")
    circuit = block if isinstance(block, cirq.AbstractCircuit) else cirq.Circuit(block)
    tag = Protected(dict(options))
    if not gates:
        return cirq.CircuitOperation(circuit.freeze()).with_tags(tag)
    wanted = {name.lower() for name in gates}
    seen: set[str] = set()

    def mark(operation: cirq.Operation, _: int) -> cirq.Operation:
        names = _names(operation)
        seen.update(names)
        return operation.with_tags(tag) if names & wanted else operation

    marked = cirq.map_operations(circuit, mark, deep=True)
    for name in sorted(wanted - seen):
        raise SqemError(f"the circuit has no gate called {name!r} to protect.{did_you_mean(name, sorted(seen))}")
    return marked


def _names(operation: cirq.Operation) -> set[str]:
    """What a gate answers to: how it prints, its class, and its standard name."""
    gate = read_gate(operation, ()) if operation.gate else None
    if gate is None or not gate.is_gate:
        return set()
    return {name.lower() for name in (str(operation.gate), type(operation.gate).__name__, gate.label)}
