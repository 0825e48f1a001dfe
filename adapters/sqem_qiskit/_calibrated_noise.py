"""The noise that a device's calibration data stands for.

It is that of an IBM snapshot's own `run`: after each gate, depolarizing and then thermal relaxation, which
together make up its calibrated error; relaxation during delays; and misreading.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from qiskit import QuantumCircuit

from sqem_core import Circuit, noise
from sqem_core.ir import Matrix, Operation, Register, final_measurements
from sqem_core.routing import DeviceProperties
from sqem_qiskit._read import Reader

_MISREADINGS: WeakKeyDictionary[Any, list[tuple[float, float]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class CalibratedNoise:
    device: Any
    target: Any
    properties: DeviceProperties

    def written_into(self, native: QuantumCircuit, registers: tuple[Register, ...]) -> Circuit:
        """A circuit in the device's instructions with its noise, on just the qubits that it uses."""
        sent = Reader(self.target.dt).operations(native, range(native.num_qubits), range(native.num_clbits))
        used = sorted({qubit for op in sent if op.name not in ("barrier", "delay") for qubit in op.qubits})
        number = {qubit: index for index, qubit in enumerate(used)}
        noisy: list[Operation] = []
        measured: set[int] = set()
        errors: dict[tuple[str, tuple[int, ...]], list[Operation]] = {}
        for operation in sent:
            name, qubits = operation.label, operation.qubits
            if name == "measure":
                measured.update(qubits)
                flip = Operation("channel", qubits, operators=_misreading(*self._misreadings()[qubits[0]]))
                noisy += [flip.on(number), operation.on(number)]
            elif name == "delay" and qubits[0] in number and qubits[0] not in measured:
                noisy += [decay.on(number) for decay in self._relaxing(qubits, operation.params[0])]
            elif name not in ("barrier", "delay"):
                if (name, qubits) not in errors:
                    errors[name, qubits] = [error.on(number) for error in self._errors(operation)]
                noisy += [operation.on(number), *errors[name, qubits]]
        return Circuit(len(used), tuple(noisy), registers)

    def _misreadings(self) -> list[tuple[float, float]]:
        """The chances of reading a 0 as 1, and a 1 as 0. The target holds only their mean."""
        if self.device not in _MISREADINGS:
            calibration = self.device.properties() if hasattr(self.device, "properties") else None
            found = []
            for qubit in range(self.target.num_qubits):
                own = calibration.qubit_property(qubit) if calibration else {}
                mean = (self.properties.readout_errors.get(qubit, 0.0),)
                found.append((own.get("prob_meas1_prep0", mean)[0], own.get("prob_meas0_prep1", mean)[0]))
            _MISREADINGS[self.device] = found
        return _MISREADINGS[self.device]

    def _decay(self, qubit: int, seconds: float) -> tuple[float, float]:
        """What is left of a qubit's excitation, and of its coherence."""
        t1 = self.properties.t1.get(qubit, math.inf)
        return math.exp(-seconds / t1), math.exp(-seconds / min(self.properties.t2.get(qubit, math.inf), 2 * t1))

    def _relaxing(self, qubits: Sequence[int], seconds: float) -> list[Operation]:
        return [Operation("channel", (q,), operators=_relaxation(*self._decay(q, seconds))) for q in qubits if seconds]

    def _errors(self, operation: Operation) -> list[Operation]:
        qubits, entry = operation.qubits, self.target[operation.label].get(operation.qubits)
        if entry is None or not (entry.duration or entry.error):
            return []
        size, seconds = 2 ** len(qubits), entry.duration or 0.0
        decays = [self._decay(qubit, seconds) for qubit in qubits]
        fidelity = (size * math.prod((1 + excitation + 2 * coherence) / 4 for excitation, coherence in decays) + 1) / (
            size + 1
        )
        missing = min(entry.error or 0.0, size / (size + 1)) - (1 - fidelity)
        if missing <= 0 or not operation.is_gate:
            return self._relaxing(qubits, seconds)
        chance = min(size * missing / (size * fidelity - 1) * (1 - size**-2), 1.0)
        return [
            Operation("channel", qubits, operators=_depolarizing(chance, len(qubits))),
            *self._relaxing(qubits, seconds),
        ]


def has_no_feedback(circuit: Circuit) -> bool:
    names = [operation.name for operation in circuit.operations]
    return not {"if", "while"} & set(names) and names.count("measure") == len(final_measurements(circuit))


@lru_cache(maxsize=4096)
def _depolarizing(chance: float, qubits: int) -> tuple[Matrix, ...]:
    return noise.depolarizing(chance, qubits).operators


@lru_cache(maxsize=16384)
def _relaxation(excitation: float, coherence: float) -> tuple[Matrix, ...]:
    dephased, decayed = math.sqrt(max(excitation - coherence**2, 0)), math.sqrt(1 - excitation)
    return tuple(np.array([[[1, 0], [0, coherence]], [[0, 0], [0, dephased]], [[0, decayed], [0, 0]]], dtype=complex))


@lru_cache(maxsize=4096)
def _misreading(up: float, down: float) -> tuple[Matrix, ...]:
    return tuple(
        np.sqrt(np.array([[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]], dtype=complex))
    )
