"""Qiskit's conditions and classical expressions as ours."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from sqem_core import SqemError
from sqem_core.ir import Condition

_WIDEST_TABLE = 10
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


def _clbits(resource: Any) -> list[Clbit]:
    if not isinstance(resource, Clbit | ClassicalRegister):
        raise SqemError("conditions on classical variables cannot be read. Test the measured bits themselves.")
    return [resource] if isinstance(resource, Clbit) else list(resource)


def conditions(test: Any, truth: bool, bit_of: Mapping[Clbit, int]) -> list[Condition]:
    """Conditions that exclude one another, and between them hold exactly when `test` has this truth."""
    if isinstance(test, expr.Binary) and test.op.name in ("EQUAL", "NOT_EQUAL"):  # noqa: SIM102
        if isinstance(test.left, expr.Var) and isinstance(test.right, expr.Value):
            test, truth = (test.left.var, test.right.value), truth == (test.op.name == "EQUAL")
    if not isinstance(test, tuple):
        return matching(test, lambda value: bool(value) == truth, bit_of)
    bits, value = tuple(bit_of[bit] for bit in _clbits(test[0])), int(test[1])
    return [Condition(bits, 1 - value) if len(bits) == 1 and value < 2 and not truth else Condition(bits, value, truth)]


def matching(subject: Any, wanted: Callable[[int], bool], bit_of: Mapping[Clbit, int]) -> list[Condition]:
    """The readings of its bits for which an expression has a wanted value."""
    node = expr.lift(subject)
    clbits = list(dict.fromkeys(bit for variable in expr.iter_vars(node) for bit in _clbits(variable.var)))
    if not 0 < len(clbits) <= _WIDEST_TABLE:
        raise SqemError(f"a classical expression must depend on 1 to {_WIDEST_TABLE} bits, not {len(clbits)}.")
    bits, every = tuple(bit_of[bit] for bit in clbits), range(2 ** len(clbits))
    found = [k for k in every if wanted(_value(node, {bit: k >> place & 1 for place, bit in enumerate(clbits)}))]
    if len(found) == len(every) - 1 > 1:
        return [Condition(bits, sum(every) - sum(found), equal=False)]
    return [Condition(bits, spelt) for spelt in found]


def _value(node: Any, reading: Mapping[Clbit, int]) -> int:
    size = 2 ** getattr(node.type, "width", 1)
    if isinstance(node, expr.Var):
        return sum(reading[bit] << place for place, bit in enumerate(_clbits(node.var)))
    if isinstance(node, expr.Value) and isinstance(node.value, int):
        return int(node.value)
    if isinstance(node, expr.Cast):
        inner = _value(node.operand, reading)
        return inner % size if hasattr(node.type, "width") else int(bool(inner))
    if isinstance(node, expr.Index):
        return _value(node.target, reading) >> _value(node.index, reading) & 1
    if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        return size - 1 - _value(node.operand, reading)
    if isinstance(node, expr.Binary):
        return int(_BINARY[node.op.name](_value(node.left, reading), _value(node.right, reading))) % size
    raise SqemError(f"the classical expression {node} cannot be read. Compare bits and registers with whole numbers.")
