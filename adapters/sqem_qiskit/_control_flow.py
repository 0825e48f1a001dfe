"""Qiskit's branches and loops: unrolled where the circuit decides them, blocks where a measurement does."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT

from sqem_core import SqemError, SqemWarning
from sqem_core.classical import (
    bits_of,
    branch,
    conditions,
    derived,
    exclusive,
    has_jump,
    loop,
    without_jumps,
)
from sqem_core.ir import Operation, classical_use
from sqem_core.support import check_limit
from sqem_qiskit._conditions import BitNumbers, Variables

_BREAK = Operation("break", ())
_MOST_COUNTED_TURNS = 10_000


@dataclass
class ControlFlow:
    """One control-flow instruction, on `qubits`. `read` gives the operations of one of its blocks."""

    operation: Any
    qubits: tuple[int, ...]
    bit_of: BitNumbers
    variables: Variables
    read: Callable[[QuantumCircuit], list[Operation]]

    def operations(self) -> list[Operation]:
        kinds = {
            "box": self._box,
            "if_else": self._if,
            "switch_case": self._switch,
            "for_loop": self._for,
            "while_loop": self._while,
        }
        return kinds[self.operation.name]()

    def _box(self) -> list[Operation]:
        box = self.operation
        lost = [f"the annotation {type(annotation).__name__}" for annotation in box.annotations]
        for what in lost + (["the duration"] if box.duration is not None else []):
            message = f"{what} of a box is not carried over: SQEM runs what the box holds, between two barriers."
            warnings.warn(message, SqemWarning, stacklevel=2)
        edges = [Operation("barrier", self.qubits)] if self.qubits else []
        return [*edges, *self.read(box.blocks[0]), *edges]

    def _if(self) -> list[Operation]:
        test, blocks = self.variables.value(self.operation.condition, self.bit_of), self.operation.blocks
        arm = derived(lambda holds: 0 if holds else 1, test)
        if not bits_of(arm):
            return self.read(blocks[arm]) if arm < len(blocks) else []
        return branch(test, *self._arms(arm, blocks))

    def _switch(self) -> list[Operation]:
        cases = [values for values, _ in self.operation.cases_specifier()]

        def arm_for(subject: int) -> int:
            return next((k for k, own in enumerate(cases) if subject in own or CASE_DEFAULT in own), len(cases))

        arm, blocks = derived(arm_for, self.variables.value(self.operation.target, self.bit_of)), self.operation.blocks
        if not bits_of(arm):
            return self.read(blocks[arm]) if arm < len(blocks) else []
        taken = [(derived(number.__eq__, arm), body) for number, body in enumerate(self._arms(arm, blocks))]
        return exclusive([(case, body) for test, body in taken if body and test for case in conditions(test, True)])

    def _arms(self, arm: Any, blocks: Sequence[QuantumCircuit]) -> list[list[Operation]]:
        """Each block's operations. Afterwards a variable has the value that the block which ran gave it."""
        before, bodies, outcomes = self.variables.known, [], []
        for block in blocks:
            self.variables.known = dict(before)
            bodies.append(self.read(block))
            outcomes.append(self.variables.known)
        written = {bit for body in bodies for step in body for bit in classical_use(step)[1]}
        self.variables.merge(arm if written.isdisjoint(bits_of(arm)) else None, [*outcomes, before])
        self.variables.overwritten(written)
        return bodies

    def _for(self) -> list[Operation]:
        values, parameter, body = self.operation.params
        if parameter in body.parameters:
            return self._unrolled(self.read(body.assign_parameters({parameter: value})) for value in values)
        if body.num_vars or len(values) < 3:
            return self._unrolled(self.read(body) for _ in values)
        # The first turn alone may find its qubits unused.
        first, later = (without_jumps(self.read(body), "continue") for _ in range(2))
        steps = first + later * (len(values) - 1)
        return without_jumps(steps, "break") if has_jump(first, "break") else steps

    def _while(self) -> list[Operation]:
        return self._unrolled(self._turns_of_while())

    def _turns_of_while(self) -> Iterator[list[Operation]]:
        """Turn after turn, until the variables end the loop or stop changing."""
        for turn in itertools.count(1):
            test, before = self.variables.value(self.operation.condition, self.bit_of), dict(self.variables.known)
            if not bits_of(test) and not test:
                return
            body = self.read(self.operation.blocks[0])
            if all(self.variables.known.get(name) == value for name, value in before.items()):
                yield loop(test if bits_of(test) else True, body)
                return
            if turn > _MOST_COUNTED_TURNS:
                raise SqemError(f"a `while` loop's variables still change after the limit of {turn - 1:,} turns.")
            yield (branch(test, [], [_BREAK]) if bits_of(test) else []) + body

    def _unrolled(self, turns: Iterable[list[Operation]]) -> list[Operation]:
        """What a variable is given after a jump that depends on a measurement is not known once the jump lands."""
        steps: list[Operation] = []
        known, may_have_left = self.variables, False
        before, unsure = dict(known.known), set()
        for turn in turns:
            changed = {name for name, value in known.known.items() if before.get(name) != value}
            if has_jump([step for step in turn if step.body], "continue"):
                known.known = {name: value for name, value in known.known.items() if name not in changed}
            may_have_left = may_have_left or has_jump([step for step in turn if step.body], "break")
            unsure |= changed if may_have_left else set()
            steps += without_jumps(turn, "continue")
            check_limit("operations", len(steps))
            if turn and turn[-1].name == "break":
                break
            before = dict(known.known)
        known.known = {name: value for name, value in known.known.items() if name not in unsure}
        return without_jumps(steps, "break")
