"""Patterns as a dynamic circuit, in which each measured qubit is reset and used again."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from sqem_core.compile import Assembler
from sqem_core.ir import Condition, Operation
from sqem_measurement._pattern import Measure
from sqem_measurement._schedule import Step, steps
from sqem_measurement._stages import Stage


class _Pool:
    """Hands out what has been given back before anything new, the lowest first."""

    def __init__(self, numbered: Callable[[int], int]) -> None:
        self.numbered, self.taken = numbered, 0
        self.free: list[int] = []

    def take(self) -> int:
        if self.free:
            return heapq.heappop(self.free)
        self.taken += 1
        return self.numbered(self.taken - 1)

    def give(self, item: int) -> None:
        heapq.heappush(self.free, item)


class Writer:
    """Writes the stages of one run of gates, in the role and branch of `like`.

    Every gate is noiseless but for one identity on each node, after its CZs: the noise model's place.
    """

    def __init__(self, assembler: Assembler, like: Operation, pauli_noise: bool, noisy: bool) -> None:
        self.assembler, self.like, self.pauli_noise, self.noisy = assembler, like, pauli_noise, noisy
        self.qubits, self.bits = _Pool(assembler.scratch_qubit), _Pool(assembler.scratch_bit)
        self.moved: dict[int, int] = {}
        self.place: dict[int, int] = {}
        self.due: defaultdict[int, list[tuple[int, str]]] = defaultdict(list)
        self.readers: dict[int, int] = {}

    def write(self, parts: Sequence[Stage | Operation]) -> None:
        for part in parts:
            if isinstance(part, Stage):
                self.stage(part)
            else:
                self.assembler.add([part.on({qubit: self.moved.get(qubit, qubit) for qubit in part.qubits})])
        self.bring_home()

    def operation(self, name: str, *qubits: int, noiseless: bool = True, **fields: Any) -> Operation:
        return Operation(name, qubits, role=self.like.role, branch=self.like.branch, noiseless=noiseless, **fields)

    def add(self, name: str, *qubits: int, **fields: Any) -> None:
        self.assembler.add([self.operation(name, *qubits, **fields)])

    def flip(self, bit: int, pauli: str, node: int) -> None:
        body = (self.operation(pauli, self.place[node]),)
        self.add("if", self.place[node], body=body, condition=Condition((bit,), 1))

    def stage(self, stage: Stage) -> None:
        pattern = stage.pattern
        self.place = {node: self.moved.get(q, q) for node, q in zip(pattern.inputs, stage.qubits, strict=True)}
        for step in steps(pattern, self.pauli_noise, any(stage.noisy)):
            for node in step.born:
                self.place[node] = self.qubits.take()
                self.add("h", self.place[node])
            for first, second in step.edges:
                self.add("cz", self.place[first], self.place[second])
            if step.measure:
                self.measure(step.measure, step)
        for node, qubit, noisy in zip(pattern.outputs, stage.qubits, stage.noisy, strict=True):
            self.settle(node, noisy)
            if node in pattern.last:
                self.add("unitary", self.place[node], operators=(pattern.last[node],))
            self.moved[qubit] = self.place[node]

    def settle(self, node: int, noisy: bool) -> None:
        """A node's noise, then the flips that have waited for it."""
        if noisy and self.noisy:
            self.add("id", self.place[node], noiseless=False)
        for bit, pauli in self.due.pop(node, ()):
            self.flip(bit, pauli, node)
            self.readers[bit] -= 1
            if not self.readers[bit]:
                self.bits.give(bit)

    def measure(self, measure: Measure, step: Step) -> None:
        self.settle(measure.node, True)
        qubit, bit, angle = self.place.pop(measure.node), self.bits.take(), math.pi * measure.angle
        if angle:
            name, sign = {"XY": ("rz", -1), "YZ": ("rx", 1), "XZ": ("ry", -1)}[measure.plane]
            self.add(name, qubit, params=(sign * angle,))
        if measure.plane == "XY":
            self.add("h", qubit)
        self.add("measure", qubit, bits=(bit,), noiseless=not self.noisy)
        self.add("reset", qubit)
        self.qubits.give(qubit)
        for node, pauli in step.now:
            self.flip(bit, pauli, node)
        for node, pauli in step.later:
            self.due[node].append((bit, pauli))
        self.readers[bit] = len(step.later)
        if not step.later:
            self.bits.give(bit)

    def bring_home(self) -> None:
        """The outputs have wandered; the next stage expects them on the qubits that the inputs had."""
        for home in list(self.moved):
            here = self.moved[home]
            if here != home:
                self.add("swap", home, here)
                self.moved.update({other: here for other, at in self.moved.items() if at == home} | {home: home})
