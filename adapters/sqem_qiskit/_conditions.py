"""Qiskit's classical expressions and variables, as values that depend on measured bits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr, types

from sqem_core import SqemError
from sqem_core.classical import Bits, bits_of, derived, equals

BitNumbers = Mapping[Clbit, int]

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.floordiv,
}


class Variables:
    """What each classical variable holds so far. A circuit cannot store, so it is a function of the measured bits.

    Attributes:
        known: The value of each variable, as long as the bits still tell it.
    """

    def __init__(self) -> None:
        self.known: dict[expr.Var, Any] = {}

    def value(self, node: Any, bit_of: BitNumbers) -> Any:
        """The value of an expression, a bit, a register, or a pair of one of those with the number that it must be."""
        if isinstance(node, tuple):
            return equals(self.value(node[0], bit_of), int(node[1]))
        node = expr.lift(node)
        if isinstance(node, expr.Var):
            return self._variable(node, bit_of)
        if node.type.kind not in (types.Bool, types.Uint):
            raise SqemError(
                f"a classical expression of the type {node.type} cannot be read. Use bits or whole numbers."
            )
        size = 2 ** getattr(node.type, "width", 1)
        if isinstance(node, expr.Value):
            return int(node.value)
        if isinstance(node, expr.Index):
            target, index = self.value(node.target, bit_of), self.value(node.index, bit_of)
            if isinstance(target, Bits) and isinstance(index, int):
                return Bits(target.items[index : index + 1]) if index < len(target.items) else 0
            return derived(lambda number, place: number >> place & 1, target, index)
        if isinstance(node, expr.Binary):
            return _binary(node.op.name, self.value(node.left, bit_of), self.value(node.right, bit_of), size)
        operand = self.value(node.operand, bit_of)
        if isinstance(node, expr.Unary):
            return derived(lambda number: size - 1 - number, operand)
        if node.type.kind is types.Bool:
            return equals(operand, 0, equal=False) if isinstance(operand, Bits) else derived(bool, operand)
        if isinstance(operand, Bits):
            return Bits(operand.items[: node.type.width])
        return derived(lambda number: number % size, operand)

    def _variable(self, node: expr.Var, bit_of: BitNumbers) -> Any:
        if not node.standalone:
            return Bits(tuple(bit_of[bit] for bit in ([node.var] if isinstance(node.var, Clbit) else node.var)))
        if node not in self.known:
            raise SqemError(
                f"the value of the variable {node.name!r} does not follow from the measured bits here: it is an input, "
                "was changed by a loop that may end early, or copies bits that have been measured again. "
                "Measure into new bits each time, and test those."
            )
        return self.known[node]

    def store(self, store: Any, bit_of: BitNumbers) -> None:
        target, value = store.lvalue, self.value(store.rvalue, bit_of)
        variable = target.target if isinstance(target, expr.Index) else target
        if not (isinstance(variable, expr.Var) and variable.standalone):
            raise SqemError(
                "a `store` into a classical bit cannot be read, since only measurements write a circuit's bits. "
                "Store the value in a variable, or work it out from the result's bits."
            )
        if isinstance(target, expr.Index):
            whole, place = self.value(variable, bit_of), self.value(target.index, bit_of)
            value = derived(lambda old, at, bit: old & ~(1 << at) | bit << at, whole, place, value)
        self.known[variable] = value

    def overwritten(self, bits: Collection[int]) -> None:
        """Forget what was known from bits that are now measured again."""
        self.known = {name: value for name, value in self.known.items() if set(bits_of(value)).isdisjoint(bits)}

    def merge(self, arm: Any, outcomes: Sequence[Mapping[expr.Var, Any]]) -> None:
        """Carry on after a choice: `arm` is the number of the branch that ran, and `outcomes` what each one left."""
        self.known = {}
        for name in set(outcomes[0]).intersection(*outcomes):
            values = [outcome[name] for outcome in outcomes]
            if all(value == values[0] for value in values):
                self.known[name] = values[0]
            elif arm is not None:
                self.known[name] = derived(lambda number, *each: each[number], arm, *values)


def _binary(name: str, left: Any, right: Any, size: int) -> Any:
    if name in ("EQUAL", "NOT_EQUAL"):
        for bits, number in ((left, right), (right, left)):
            if isinstance(bits, Bits) and isinstance(number, int):
                return equals(bits, number, equal=name == "EQUAL")
    try:
        return derived(lambda first, second: int(_BINARY[name](first, second)) % size, left, right)
    except ZeroDivisionError:
        raise SqemError("a classical expression can divide by zero.") from None
