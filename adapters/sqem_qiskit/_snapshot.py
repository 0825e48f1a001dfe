"""Calibration snapshots of IBM's devices, simulated on just the qubits that a circuit uses.

Building Aer's model of all the device's qubits would take many seconds for each run.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqem_core import Circuit, Simulator
from sqem_qiskit._backend import QiskitBackend


class Snapshot(QiskitBackend):
    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Any]:
        noisy = self._noisy(circuits)
        return super().run(circuits, shots) if noisy is None else Simulator(seed=self.next_seed()).run(noisy, shots)

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]] | None:
        noisy = self._noisy(circuits)
        return None if noisy is None else Simulator().probabilities(noisy)

    def _noisy(self, circuits: Sequence[Circuit]) -> list[Circuit] | None:
        noisy = [each for each in map(self.with_calibrated_noise, circuits) if each is not None]
        return noisy if len(noisy) == len(circuits) else None
