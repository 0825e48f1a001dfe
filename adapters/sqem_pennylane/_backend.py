"""A PennyLane device as a backend."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from sqem_core import Backend, Circuit, SqemError
from sqem_core.ir import Matrix
from sqem_core.support import Shots, run_by_shots, settings_text
from sqem_pennylane import _devices
from sqem_pennylane._counts import counts
from sqem_pennylane._lower import Lowered, lower
from sqem_pennylane._providers import service_behind
from sqem_pennylane._read import Origin

_DEFAULT_SHOTS = 10_000
_MOST_EXACT_BITS = 24


class DeviceBackend(Backend):
    """Runs tapes on the device, or on a copy with more wires if it is a simulator."""

    def __init__(self, device: Any, seed: int | None = None) -> None:
        self.declared = _devices.as_device(device)
        self.device = _devices.widened(self.declared, seed)
        self.name = _devices.name_of(self.declared)
        self.simulator = self.feed_forward = self.reset = self.shots_per_circuit = _devices.is_simulator(self.declared)
        self.is_exact = _devices.is_own_simulator(self.declared)
        self.noiseless = _devices.is_noiseless(self.declared)
        self.min_shots, self.max_shots = _devices.shots_range(self.declared)
        self.keeps_folds = True if self.is_exact else False if _devices.optimises(self.declared) else None

    def behind(self) -> object:
        """A transform around the device must see the tapes, so only a plain one is gone past."""
        is_plain = len(_devices.layers(self.declared)) == 1
        return service_behind(_devices.plugin_device(self.declared)) if is_plain else None

    def fingerprint(self) -> str:
        return settings_text([self.name, _devices.noise_settings(self.declared)])

    def lower(self, circuit: Circuit) -> Lowered:
        """The operators, on wires that `device` has."""
        if self.is_exact and self.name != "default.mixed":
            channel = next((operation for operation in circuit.walk() if operation.name == "channel"), None)
            if channel is not None:
                raise SqemError(f"{self.name} cannot apply noise, and the circuit has {channel!r}. Use default.mixed.")
        lowered = lower(circuit, self.declared)
        used = [wire for operator in lowered.operators for wire in operator.wires]
        _devices.make_room(self.device, list(dict.fromkeys([*lowered.qubits, *lowered.wires, *used])))
        return lowered

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, int]]:
        found = run_by_shots(lambda alike, own: self._measure(alike, qml.counts, own), circuits, shots)
        return [{key: int(count) for key, count in each.items()} for each in found]

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]] | None:
        if not self.is_exact or any(len(circuit.measured) > _MOST_EXACT_BITS for circuit in circuits):
            return None
        return self._measure(circuits, qml.probs, None)

    def density_matrix(self, circuit: Circuit) -> Matrix | None:
        if not self.is_exact or circuit.num_qubits > 12:
            return None
        lowered = self.lower(circuit.with_operations(_until_measured(circuit)))
        (state,) = self._execute([_tape(lowered, qml.density_matrix, None)])
        return np.asarray(state, dtype=complex)

    def _measure(self, circuits: Sequence[Circuit], measure: Callable[..., Any], shots: int | None) -> list[Any]:
        tapes = [_tape(self.lower(circuit), measure, shots) for circuit in circuits if circuit.measured]
        results = iter(self._execute(tapes))
        return [
            counts(next(results), circuit) if circuit.measured else {"0" * circuit.num_bits: shots or 1.0}
            for circuit in circuits
        ]

    def _execute(self, tapes: Sequence[Any]) -> Sequence[Any]:
        try:
            return list(qml.execute(tapes, self.device, diff_method=None))
        except (qml.exceptions.DeviceError, qml.exceptions.WireError) as error:
            raise SqemError(f"{self.name} could not run the circuit: {error}") from error


def _until_measured(circuit: Circuit) -> list[Any]:
    kept = []
    measured: set[int] = set()
    for operation in circuit.operations:
        if operation.name == "measure":
            measured.update(operation.qubits)
        elif measured.isdisjoint(operation.qubits):
            kept.append(operation)
    return kept


def _tape(lowered: Lowered, measure: Callable[..., Any], shots: int | None) -> Any:
    with qml.QueuingManager.stop_recording():
        return qml.tape.QuantumScript(lowered.operators, [measure(wires=lowered.wires or lowered.qubits)], shots=shots)


def lower_for(circuit: Circuit, device: Any) -> Any:
    """A tape that counts or samples if the user's tape or device has shots or needs them, and else gives `probs`."""
    origin = circuit.native if isinstance(circuit.native, Origin) else Origin((), (), None)
    shots, asked = origin.shots, {type(measurement) for measurement in origin.measurements}
    if device is not None:
        device = _devices.as_device(device)
        shots = shots or device.shots.total_shots or (None if _devices.is_own_simulator(device) else _DEFAULT_SHOTS)
    lowered = lower(circuit, device)
    measure = qml.probs if not shots else qml.sample if asked == {qml.measurements.SampleMP} else qml.counts
    if not lowered.bits and asked & {qml.measurements.DensityMatrixMP, qml.measurements.StateMP}:
        measure = qml.density_matrix
    tape = _tape(lowered, measure, shots)
    return qml.tape.QuantumTape(tape.operations, tape.measurements, shots) if origin.is_quantum_tape else tape
