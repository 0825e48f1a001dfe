"""`default.mixed` under `qml.add_noise`, run by the built-in simulator with the very channels that the model adds.

Mitigation needs many circuits for one value, and PennyLane takes far longer for each.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import pennylane as qml

from sqem_core import Circuit, Simulator
from sqem_core.ir import GATES, Operation
from sqem_core.routing import DeviceProperties
from sqem_core.support import Shots
from sqem_pennylane import _devices
from sqem_pennylane._backend import DeviceBackend
from sqem_pennylane._gates import write_gate
from sqem_pennylane._read import read_operations

_PAULI_CHANNELS = (qml.BitFlip, qml.PhaseFlip, qml.PhaseDamping, qml.DepolarizingChannel, qml.PauliError)


def is_modelled(device: Any) -> bool:
    """Whether all its noise goes by single gates, and nobody is counting its executions."""
    *outer, inner = _devices.layers(device)
    is_plain = type(inner) is qml.devices.DefaultMixed and not inner.readout_err and not device.tracker.active
    models = [next(iter(vars(layer).get("targs") or vars(layer).get("tkwargs", {}).values()), None) for layer in outer]
    return (
        is_plain and all(isinstance(model, qml.NoiseModel) and not model.meas_map for model in models) and bool(outer)
    )


class Modelled(DeviceBackend):
    """`operators` are those of the tapes to come. If they get only Pauli noise, it is known that no twirl is needed."""

    def __init__(self, device: Any, seed: int | None, operators: Sequence[Any]) -> None:
        super().__init__(device, seed)
        self.engine = Simulator(seed=seed)
        self._noisy: dict[Hashable, list[Operation] | None] = {}
        added = [each for each in self._with_noise(operators) if not any(each is own for own in operators)]
        if added and all(isinstance(each, _PAULI_CHANNELS) for each in added):
            self.properties = DeviceProperties(coherent_angles={})

    def fingerprint(self) -> str:
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        return super().fingerprint()

    def _with_noise(self, operators: Sequence[Any]) -> list[Any]:
        with qml.QueuingManager.stop_recording():
            (tape,), _ = self._pipeline([qml.tape.QuantumScript(operators)])
        return list(tape.operations)

    @cached_property
    def _pipeline(self) -> Any:
        return self.device.preprocess_transforms()

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, int]]:
        noisy = {id(circuit): self._written(circuit) for circuit in circuits}
        if None in noisy.values():
            return super().run(circuits, shots)
        return self.engine.run([noisy[id(circuit)] for circuit in circuits], shots)  # type: ignore[misc]

    def _written(self, circuit: Circuit) -> Circuit | None:
        """`None` if it has feedback, or the model's noise reaches wires that the circuit has not."""
        own = getattr(circuit.native, "wires", ())
        wires = tuple(_devices.wires_for(own, circuit.num_qubits, self.declared))
        operations: list[Operation] = []
        measured: set[int] = set()
        for operation in circuit.operations:
            if operation.name in ("measure", "barrier", "delay"):
                measured.update(operation.qubits if operation.name == "measure" else ())
                operations.append(operation)
                continue
            if not (operation.is_gate or operation.name == "channel") or not measured.isdisjoint(operation.qubits):
                return None
            matrix = operation.angles() if operation.name in GATES else tuple(k.tobytes() for k in operation.kraus())
            key = wires, operation.label, operation.qubits, matrix, operation.native is None
            if key not in self._noisy:
                self._noisy[key] = self._noisy_form(operation, wires)
            if (steps := self._noisy[key]) is None:
                return None
            operations += steps
        return circuit.with_operations(operations)

    def _noisy_form(self, operation: Operation, wires: Sequence[Hashable]) -> list[Operation] | None:
        with qml.QueuingManager.stop_recording():
            operator = write_gate(operation, [wires[qubit] for qubit in operation.qubits])
        noisy = read_operations(qml.tape.QuantumScript(self._with_noise([operator])))
        if not set(noisy.native.wires) <= set(wires):
            return None
        places = [wires.index(wire) for wire in noisy.native.wires]
        with_matrices = (op if op.name in GATES else op.replace(operators=op.kraus()) for op in noisy.operations)
        return [each.on(places) for each in with_matrices]
