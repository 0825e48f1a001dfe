"""Names, and the evaluation of expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lark import Token, Tree

from sqem_core import SqemError
from sqem_core.classical import Bits, bits_of
from sqem_core.ir import Symbol
from sqem_core.support import did_you_mean
from sqem_qasm._recorder import Recorder
from sqem_qasm._source import error_at
from sqem_qasm._syntax import postfix
from sqem_qasm._values import FUNCTIONS, TIME_STEP, Qubits, compute, literal, real

_CONSTANTS = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "ℇ"), math.e),
    "true": True,
    "false": False,
}
_CASTS = {"int": "int", "uint": "int", "bit": "int", "bool": "bool"}


@dataclass(slots=True)
class Variable:
    """What a name stands for. Only one with a `kind` can be assigned to."""

    value: Any
    kind: str | None = None
    width: int | None = None
    blocks: int = 0
    """How many run-time blocks enclosed its declaration."""
    stamp: object = None
    """The state of the measured bits that its value came from."""
    is_known: bool = True
    """False once it has been changed after a jump that depends on a measurement."""


class Scope:
    """The names declared in one block, and the way to those around it."""

    __slots__ = ("names", "outer")

    def __init__(self, outer: Scope | None = None, names: dict[str, Variable] | None = None) -> None:
        self.outer, self.names = outer, names or {}

    def outwards(self) -> Iterator[Scope]:
        yield self
        if self.outer:
            yield from self.outer.outwards()

    def find(self, name: Token) -> Variable:
        scope: Scope | None = self
        while scope is not None:
            if name.value in scope.names:
                return scope.names[name.value]
            scope = scope.outer
        if name.value in _CONSTANTS:
            return Variable(_CONSTANTS[name.value])
        known = [known for scope in self.outwards() for known in scope.names][:1000]
        raise error_at(name, f"{name.value!r} is not declared.{did_you_mean(name.value, [*known, 'pi'])}")

    def declare(self, name: Token, variable: Variable) -> None:
        if name.value in self.names or name.value.startswith("$"):
            raise error_at(name, f"{name.value!r} is already declared. Give this one another name.")
        self.names[name.value] = variable


class Evaluator:
    """Evaluates expressions. `call` runs a subroutine, given its name, its arguments and the caller's scope."""

    def __init__(self, recorder: Recorder, call: Callable[[Token, list[Any], Scope], Any]) -> None:
        self.recorder, self.call = recorder, call

    def reference(self, node: Any, scope: Scope, whole: bool = False) -> Any:
        """The value of an expression, with bits left as bits. With `whole`, integers divide as integers."""
        if isinstance(node, Token):
            return literal(node.value) if node.type == "NUMBER" else self._word(node, scope)
        kind, children = node.data, node.children
        if kind == "indexed":
            return self._indexed(node, scope)
        if kind == "chain":
            return self._chain(node, scope, whole)
        if kind == "group":
            return self.reference(children[0], scope, whole)
        if kind == "cast":
            name, width = self.type(children[0], scope)
            return convert(self.value(children[1], scope), name, width)
        name, arguments = children[0], children[1].children
        if name.value in FUNCTIONS:
            return compute(name.value, *(self.value(argument, scope) for argument in arguments))
        return self.call(name, arguments, scope)

    def value(self, node: Any, scope: Scope, whole: bool = False) -> Any:
        """The value of an expression, with bits that were set to constants replaced by those."""
        return self.recorder.resolve(self.reference(node, scope, whole))

    def angle(self, node: Any, scope: Scope) -> float | Symbol:
        value = self.value(node, scope)
        return value if isinstance(value, Symbol) and TIME_STEP not in value.parameters else real(value)

    def integer(self, node: Any, scope: Scope) -> int:
        value = self.value(node, scope, whole=True)
        if not isinstance(value, int) and not real(value).is_integer():
            raise error_at(node, f"a whole number is needed here, not {value}.")
        return int(value)

    def size(self, node: Any, scope: Scope) -> int | None:
        size = None if node is None else self.integer(node, scope)
        if size is not None and size < 0:
            raise error_at(node, "a size cannot be negative.")
        return size

    def type(self, node: Tree, scope: Scope) -> tuple[str, int | None]:
        return str(node.children[0]), self.size(node.children[1], scope)

    def qubits(self, node: Any, scope: Scope) -> Qubits:
        value = self.reference(node, scope)
        if not isinstance(value, Qubits):
            raise error_at(node, "a qubit or a register of qubits is needed here.")
        return value

    def bits(self, node: Any, scope: Scope) -> Bits:
        value = self.reference(node, scope)
        if not isinstance(value, Bits):
            raise error_at(node, "a classical bit or a register of bits is needed here.")
        return value

    def positions(self, node: Tree, scope: Scope, length: int | None = None) -> Sequence[int]:
        """The numbers in a set, or in a range with both ends. Given a `length`, ends may be negative or absent."""
        parts = [None if part is None else self.integer(part, scope) for part in node.children]
        if node.data == "expressions":
            return [part for part in parts if part is not None]
        start, step, stop = (parts[0], None, parts[1]) if parts[2] is None else parts
        step = 1 if step is None else step
        if length is not None:
            first, last = (0, length - 1) if step > 0 else (length - 1, 0)
            start = first if start is None else _within(start, length)
            stop = last if stop is None else _within(stop, length)
        if start is None or stop is None or step == 0:
            raise SqemError("a range needs a start, an end, and a step other than 0.")
        return range(start, stop + (1 if step > 0 else -1), step)

    def _word(self, word: Token, scope: Scope) -> Any:
        text = word.value
        if word.type == "STRING":
            digits = text[1:-1].replace("_", "")
            if not digits or set(digits) - {"0", "1"}:
                raise error_at(word, f"a quoted value may hold only 0 and 1, not {text[:40]}.")
            return int(digits, 2)
        if text[0] == "$":
            return Qubits((self.recorder.physical_qubit(int(real(literal(text[1:])))),), register=False)
        variable = scope.find(word)
        if not variable.is_known:
            raise error_at(word, f"the value of {text!r} depends on where a measurement ended a loop, or a turn of it.")
        if variable.stamp is not None and variable.stamp != self.recorder.stamp(bits_of(variable.value)):
            raise error_at(word, f"{text!r} copies bits that may have been measured again. Test the bits themselves.")
        return variable.value

    def _chain(self, node: Tree, scope: Scope, whole: bool) -> Any:
        stack: list[Any] = []
        resolve = self.recorder.resolve
        for item in postfix(node):
            if type(item) is not str:
                stack.append(self.reference(item, scope, whole))
            elif item[0] == "u":
                stack.append(compute(item, resolve(stack.pop())))
            else:
                right, left = stack.pop(), stack.pop()
                if item == "++" and not isinstance(left, Qubits | Bits):
                    raise SqemError("`++` joins registers, not numbers.")
                pair = (left, right) if item == "++" else (resolve(left), resolve(right))
                stack.append(compute("//" if whole and item == "/" else item, *pair))
        return stack[0]

    def _indexed(self, node: Tree, scope: Scope) -> Any:
        target, index = self.reference(node.children[0], scope), node.children[1]
        several = is_slice(index)
        if isinstance(target, int) and not several:
            return compute("&", compute(">>", target, self.integer(index, scope)), 1)
        if not isinstance(target, Qubits | Bits):
            raise error_at(node, "only registers and integers can be indexed.")
        items = target.items
        try:
            if not several:
                return type(target)((items[_within(self.integer(index, scope), len(items))],), False)
            chosen = self.positions(index, scope, len(items))
            return type(target)(tuple(items[_within(position, len(items))] for position in chosen))
        except IndexError as error:
            raise error_at(node, error) from None


def range_length(values: Sequence[Any]) -> int:
    """`len`, which overflows on a long range."""
    return max(0, -((values.start - values.stop) // values.step)) if isinstance(values, range) else len(values)


def is_slice(index: Any) -> bool:
    return isinstance(index, Tree) and index.data in ("range", "expressions")


def is_rule(node: Any, rule: str) -> bool:
    return isinstance(node, Tree) and node.data == rule


def _within(position: int, length: int) -> int:
    if not -length <= position < length:
        shown = position if abs(position) < 10**18 else "this large"
        raise IndexError(f"index {shown} is out of range for a register of {length}.")
    return position % length


def convert(value: Any, kind: str, width: int | None) -> Any:
    """`value` as a classical type. Bits read as an unsigned number, as the language's own examples expect."""
    if isinstance(value, Bits) and _CASTS.get(kind) == "int":
        return Bits(value.items[:width])
    value = compute(_CASTS.get(kind, "float"), value)
    if width and kind in ("uint", "bit"):
        return compute("%", value, compute("<<", 1, width))
    return value
