"""A circuit that is carried out by measuring a graph state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sqem_core.ir import Circuit, Computation, Operation, circuit_from_fields, circuit_to_dict
from sqem_core.noise import Model
from sqem_core.support import Fields
from sqem_measurement._channel import NodeNoise
from sqem_measurement._library import LAYOUTS
from sqem_measurement._native import PatternGate, as_gate, pattern_from_fields, pattern_to_dict
from sqem_measurement._stages import Stage, stages


def as_channels(operations: Sequence[Operation], layout: str, model: Model, outputs: Sequence[int]) -> list[Operation]:
    """What the graph state of these gates does under a model, in their role and branch."""
    noise, like = NodeNoise(model.gate, model.readout), operations[0]
    parts = stages(operations, layout, noise.is_pauli, outputs)
    return [part.channel(noise, like) if isinstance(part, Stage) else part for part in parts]


@dataclass(frozen=True)
class Cluster(Computation):
    """A circuit, and the layout from which its gates' patterns come."""

    circuit: Circuit
    layout: str

    def logical_circuit(self) -> Circuit:
        return self.circuit

    def noisy_circuit(self, model: Model) -> Circuit:
        width = self.circuit.num_qubits
        return Circuit(width, tuple(as_channels(self.circuit.operations, self.layout, model, range(width))))

    def to_dict(self) -> dict[str, Any]:
        own = [
            {"position": position, **pattern_to_dict(operation.native.pattern)}
            for position, operation in enumerate(self.circuit.operations)
            if isinstance(operation.native, PatternGate)
        ]
        return {"circuit": circuit_to_dict(self.circuit), "layout": self.layout, "patterns": own}

    @classmethod
    def from_fields(cls, fields: Fields) -> Cluster:
        circuit, layout = circuit_from_fields(fields.child("circuit")), fields.get("layout", str)
        operations = list(circuit.operations)
        if layout not in LAYOUTS:
            fields.refuse(f"{layout!r} is not a layout of patterns.")
        if not operations or not all(op.is_gate or op.name in ("channel", "barrier", "delay") for op in operations):
            fields.refuse("its circuit must be made of gates and channels.")
        for item in fields.children("patterns"):
            position, gate = item.get("position", int), as_gate(pattern_from_fields(item))
            if not 0 <= position < len(operations) or not _same(operations[position], gate):
                item.refuse("this pattern does not carry out the gate at its position.")
            operations[position] = operations[position].replace(name="unitary", params=(), native=gate.native)
        return cls(circuit.with_operations(operations), layout)


def _same(stored: Operation, gate: Operation) -> bool:
    if not stored.is_gate or len(stored.qubits) != len(gate.qubits):
        return False
    return bool(abs(np.vdot(stored.matrix(), gate.matrix())) > 2 ** len(gate.qubits) - 1e-9)
