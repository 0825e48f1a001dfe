"""A flat circuit as PennyLane operators, with every measurement put off to the end."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml

from sqem_core import Circuit, SqemError, SqemWarning
from sqem_core.ir import Condition, Operation
from sqem_core.support import comes_from
from sqem_core.synthesis import decompose
from sqem_pennylane import _devices
from sqem_pennylane._gates import PennyLaneOperator, write_gate
from sqem_pennylane._read import Origin

_MOST_WIRES_KEPT = 28
"""In a wider circuit, a qubit that nothing acts on gets no wire."""

Controls = dict[int, int]
"""The value that each of some lines must have."""


@dataclass(frozen=True)
class Lowered:
    """The operators, and the wire on which each written bit and each qubit ends."""

    operators: list[Any]
    bits: dict[int, Hashable]
    qubits: list[Hashable]

    @property
    def wires(self) -> list[Hashable]:
        """The wires to measure: one for each written bit, in the bits' order."""
        return list(self.bits.values())


class _SizedBarrier(qml.Barrier):
    """pennylane-qiskit's remote device builds Qiskit's barrier from the parameters, and so needs its size there."""

    name = "Barrier"

    @property
    def parameters(self) -> list[int]:
        return [len(self.wires)]


def lower(circuit: Circuit, device: Any = None) -> Lowered:
    """Operators for `device`, or for any device."""
    deferral = _Deferral(circuit.num_qubits)
    deferral.add(decompose(circuit.operations, _can_write), {})
    own = circuit.native.wires if isinstance(circuit.native, Origin) else ()
    lines = deferral.used_lines() if deferral.num_lines > _MOST_WIRES_KEPT else range(deferral.num_lines)
    own = tuple(own[line] for line in lines if line < len(own))
    wires = dict(zip(lines, _devices.wires_for(own, len(lines), device), strict=False))
    # Noise models that go by wires would take SQEM's barriers for gates, and these simulators optimise nothing.
    guarded = device is None or not _devices.is_own_simulator(device)
    is_remote = device is not None and comes_from(device, "pennylane_qiskit")
    if guarded and any(op.name == "delay" and (any(op.params) or op.options) for op in circuit.operations):
        message = "a PennyLane tape holds no delays, so the qubits do not wait as long as this circuit asks."
        warnings.warn(message, SqemWarning, stacklevel=2)
    if device is not None and _devices.drops_barriers(device):
        warnings.warn(
            "PennyLane's Braket plugin drops barriers, so the service's compiler may cancel U against U†. Give the "
            "`AwsDevice` itself as `backend=`, which gets a verbatim box.",
            SqemWarning,
            stacklevel=2,
        )
    operators = []
    with qml.QueuingManager.stop_recording():
        for step, controls in deferral.steps:
            on = [wires[line] for line in step.qubits]
            if step.name == "barrier":
                if guarded or step.role != "scaffold":
                    operators.append((_SizedBarrier if is_remote else qml.Barrier)(on))
            elif controls:
                operators.append(_controlled(step, on, [wires[line] for line in controls], list(controls.values())))
            else:
                operators.append(write_gate(step, on))
    bits = {bit: wires[line] for bit, line in sorted(deferral.bit_lines.items())}
    return Lowered(operators, bits, [wires.get(line) for line in deferral.lines])


def _can_write(gate: Operation) -> bool:
    """Another framework's wide gates are broken up, which their matrices could not be on most devices."""
    return gate.name != "unitary" or len(gate.qubits) <= 2 or isinstance(gate.native, PennyLaneOperator | None)


def _controlled(step: Operation, on: list[Hashable], controls: list[Hashable], values: list[int]) -> Any:
    if step.is_gate:
        return qml.ctrl(write_gate(step, on), controls, values)
    chosen = np.zeros(2 ** len(values))
    chosen[int("".join(map(str, values)), 2)] = 1
    operators = [np.kron(np.diag(chosen), operator) for operator in step.kraus()]
    return qml.QubitChannel([*operators, np.kron(np.diag(1 - chosen), np.eye(2 ** len(on)))], wires=controls + on)


class _Deferral:
    """Keeps each measured bit on a line of its own, so that conditions become controls and resets fresh lines.

    A bit stays on its qubit's line until something else needs that line; only then is it copied.
    """

    def __init__(self, num_qubits: int) -> None:
        self.num_lines = num_qubits
        self.lines = list(range(num_qubits))
        self.bit_lines: dict[int, int] = {}
        self.holder: dict[int, int] = {}
        self.steps: list[tuple[Operation, Controls]] = []

    def add(self, operations: Sequence[Operation], controls: Controls) -> None:
        for operation in operations:
            if operation.name == "while":
                raise SqemError("PennyLane's tapes cannot hold a 'while' loop. Use the built-in simulator.")
            if operation.name == "barrier":
                self.steps.append((operation.on(self.lines), {}))
            elif operation.name == "reset" and not controls:
                self.lines[operation.qubits[0]] = self.fresh()
            elif operation.name != "delay":
                self.free(operation.qubits)
                self.act(operation, controls)

    def act(self, operation: Operation, controls: Controls) -> None:
        if operation.condition:
            inner = self.controls(operation.condition, controls)
            self.add(operation.body if inner is not None else (), inner or {})
        elif operation.name == "measure":
            self.measure(self.lines[operation.qubits[0]], operation.bits[0], controls)
        elif operation.name == "reset":
            self.gate("swap", (self.lines[operation.qubits[0]], self.fresh()), controls)
        else:
            self.steps.append((operation.on(self.lines), controls))

    def measure(self, line: int, bit: int, controls: Controls) -> None:
        if not controls:
            self.bit_lines[bit], self.holder[line] = line, bit
            return
        record = self.fresh()
        if bit in self.bit_lines:
            self.gate("cx", (self.bit_lines[bit], record), {})
            self.gate("cx", (self.bit_lines[bit], record), controls)
        self.gate("cx", (line, record), controls)
        self.bit_lines[bit] = record

    def free(self, qubits: Sequence[int]) -> None:
        for line in [self.lines[qubit] for qubit in qubits if self.lines[qubit] in self.holder]:
            bit, record = self.holder.pop(line), self.fresh()
            self.gate("cx", (line, record), {})
            if self.bit_lines[bit] == line:
                self.bit_lines[bit] = record

    def controls(self, condition: Condition, outer: Controls) -> Controls | None:
        """The controls under which both hold, or `None` for never. A bit that nothing wrote reads 0."""
        wanted = {bit: condition.value >> place & 1 for place, bit in enumerate(condition.bits)}
        tests = {self.bit_lines[bit]: value for bit, value in wanted.items() if bit in self.bit_lines}
        impossible = bool(condition.value >> len(wanted)) or sum(wanted.values()) != sum(tests.values())
        if impossible or not tests:
            return outer if condition.equal != impossible else None
        if not condition.equal and len(tests) == 1:
            tests = {line: 1 - value for line, value in tests.items()}
        elif not condition.equal:
            flag = self.fresh()
            self.gate("x", (flag,), tests)
            tests = {flag: 0}
        return None if any(outer.get(line, value) != value for line, value in tests.items()) else outer | tests

    def gate(self, name: str, lines: tuple[int, ...], controls: Controls) -> None:
        self.steps.append((Operation(name, lines), controls))

    def used_lines(self) -> Sequence[int]:
        acted_on = {line for step, controls in self.steps for line in (*step.qubits, *controls)}
        return sorted(acted_on.union(self.bit_lines.values()))

    def fresh(self) -> int:
        self.num_lines += 1
        return self.num_lines - 1
