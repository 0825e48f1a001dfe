"""Control flow and subroutines: unrolled where the text decides them, blocks where a measurement does."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from lark import Token, Tree

from sqem_core import SqemError, SqemWarning
from sqem_core.classical import JUMPS, Bits, bits_of, branch, conditions, exclusive, has_jump, loop, without_jumps
from sqem_core.ir import Operation
from sqem_core.support import check_limit, did_you_mean
from sqem_qasm._expressions import Scope, Variable, convert, range_length
from sqem_qasm._source import error_at
from sqem_qasm._statements import Statements
from sqem_qasm._values import FUNCTIONS, Qubits, compute, real

_NESTING = "levels of nested definitions or blocks"
_LONGEST_CYCLE_WATCHED = 64
_FOR_EVER = 10**19


class Subroutine(NamedTuple):
    formals: Sequence[Any]
    returns: Tree | None
    body: Tree


class Jump(Exception):
    """A `break`, `continue`, `return` or `end` on its way out."""

    def __init__(self, word: Token, value: Any) -> None:
        self.word, self.value = word, value


class Interpreter(Statements):
    """Runs every kind of statement but `include`."""

    def __init__(self, inputs: Mapping[str, float], protected: Sequence[str], options: Mapping[str, Any]) -> None:
        super().__init__(inputs, protected, options)
        self.subroutines: dict[str, Subroutine] = {}
        self.at_jump: dict[str, list[tuple[Variable, Any]]] | None = None
        """Inside a loop: what the variables held at the first jump of each kind that a measurement decides."""

    def look_ahead(self) -> None:
        """Called before each turn of a loop and each call of a subroutine: the chance to refuse an endless program."""

    def _do_block(self, scope: Scope, *body: Tree) -> None:
        inner = Scope(scope)
        for statement in body:
            self.run(statement, inner)

    def _do_box(self, scope: Scope, duration: Any, body: Tree) -> None:
        if duration is not None:
            message = "the duration of a box is not carried over: SQEM runs what the box holds, between two barriers."
            warnings.warn(message, SqemWarning, stacklevel=2)
        operations = self.recorder.operations
        start = len(operations)
        self.run(body, scope)
        if qubits := tuple(sorted({qubit for operation in operations[start:] for qubit in operation.qubits})):
            operations[start:] = [Operation("barrier", qubits), *operations[start:], Operation("barrier", qubits)]

    def _do_jump(self, scope: Scope, word: Token, value: Any) -> None:
        raise Jump(word, None if value is None else self.result_of(value, scope))

    def _collect(self, body: Tree | None, scope: Scope, loop: bool = False) -> list[Operation]:
        with self.recorder.block(loop) as operations:
            try:
                if body is not None:
                    self.run(body, Scope(scope))
            except Jump as jump:
                if jump.word not in JUMPS:
                    raise _conditional(jump) from None
                if self.at_jump is None:
                    raise misplaced(jump) from None
                operations.append(Operation(jump.word.value, ()))
                held = [(each, each.value) for outer in scope.outwards() for each in outer.names.values()]
                self.at_jump.setdefault(jump.word.value, held)
                self.recorder.jumped_before = self.recorder.next_local
        return operations

    def _do_branch(self, scope: Scope, test: Any, then: Tree, otherwise: Tree | None) -> None:
        self._choose(scope, self.evaluator.value(test, scope, whole=True), then, otherwise)

    def _choose(self, scope: Scope, value: Any, then: Tree, otherwise: Tree | None) -> None:
        if not bits_of(value):
            chosen = then if _truth(value) else otherwise
            if chosen is not None:
                self.run(chosen, Scope(scope))
            return
        self._add_blocks(branch(value, self._collect(then, scope), self._collect(otherwise, scope)))

    def _add_blocks(self, blocks: list[Operation]) -> None:
        if len(blocks) > 1:
            self.recorder.spend("operations", sum(1 for block in blocks for step in block.body for _ in step.walk()))
        self.recorder.operations += blocks

    def _do_switch(self, scope: Scope, subject: Any, *cases: Any) -> None:
        value, unmatched = self.evaluator.value(subject, scope, whole=True), True
        arms = []
        for case in sorted(cases, key=lambda case: len(case.children) == 1):
            *labels, body = case.children
            matches: Any = not labels
            for label in labels[0].children if labels else ():
                matches = compute("||", matches, compute("==", value, self.evaluator.integer(label, scope)))
            taken, unmatched = compute("&&", unmatched, matches), compute("&&", unmatched, compute("u!", matches))
            if not bits_of(taken):
                self._choose(scope, taken, body, None)
            elif operations := self._collect(body, scope):
                arms += [(test, operations) for test in conditions(taken, True)]
        self._add_blocks(exclusive(arms))

    def _turn(self, body: Tree, scope: Scope) -> bool:
        """Run a loop's body once, and say whether the loop goes on."""
        try:
            self.run(body, scope)
        except Jump as jump:
            if jump.word not in ("break", "continue"):
                raise
            return jump.word == "continue"
        return True

    def _unroll(self, body: Tree, scopes: Iterable[Scope]) -> None:
        """Run a loop's body in each scope. What follows a jump that a measurement decides is put under a condition."""
        recorder, operations = self.recorder, self.recorder.operations
        outside, start = (self.at_jump, recorder.jumped_before), len(operations)
        at_jump = self.at_jump = {}
        try:
            for scope in scopes:
                self.look_ahead()
                turn_start = len(operations)
                goes_on = self._turn(body, scope)
                if "continue" in at_jump:
                    operations[turn_start:] = without_jumps(operations[turn_start:], "continue")
                    _forget_changes(at_jump.pop("continue"))
                if not goes_on:
                    break
        except Jump as jump:
            if at_jump:
                raise _conditional(jump) from None
            raise
        finally:
            self.at_jump, recorder.jumped_before = outside
        if "break" in at_jump:
            operations[start:] = without_jumps(operations[start:], "break")
            _forget_changes(at_jump["break"])

    def _do_loop(self, scope: Scope, type_: Any, name: Token, turns: Any, body: Tree) -> None:
        values: Sequence[Any]
        if isinstance(turns, Token):
            values = [Bits((bit,), False) for bit in self.evaluator.bits(turns, scope).items]
        elif turns.data == "range":
            values = self.evaluator.positions(turns, scope)
        else:
            values = [self.evaluator.value(item, scope) for item in turns.children]
        self.recorder.spend("loop turns", range_length(values))
        with closing(self.turns_taken(values)) as taken:
            self._unroll(body, (Scope(scope, {name.value: Variable(value)}) for value in taken))

    def turns_taken(self, values: Sequence[Any]) -> Generator[Any, None, None]:
        """Those of a `for` loop's values that its body is run with."""
        yield from values

    def _do_repeat(self, scope: Scope, test: Any, body: Tree) -> None:
        with closing(self.turns_of_while(scope, test, body)) as taken:
            self._unroll(body, taken)

    def turns_of_while(self, scope: Scope, test: Any, body: Tree) -> Generator[Scope, None, None]:
        """A scope for each turn that the text decides. Once measurements decide, the rest is added as a block."""
        may_leave, operations = _jumps(body), self.recorder.operations
        states: list[object] = []
        while not bits_of(value := self.evaluator.value(test, scope, whole=True)):
            if not _truth(value):
                return
            self.recorder.spend("loop turns", 1)
            if len(states) < _LONGEST_CYCLE_WATCHED:
                states.append(self._known_state(scope))
                check_limit("loop turns", _FOR_EVER * (states[-1] in states[:-1]))
            start, before = len(operations), may_leave and self._known_state(scope)
            yield Scope(scope)
            if may_leave and has_jump(operations[start:], "break") and before == self._known_state(scope):
                del operations[start:]
                operations += loop(True, self._collect(body, scope, loop=True))
                return
        start = len(operations)
        steps = self._collect(body, scope, loop=True)
        again = self.evaluator.value(test, scope, whole=True)
        if len(operations) > start or not bits_of(again) or conditions(again, True) != conditions(value, True):
            raise SqemError("a `while` on measured bits must test whether they equal, or differ from, one value.")
        operations += loop(value, steps)

    def _known_state(self, scope: Scope) -> object:
        """All that can steer a loop while reading. If it comes round again, the loop never ends."""
        values = [variable.value for each in scope.outwards() for variable in each.names.values()]
        return [self.recorder.constants(bits_of(value)) or value for value in values]

    def _do_subroutine(self, scope: Scope, name: Token, formals: Tree, returns: Tree | None, body: Tree) -> None:
        if name.value in self.subroutines or name.value in self.gates.defined or name.value in FUNCTIONS:
            raise SqemError(f"{name.value!r} is already defined.")
        self.subroutines[name.value] = Subroutine(formals.children, returns, body)

    def _do_call(self, scope: Scope, call: Any) -> None:
        modifiers, name, arguments, operands = call.children
        if name.value not in self.subroutines:
            super()._do_call(scope, call)
        elif modifiers or operands.children:
            raise SqemError(f"{name.value!r} is a subroutine: call it as {name.value}(arguments), with no modifiers.")
        else:
            self.call_subroutine(name, arguments.children if arguments else [], scope)

    def call_subroutine(self, name: Token, arguments: list[Any], scope: Scope) -> Any:
        subroutine = self.subroutines.get(name.value)
        if subroutine is None:
            hint = did_you_mean(name.value, [*FUNCTIONS, *self.subroutines])
            raise error_at(name, f"the function {name.value!r} is not defined.{hint}")
        if len(arguments) != len(subroutine.formals):
            raise error_at(name, f"{name.value} takes {len(subroutine.formals)} argument(s), not {len(arguments)}.")
        self.recorder.spend("loop turns", 1)
        self.look_ahead()
        inner = Scope(self.globals)
        for formal, argument in zip(subroutine.formals, arguments, strict=True):
            inner.declare(formal.children[1], self._argument(formal, argument, scope))
        operations = self.recorder.operations
        start = len(operations)
        value = self.run_subroutine(subroutine, inner)
        if name.value in self.gates.protected and len(operations) > start:
            self.gates.met.add(name.value)
            operations[start:] = [Operation.block("protect", operations[start:], options=self.gates.options)]
        return value

    def _argument(self, formal: Any, argument: Any, scope: Scope) -> Variable:
        if formal.data == "formal":
            kind, width = self.evaluator.type(formal.children[0], self.globals)
            value = convert(self.evaluator.value(argument, scope, kind in ("int", "uint")), kind, width)
            return Variable(value, kind, width, self.recorder.blocks, self.recorder.stamp(bits_of(value)))
        qubits, size = self.evaluator.qubits(argument, scope), self.evaluator.size(formal.children[0], self.globals)
        if len(qubits.items) != (wanted := 1 if size is None else size):
            raise error_at(argument, f"this argument must be {wanted} qubit(s), not {len(qubits.items)}.")
        return Variable(Qubits(qubits.items, size is not None))

    def run_subroutine(self, subroutine: Subroutine, scope: Scope) -> Any:
        self.depth += 1
        at_jump, self.at_jump = self.at_jump, None
        try:
            check_limit(_NESTING, self.depth)
            self.run(subroutine.body, scope)
        except Jump as jump:
            if jump.word == "end":
                raise
            if jump.word != "return":
                raise misplaced(jump) from None
            if subroutine.returns is None or isinstance(jump.value, Bits):
                return jump.value
            return convert(jump.value, *self.evaluator.type(subroutine.returns, self.globals))
        finally:
            self.depth -= 1
            self.at_jump = at_jump
        return None


def _conditional(jump: Jump) -> SqemError:
    return error_at(jump.word, f"`{jump.word}` cannot depend on a measurement. Use `while` or `else`.")


def _forget_changes(held: Sequence[tuple[Variable, Any]]) -> None:
    for variable, value in held:
        if variable.value != value:
            variable.is_known = False


def misplaced(jump: Jump) -> SqemError:
    return error_at(jump.word, f"`{jump.word}` stands outside any {'subroutine' if jump.word == 'return' else 'loop'}.")


def _truth(value: Any) -> bool:
    return bool(value if isinstance(value, int) else real(value))


def _jumps(body: Tree) -> bool:
    return any(body.find_data("jump"))
