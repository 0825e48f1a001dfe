"""Calibration snapshots of IBM's devices, simulated on just the qubits that a circuit uses.

Building Aer's model of all the device's qubits would take many seconds for each run.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqem_core import Circuit, Simulator
from sqem_core.support import Shots
from sqem_qiskit._backend import QiskitBackend, once_for_each
from sqem_qiskit._calibrated_noise import has_no_feedback
from sqem_qiskit._device import Device


class Snapshot(QiskitBackend):
    shots_per_circuit = True

    def __init__(self, settings: Device, device: Any, seed: int | None) -> None:
        super().__init__(settings, device, seed)
        self.take_ibm_limits()
        if self.coupling is not None:
            self.properties = replace(self.properties, coherent_angles={})

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[Any]:
        noisy = self._noisy(circuits)
        return super().run(circuits, shots) if noisy is None else Simulator(seed=self.next_seed()).run(noisy, shots)

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]] | None:
        noisy = self._noisy(circuits)
        return None if noisy is None else Simulator().probabilities(noisy)

    def _noisy(self, circuits: Sequence[Circuit]) -> list[Circuit] | None:
        if not all(map(has_no_feedback, circuits)):
            return None
        return [each for each in once_for_each(circuits, self.with_calibrated_noise) if each is not None]
