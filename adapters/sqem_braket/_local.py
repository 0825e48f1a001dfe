"""Braket's local simulators. They take no seed, so shots are drawn here from their exact probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import Noise
from braket.circuits.measure import Measure
from braket.devices import LocalSimulator

from sqem_braket._lower import lower, measured_qubits, unmeasured
from sqem_braket._native import BraketObject
from sqem_braket._results import by_bit
from sqem_core import Backend, Circuit, SqemError
from sqem_core.ir import Matrix, Operation
from sqem_core.support import Shots, with_shots


def backend_for(target: Any, seed: int | None) -> Backend | None:
    if isinstance(target, str | LocalSimulator):
        return Local(target, seed)
    from braket.aws import AwsDevice

    from sqem_braket._aws import Aws

    return Aws(target) if isinstance(target, AwsDevice) else None


@cache
def _named(name: str) -> LocalSimulator:
    return LocalSimulator(name)


def _unmodified(gate: Operation) -> Operation:
    """The simulators ignore a power or control on some gates, so modified gates go to them as matrices."""
    if isinstance(gate.native, BraketObject) and gate.native.is_modified and len(gate.qubits) <= 3:
        return Operation.from_matrix(gate.matrix(), gate.qubits)
    return gate


class Local(Backend):
    """The name `"braket"` stands for whichever of the state-vector and density-matrix simulators a circuit needs."""

    simulator = keeps_folds = shots_per_circuit = skips_unused_qubits = True

    def __init__(self, target: str | LocalSimulator, seed: int | None) -> None:
        self.target, self.rng = target, np.random.default_rng(seed)
        self.name = target if isinstance(target, str) else target.name
        self.model = getattr(target, "_noise_model", None)
        self.noiseless = self.model is None
        if target != "braket":
            self.max_qubits = self._device(False).properties.paradigm.qubitCount

    def _device(self, noisy: bool) -> LocalSimulator:
        if isinstance(self.target, str):
            return _named(self.target if self.target != "braket" else "braket_dm" if noisy else "braket_sv")
        return self.target if self.model is None else LocalSimulator(self.target._delegate)  # noqa: SLF001

    def fingerprint(self) -> str:
        return f"{self.name} {self.model and self.model.to_dict()}"

    def native(self, circuit: Circuit) -> BraketCircuit:
        return lower(circuit)

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, int]]:
        drawn = []
        for exact, own in with_shots(self.probabilities(circuits), shots):
            chances = np.array(list(exact.values()))
            amounts = self.rng.multinomial(own, chances / chances.sum()).tolist()
            drawn.append({key: amount for key, amount in zip(exact, amounts, strict=True) if amount})
        return drawn

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]]:
        found = []
        for circuit in circuits:
            # The simulators scramble the probabilities of targets that are not in ascending order.
            qubits = sorted(measured_qubits(circuit))
            chances = self._value(self._evolution(circuit).probability(qubits))
            keyed = {f"{k:0{len(qubits)}b}": float(chances[k]) for k in np.flatnonzero(chances > 1e-16)}
            found.append(by_bit(keyed, qubits, circuit))
        return found

    def density_matrix(self, circuit: Circuit) -> Matrix | None:
        if circuit.num_qubits > 12:
            return None
        native = self._evolution(circuit)
        native.i([qubit for qubit in range(circuit.num_qubits) if qubit not in native.qubits])
        state = np.array(self._value(native.density_matrix(range(circuit.num_qubits))), dtype=complex)
        mask = sum(1 << circuit.num_qubits - 1 - qubit for qubit in measured_qubits(circuit))
        reading = np.arange(len(state)) & mask
        return state * (reading[:, None] == reading)

    def _evolution(self, circuit: Circuit) -> BraketCircuit:
        """The circuit up to its measurements, with the simulator's own noise model, that of readout too."""
        native = unmeasured(circuit.with_operations([*map(_unmodified, circuit.operations)]), barriers=False)
        if self.model is None:
            return native
        noisy = self.model.apply(native.measure(measured_qubits(circuit)))
        return BraketCircuit([each for each in noisy.instructions if not isinstance(each.operator, Measure)])

    def _value(self, native: BraketCircuit) -> Any:
        noisy = any(isinstance(instruction.operator, Noise) for instruction in native.instructions)
        device = self._device(noisy)
        if noisy and device.name == "StateVectorSimulator":
            raise SqemError('Braket\'s state-vector simulator takes no noise. Use LocalSimulator("braket_dm").')
        if native.qubit_count > (most := device.properties.paradigm.qubitCount):
            raise SqemError(f"the circuit needs {native.qubit_count} qubits, and {device.name} holds {most}.")
        return np.asarray(device.run(native, shots=0).result().values[0])
