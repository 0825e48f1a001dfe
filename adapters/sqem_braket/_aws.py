"""Braket's QPUs and managed simulators."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from braket.aws import AwsDevice, AwsDeviceType, AwsQuantumTask
from braket.circuits import Circuit as BraketCircuit
from braket.device_schema import DeviceActionType

from sqem_braket._lower import before_measurements, can_be_written, measured_qubits, unmeasured, warn_of_delays
from sqem_braket._native import STANDARD, BraketObject
from sqem_braket._pulses import Pulses, style_of
from sqem_braket._results import counts
from sqem_core import Backend, Circuit, SqemError
from sqem_core.ir import GATES, Operation
from sqem_core.routing import DeviceProperties

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class Aws(Backend):
    # One task is one circuit, and each task's id must be on record before the next is paid for.
    max_circuits = 1

    def __init__(self, device: AwsDevice) -> None:
        self.device, self.name, capabilities = device, device.name, device.properties
        action = getattr(capabilities, "action", {}).get(DeviceActionType.OPENQASM)
        if action is None:
            raise SqemError(f"{self.name} does not run gate-model circuits. Choose a gate-based QPU or simulator.")
        self.operations = {name.lower() for name in action.supportedOperations}
        self.pragmas = {name.lower() for name in action.supportedPragmas or ()}
        self.simulator = self.early_readout = device.type == AwsDeviceType.SIMULATOR
        self.least_shots, self.max_shots = capabilities.service.shotsRange
        self.max_qubits = capabilities.paradigm.qubitCount
        self.natives = {name.lower() for name in getattr(capabilities.paradigm, "nativeGateSet", ())}
        self.style = style_of(self.natives) if "verbatim" in self.pragmas else None
        connectivity = getattr(capabilities.paradigm, "connectivity", None)
        graph = {} if connectivity is None or connectivity.fullyConnected else connectivity.connectivityGraph
        self.pairs = frozenset((int(qubit), int(other)) for qubit, others in graph.items() for other in others)
        if self.pairs:
            self.coupling = self.pairs | {(b, a) for a, b in self.pairs}
            self.properties = _properties(getattr(capabilities, "standardized", None))
        if self.style:
            self.gates = frozenset(name for name, gate in GATES.items() if gate.qubits == 1) | {"cx", "cz"}

    def native(self, circuit: Circuit) -> BraketCircuit:
        """In a verbatim box of the device's own gates if it has one, and else in the gates that it accepts."""
        warn_of_delays(circuit)
        measured = measured_qubits(circuit)
        noisy = any(operation.name == "channel" for operation in circuit.operations)
        if noisy and "braket_noise_kraus" not in self.pragmas:
            raise SqemError(f"{self.name} takes no noise channels. Use a density-matrix simulator.")
        if self.style:
            pulses = Pulses(self.style, self.pairs, "barrier" in self.natives)
            native = BraketCircuit().add_verbatim_box(
                BraketCircuit(pulses.write(before_measurements(circuit), measured))
            )
        else:
            native = unmeasured(circuit, self._accepts, "barrier" in self.operations)
        # Some QPUs insist that every qubit in use be measured.
        others = [] if self.simulator else sorted(set(map(int, native.qubits)).difference(measured))
        return native.measure([*measured, *others])

    def _accepts(self, gate: Operation) -> bool:
        if isinstance(gate.native, BraketObject):
            return not gate.native.is_modified and gate.native.operator.name.lower() in self.operations
        if gate.name in STANDARD:
            return STANDARD[gate.name].__name__.lower() in self.operations
        return "unitary" in self.operations and can_be_written(gate)

    def submit(self, circuits: Sequence[Circuit], shots: int) -> str:
        natives = [self.native(circuit) for circuit in circuits]
        fixed = {"disable_qubit_rewiring": True} if self.pairs else {}
        return " ".join(self.device.run(each, shots=max(shots, self.least_shots), **fixed).id for each in natives)

    def fetch(self, job_id: str, circuits: Sequence[Circuit]) -> list[Any]:
        tasks = [AwsQuantumTask(arn, self.device.aws_session) for arn in job_id.split()]
        return [counts(task, circuit) for task, circuit in zip(tasks, circuits, strict=True)]

    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Mapping[str, int]]:
        return self.fetch(self.submit(circuits, shots), circuits)


def _properties(standardized: Any) -> DeviceProperties:
    found: dict[str, dict[Any, float]] = {
        name: {} for name in ("pair_errors", "gate_errors", "readout_errors", "t1", "t2")
    }
    for name, pair in (getattr(standardized, "twoQubitProperties", None) or {}).items():
        if fidelities := [each.fidelity for each in pair.twoQubitGateFidelity]:
            found["pair_errors"][tuple(map(int, name.split("-")))] = 1 - max(fidelities)
    for name, qubit in (getattr(standardized, "oneQubitProperties", None) or {}).items():
        for each in qubit.oneQubitFidelity:
            kind = each.fidelityType.name if each.fidelityType else ""
            if kind == "READOUT" or kind.endswith("RANDOMIZED_BENCHMARKING"):
                found["readout_errors" if kind == "READOUT" else "gate_errors"][int(name)] = 1 - each.fidelity
        for field in ("t1", "t2"):
            if time := getattr(qubit, field.upper(), None):
                found[field][int(name)] = time.value * _SECONDS.get(time.unit.lower(), 1.0)
    return DeviceProperties(**found)  # type: ignore[arg-type]
