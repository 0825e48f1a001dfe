"""When each instruction runs on a device, written in as delays and echoes.

Qiskit's own two schedules both lose what reading early gains: as late as possible holds the measurements back,
and as soon as possible starts qubits that then wait. Here measurements are early and all else is late.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

# An echo goes into waits of at least twice its own length, as in IBM's own decoupling pass.
_SHORTEST_ECHOED_WAIT = 4
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class Clock:
    """A device's durations, in its own time steps."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.grid = math.lcm(target.pulse_alignment, target.acquire_alignment)
        self._known: dict[tuple[str, tuple[int, ...]], int] = {}

    def length(self, name: str, qubits: tuple[int, ...]) -> int:
        if (name, qubits) not in self._known:
            entry = self.target[name].get(qubits) if name in self.target else None
            self._known[name, qubits] = round(entry.duration / self.target.dt) if entry and entry.duration else 0
        return self._known[name, qubits]

    def _slot(self, instruction: Any, qubits: tuple[int, ...]) -> int:
        if instruction.name != "delay":
            return -(-self.length(instruction.name, qubits) // self.grid) * self.grid
        delay = instruction.operation
        steps = delay.duration if delay.unit == "dt" else delay.duration * _SECONDS[delay.unit] / self.target.dt
        return round(steps / self.grid) * self.grid

    def scheduled(self, circuit: QuantumCircuit, decouple: bool) -> QuantumCircuit:
        index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
        steps = [(each, tuple([index[qubit] for qubit in each.qubits])) for each in circuit.data]
        slots = [self._slot(*step) for step in steps]
        timed = circuit.copy_empty_like()
        free = [0] * circuit.num_qubits
        coherent: set[int] = set()
        for (instruction, qubits), slot, start in zip(steps, slots, _starts(steps, slots), strict=True):
            name = instruction.name
            for qubit in qubits:
                self._wait(timed, qubit, start - free[qubit], decouple and qubit in coherent)
                free[qubit] = start + self.length(name, qubits) * (name != "delay")
            if name == "delay":
                self._wait(timed, qubits[0], slot, False)
                free[qubits[0]] += slot
                continue
            timed._append(instruction)
            if name in ("measure", "reset"):
                coherent.difference_update(qubits)
            elif slot:
                coherent.update(qubits)
        return timed

    def _wait(self, timed: QuantumCircuit, qubit: int, steps: int, echo: bool) -> None:
        pulse = self.length("x", (qubit,))
        parts = [steps]
        if echo and pulse and steps >= _SHORTEST_ECHOED_WAIT * pulse and not (steps % self.grid or pulse % self.grid):
            quarter = (steps - 2 * pulse) // (4 * self.grid) * self.grid
            parts = [quarter, 2 * quarter, steps - 2 * pulse - 3 * quarter]
        for number, part in enumerate(parts):
            if number:
                timed.x(qubit)
            if part > 0:
                timed.delay(part, qubit, unit="dt")


def _starts(steps: Sequence[tuple[Any, tuple[int, ...]]], slots: Sequence[int]) -> list[int]:
    wires = [(*qubits, *instruction.clbits) for instruction, qubits in steps]
    free: dict[Any, int] = {}
    starts = []
    for own, slot in zip(wires, slots, strict=True):
        starts.append(max([free.get(wire, 0) for wire in own], default=0))
        free.update(dict.fromkeys(own, starts[-1] + slot))
    end = max(free.values(), default=0)
    due: dict[Any, int] = {}
    for position in reversed(range(len(steps))):
        if steps[position][0].name != "measure":
            starts[position] = min([due.get(wire, end) for wire in wires[position]], default=end) - slots[position]
        due.update(dict.fromkeys(wires[position], starts[position]))
    return starts
