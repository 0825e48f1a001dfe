"""Counts what a statement will unroll to, by following only its tests, loops and calls.

Unrolling up to a limit takes a minute, which is too long to wait for a refusal. The count is never above the true one:
where it cannot follow the program it stops, and the recorder counts the rest as it is read.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from lark import Token, Tree

from sqem_core import SqemError
from sqem_core.classical import Bits, bits_of
from sqem_qasm._expressions import Scope, Variable, convert, is_rule, is_slice, range_length
from sqem_qasm._gates import Gates
from sqem_qasm._recorder import Recorder
from sqem_qasm._steering import NUMBERS, Lost, Steering, Value, lost
from sqem_qasm._values import Qubits

_Run = Callable[[], str | None]
"""Counts its own operations, and gives the word of the jump that it takes, if any."""
_Step = int | _Run
"""A number is so many operations, whatever the variables hold."""

_BETWEEN_CHECKS = 10_000


class Subroutine(NamedTuple):
    formals: Sequence[Any]
    returns: Tree | None
    body: Tree


def check_ahead(statement: Tree, recorder: Recorder, gates: Gates, subroutines: Mapping[str, Subroutine]) -> None:
    """Refuse an outermost statement that would pass the limit on operations or on loop turns."""
    count = _Count(recorder, gates, subroutines)
    # A fault of the program is left for the interpreter, which says where it is.
    with suppress(Lost, SqemError, RecursionError, ArithmeticError, TypeError, ValueError):
        count.compiled(statement)()
    count.check()


class _Count:
    """Compiles statements, each by the method named `_of_` and its rule in the grammar."""

    def __init__(self, recorder: Recorder, gates: Gates, subroutines: Mapping[str, Subroutine]) -> None:
        self._recorder, self._gates, self._subroutines = recorder, gates, subroutines
        self._steering = Steering(gates.scope, self._returned_by)
        self._operations = self._turns = self._next_check = 0
        self._locals: list[Variable] = []
        self._bodies: dict[str, tuple[list[Variable], _Step]] = {}
        self._measured: set[object] = set()
        self._sets_bits = self._may_have_broken = False
        self._returned: Any = None

    def compiled(self, statement: Tree) -> _Run:
        """An assignment is left out until its variable is seen to be read, so this may take several attempts."""
        while True:
            known = len(self._steering.names), self._sets_bits
            self._bodies.clear()
            step = self._step(statement, Scope(self._steering.globals))
            if known == (len(self._steering.names), self._sets_bits):
                return self._runner(step)

    def check(self) -> None:
        self._recorder.check_room("loop turns", self._turns)
        self._recorder.check_room("operations", self._operations)
        self._next_check = self._operations + self._turns + _BETWEEN_CHECKS

    def _spend(self, operations: int, turns: int = 0) -> None:
        self._operations += operations
        self._turns += turns
        if self._operations + self._turns > self._next_check:
            self.check()

    def _runner(self, step: _Step) -> _Run:
        return partial(self._spend, step) if isinstance(step, int) else step

    def _step(self, statement: Tree | None, scope: Scope) -> _Step:
        if statement is None:
            return 0
        compiled: _Step = getattr(self, f"_of_{statement.data}", lost)(scope, *statement.children)
        return compiled

    def _in_order(self, steps: Sequence[_Step]) -> _Step:
        merged: list[_Step] = []
        for step in filter(None, steps):
            if merged and isinstance(step, int) and isinstance(merged[-1], int):
                merged[-1] += step
            else:
                merged.append(step)
        if len(merged) < 2:
            return merged[0] if merged else 0
        runs = list(map(self._runner, merged))

        def run() -> str | None:
            for each in runs:
                if jump := each():
                    return jump
            return None

        return run

    def _of_empty(self, scope: Scope) -> _Step:
        return 0

    def _of_block(self, scope: Scope, *body: Tree) -> _Step:
        steps = []
        for statement in body:
            if statement.data in ("declaration", "alias"):  # what stands before it must not see its name
                scope = Scope(scope)
            steps.append(self._step(statement, scope))
        return self._in_order(steps)

    def _of_box(self, scope: Scope, duration: Any, body: Tree) -> _Step:
        return self._step(body, scope)

    def _for_each_qubit(self, operands: Sequence[Any], scope: Scope, size: int = 1) -> _Step:
        """`size` operations, repeated over the first register among the operands."""
        wide = [each for each in operands if isinstance(each, Token) or is_slice(each.children[1])]
        values = [self._steering.value(each, scope) for each in wide]

        def total() -> int:
            registers = (each() for each in values)
            return size * next((len(each.items) for each in registers if isinstance(each, Qubits) and each.register), 1)

        return total() if all(self._steering.is_fixed(each, scope) for each in wide) else lambda: self._spend(total())

    def _of_measure(self, scope: Scope, source: Any, target: Any) -> _Step:
        return self._for_each_qubit([source], scope)

    def _of_own_measure(self, scope: Scope, name: Token, source: Any, target: Any) -> _Step:
        return self._for_each_qubit([source], scope)

    def _of_reset(self, scope: Scope, operands: Tree) -> _Step:
        return self._in_order([1, self._for_each_qubit(operands.children[:1], scope)])

    def _of_barrier(self, scope: Scope, operands: Tree) -> _Step:
        return 1

    def _of_delay(self, scope: Scope, duration: Any, operands: Tree) -> _Step:
        return self._of_reset(scope, operands) if operands.children else 1

    def _of_call(self, scope: Scope, modifiers: Any, name: Token, arguments: Tree | None, operands: Tree) -> _Step:
        given = arguments.children if arguments else []
        if name.value in self._subroutines:
            return self._called(name, given, scope)
        if any(map(self._calls, given)):
            raise Lost
        size = 1 if name.startswith("reset_") else self._gates.find(name).size
        return self._for_each_qubit(operands.children, scope, size)

    def _calls(self, node: Any) -> bool:
        return isinstance(node, Tree) and any(node.scan_values(self._subroutines.__contains__))

    def _declare(self, scope: Scope, name: Token, variable: Variable) -> None:
        self._locals.append(variable)
        scope.names[name.value] = variable

    def _of_declaration(self, scope: Scope, qualifier: Token | None, type_: Tree, name: Token, initial: Any) -> _Step:
        kind, width = self._steering.type(type_, scope)
        if kind == "bit" and qualifier != "const":
            bits = _new_bits(width or 1)
            variable, step = Variable(bits), 0 if initial is None else self._into_bits(initial, scope)
        else:
            variable = Variable(0, kind, width)
            step = self._into(variable, name, Token("NUMBER", "0") if initial is None else initial, scope)
        self._declare(scope, name, variable)
        return step

    def _of_alias(self, scope: Scope, name: Token, expression: Any) -> _Step:
        value = self._steering.value(expression, scope)
        if self._steering.is_fixed(expression, scope):
            self._declare(scope, name, Variable(value()))
            return 0
        self._declare(scope, name, variable := Variable(None, "alias"))
        return lambda: setattr(variable, "value", value())

    def _of_assignment(self, scope: Scope, target: Any, value: Any) -> _Step:
        variable = self._steering.variable(target, scope) if isinstance(target, Token) else None
        if variable is None or variable.kind in (None, "alias"):
            return self._into_bits(value, scope)
        return self._into(variable, target, value, scope)

    def _into_bits(self, node: Any, scope: Scope) -> _Step:
        if is_rule(node, "measurement"):
            return self._for_each_qubit(node.children[-1:], scope)
        self._sets_bits = True
        if is_rule(node, "function") and node.children[0] in self._subroutines:
            return self._called(node.children[0], node.children[1].children, scope)
        return lost() if self._calls(node) else 0

    def _into(self, variable: Variable, name: Token, node: Any, scope: Scope) -> _Step:
        if name.value not in self._steering.names and not self._calls(node):
            return 0
        whole = variable.kind in ("int", "uint")
        if is_rule(node, "update"):
            symbol, operand = node.children[0].value[:-1], self._steering.value(node.children[1], scope, whole)
            value = self._steering.applied("//" if whole and symbol == "/" else symbol, lambda: variable.value, operand)
        else:
            value = self._result_of(node, scope, whole)

        def run() -> None:
            variable.value = _as_held_by(variable, value())

        return run

    def _result_of(self, node: Any, scope: Scope, whole: bool = False) -> Value:
        if not is_rule(node, "measurement"):
            return self._steering.value(node, scope, whole)
        width = self._for_each_qubit(node.children[-1:], scope)
        bits = _new_bits(width) if isinstance(width, int) else lost()

        def measured() -> Bits:
            self._spend(2 * len(bits.items))
            return bits

        return measured

    def _of_jump(self, scope: Scope, word: Token, value: Any) -> _Step:
        result, jump = None if value is None else self._result_of(value, scope), str(word)

        def run() -> str:
            self._returned = result and result()
            return jump

        return run

    def _is_measured(self, test: Any) -> bool:
        """Bits that were set to constants decide a test while reading, and they are not followed here."""
        if self._sets_bits:
            return False
        if test in self._measured:
            return True
        if set(self._recorder.constants(bits_of(test))) != {None}:
            return False
        self._measured.add(test)
        return True

    def _of_branch(self, scope: Scope, test: Any, *arms: Tree | None) -> _Step:
        value = self._steering.value(test, scope, whole=True)
        first, second = (self._step(arm, Scope(scope)) for arm in arms)
        if self._steering.is_fixed(test, scope) and self._is_measured(value()):
            return self._in_order([self._perhaps(first), self._perhaps(second)])
        then, otherwise = self._runner(first), self._runner(second)
        both = self._runner(self._in_order([self._perhaps(first), self._perhaps(second)]))

        def run() -> str | None:
            found = value()
            if type(found) in NUMBERS:
                return then() if found else otherwise()
            return both() if self._is_measured(found) else lost()

        return run

    def _perhaps(self, step: _Step) -> _Step:
        """An arm that a measurement chooses. What follows it is unrolled whether it jumps or not."""
        if isinstance(step, int):
            return step

        def run() -> None:
            if step() == "break":
                self._may_have_broken = True

        return run

    def _of_switch(self, scope: Scope, subject: Any, *cases: Any) -> _Step:
        value, default = self._steering.value(subject, scope, whole=True), self._runner(0)
        arms: dict[int, _Run] = {}
        for *labels, body in (case.children for case in reversed(cases)):
            arm = self._runner(self._step(body, scope))
            if not labels:
                default = arm
            elif self._steering.is_fixed(labels[0], scope):
                arms |= dict.fromkeys(self._steering.evaluator.positions(labels[0], scope), arm)
            else:
                raise Lost
        return lambda: arms.get(found, default)() if type(found := value()) in NUMBERS else lost()

    def _turns_of_for(self, turns: Any, scope: Scope) -> Callable[[], Sequence[Any]]:
        if isinstance(turns, Token):
            bits = self._steering.value(turns, scope)
            return lambda: [Bits((bit,), False) for bit in bits_of(bits())]
        parts = [
            self._steering.value(each, scope, turns.data == "range") for each in turns.children if each is not None
        ]
        if turns.data != "range":
            return lambda: [each() for each in parts]

        def values() -> range:
            start, *steps, stop = [each() for each in parts]
            step = steps[0] if steps else 1
            return range(start, stop + (1 if step > 0 else -1), step)

        return values

    def _of_loop(self, scope: Scope, type_: Any, name: Token, turns: Any, body: Tree) -> _Step:
        values_of, inner = self._turns_of_for(turns, scope), Scope(scope)
        self._declare(inner, name, counter := Variable(None, "counter"))
        step = self._step(body, inner)

        def run() -> str | None:
            values, outside = values_of(), self._may_have_broken
            count = range_length(values)
            if isinstance(step, int):
                self._spend(step * count, count)
                return None
            self._spend(0, count)
            jump = None
            for counter.value in values:
                if (jump := step()) and jump != "continue":
                    break
            self._may_have_broken = outside
            return _past_loop(jump)

        return run

    def _of_repeat(self, scope: Scope, test: Any, body: Tree) -> _Step:
        if may_leave := any(body.find_data("jump")):  # whether it is unrolled then depends on every variable
            targets = (each.children[0] for each in body.find_data("assignment"))
            self._steering.names.update(target.value for target in targets if isinstance(target, Token))
        value, turn = self._steering.value(test, scope, whole=True), self._runner(self._step(body, Scope(scope)))
        held = [variable for each in scope.outwards() for variable in each.names.values() if variable.kind]

        def run() -> str | None:
            outside, jump = self._may_have_broken, None
            while type(found := value()) in NUMBERS and found:
                self._spend(0, 1)
                self._may_have_broken, before = False, may_leave and [each.value for each in held]
                if (jump := turn()) and jump != "continue":
                    break
                if self._may_have_broken and before == [each.value for each in held]:
                    break
            if type(found) not in NUMBERS:
                if not self._is_measured(found):
                    raise Lost
                turn()
            self._may_have_broken = outside
            return _past_loop(jump)

        return run

    def _compile(self, name: str) -> None:
        subroutine, scope = self._subroutines[name], Scope(self._steering.globals)
        own: list[Variable] = []
        outside, self._locals = self._locals, own
        self._bodies[name] = own, lost  # for a call from within itself, which looks the body up when it runs
        for formal in subroutine.formals:
            type_, word = formal.children
            if formal.data == "formal":
                self._declare(scope, word, Variable(0, *self._steering.type(type_, self._steering.globals)))
            elif self._steering.is_fixed(type_, self._steering.globals):
                size = self._steering.evaluator.size(type_, self._steering.globals)
                self._declare(scope, word, Variable(Qubits(range(1 if size is None else size), size is not None)))
            else:
                raise Lost
        self._bodies[name] = own, self._step(subroutine.body, scope)
        self._locals = outside

    def _called(self, name: Token, arguments: Sequence[Any], scope: Scope) -> _Step:
        if name.value not in self._subroutines:
            raise Lost
        if name.value not in self._bodies:
            self._compile(name.value)
        variables, step = self._bodies[name.value]
        formals = zip(self._subroutines[name.value].formals, variables, arguments, strict=False)
        given = [
            (variable, self._steering.value(argument, scope, variable.kind in ("int", "uint")))
            for formal, variable, argument in formals
            if variable.kind and (formal.children[1] in self._steering.names or self._calls(argument))
        ]
        if isinstance(step, int) and step and not any(map(self._calls, arguments)):
            return step

        def run() -> str | None:
            self._spend(0, 1)
            # A call from within the subroutine itself must leave its caller's variables as they were.
            before = [(variable, variable.value) for variable in variables if variable.kind]
            for variable, held in [(variable, _as_held_by(variable, value())) for variable, value in given]:
                variable.value = held
            body = self._bodies[name.value][1]
            jump = self._runner(body)() if isinstance(body, int) else body()
            for variable, held in before:
                variable.value = held
            return lost() if jump and jump != "return" else None

        return run

    def _returned_by(self, name: Token, arguments: Sequence[Any], scope: Scope) -> Value:
        run = self._runner(self._called(name, arguments, scope))
        returns = self._subroutines[name.value].returns
        type_ = returns and self._steering.type(returns, self._steering.globals)

        def value() -> Any:
            self._returned = None
            run()
            return convert(self._returned, *type_) if type_ and type(self._returned) in NUMBERS else self._returned

        return value


def _as_held_by(variable: Variable, value: Any) -> Any:
    if variable.kind == "int" and type(value) is int and abs(value) < 2**63:
        return value
    return convert(value, variable.kind or "float", variable.width)


def _new_bits(count: int) -> Bits:
    """Bits that are none of the circuit's. All such bits are taken for the same, which can only settle more tests."""
    return Bits(range(-count, 0))


def _past_loop(jump: str | None) -> str | None:
    return None if jump in ("break", "continue") else jump
