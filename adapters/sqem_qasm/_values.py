"""The values of expressions: numbers, symbols, qubits, bits, and what follows from measured bits."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core import SqemError
from sqem_core.classical import Bits, Parity, derived, equals
from sqem_core.ir import Formula, Symbol
from sqem_core.support import LIMITS, check_limit

TIME_STEP = "$dt"
"""The parameter that stands for a device's time step. No program can declare this name."""

_WIDEST_COUNTED = 10
_LONGEST_FORMULA = 10_000
_SECONDS: dict[str, Any] = {
    "dt": Symbol(TIME_STEP),
    "ns": 1e-9,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
}


@dataclass(frozen=True, slots=True)
class Qubits:
    """Qubits of the circuit. One that is not a `register` is repeated when a gate is broadcast."""

    items: Sequence[int]
    register: bool = True


@dataclass(frozen=True, slots=True)
class Ones:
    """How many of a wide register's bits are 1."""

    bits: Bits


def literal(text: str) -> int | float | Symbol:
    """A number as written. A duration is in seconds, or a multiple of `TIME_STEP`."""
    try:
        if text.isdigit():
            return int(text)
        if text[:2].lower() in ("0x", "0b", "0o"):
            return int(text, 0)
        digits = text.rstrip("dtnuµμms")
        if digits != text:
            return _SECONDS[text[len(digits) :]] * float(digits)
        return int(text) if text.replace("_", "").isdigit() else float(text)
    except ValueError:
        raise SqemError(f"cannot read the number {text[:40]!r}.") from None


def _power(base: Any, exponent: Any) -> Any:
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if whole and base.bit_length() * exponent < 2**20 else math.pow(base, exponent)


def _shift(value: int, places: int) -> int:
    if places > LIMITS["classical bits"]:
        raise OverflowError
    return value << places


def _whole_division(left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):
        return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
    return left / right


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": _whole_division,
    "%": operator.mod,
    "**": _power,
    "<<": _shift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
    "u-": operator.neg,
    "u+": operator.pos,
    "u!": operator.not_,
    "u~": lambda value: not value if isinstance(value, bool) else ~value,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "sqrt")},
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "ln": math.log,
    "abs": abs,
    "ceiling": math.ceil,
    "floor": math.floor,
    "mod": operator.mod,
    "popcount": int.bit_count,
}
_ON_SYMBOLS = {
    **{name: name for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "abs", "floor", "ceiling")},
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "ln": "log",
}
"""What a `Formula` calls each function that it can hold."""
_EVERY: dict[str, Any] = {**OPERATORS, **FUNCTIONS, "int": int, "float": float, "bool": bool}


def compute(name: str, *arguments: Any) -> Any:
    """Apply an operator, function or cast to values of any kind."""
    for argument in arguments:
        if not isinstance(argument, int | float):
            return _deferred(name, arguments)
    try:
        value = _EVERY[name](*arguments)
        if isinstance(value, int) and value.bit_length() > LIMITS["classical bits"]:
            raise OverflowError
    except ZeroDivisionError:
        raise SqemError("division by zero.") from None
    except OverflowError:
        raise SqemError(f"the result of {name!r} is too large.") from None
    except (TypeError, ValueError):
        raise SqemError(f"{name.removeprefix('u')!r} is not defined for these arguments.") from None
    return value


def _deferred(name: str, arguments: tuple[Any, ...]) -> Any:
    kinds = {type(argument) for argument in arguments}
    if name == "++" and kinds in ({Qubits}, {Bits}):
        joined = (*arguments[0].items, *arguments[1].items)
        if len(set(joined)) < len(joined):
            raise SqemError("`++` cannot join a register to a part of itself.")
        return type(arguments[0])(joined)
    if name == "++" or Qubits in kinds or type(None) in kinds:
        raise SqemError(f"{name.removeprefix('u')!r} is not defined for these arguments.")
    if Symbol in kinds:
        return _symbolic(name, arguments)
    if name in ("==", "!=") and len(kinds & {Bits, int, bool}) == 2 and Bits in kinds:
        bits, value = arguments if isinstance(arguments[0], Bits) else arguments[::-1]
        return equals(bits, value, equal=name == "==")
    if name == "u~" and kinds == {Bits}:
        return compute("^", arguments[0], 2 ** len(arguments[0].items) - 1)
    if name == "popcount" and kinds == {Bits} and len(arguments) == 1:
        return Ones(arguments[0]) if len(arguments[0].items) > _WIDEST_COUNTED else derived(int.bit_count, *arguments)
    if Ones in kinds:
        if (name, arguments[-1]) not in (("%", 2), ("mod", 2), ("&", 1)):
            raise SqemError(f"the `popcount` of more than {_WIDEST_COUNTED} measured bits can only be taken modulo 2.")
        return Parity(tuple(arguments[0].bits.items))
    return derived(lambda *plain: compute(name, *plain), *arguments)


def _symbolic(name: str, arguments: tuple[Any, ...]) -> Any:
    if not all(isinstance(argument, Symbol | int | float) for argument in arguments):
        raise SqemError("an expression cannot mix measured bits with an `input` that has no value.")
    first, last = arguments[0], arguments[-1]
    if name in ("u+", "float"):
        return first
    if name == "u-":
        return -first
    if name == "/" and isinstance(first, Symbol) and isinstance(last, Symbol) and first.name == last.name == TIME_STEP:
        return compute("/", first.scale, last.scale)
    if name == "/" and last == 0:
        raise SqemError("division by zero.")
    operands = [argument if isinstance(argument, Symbol) else real(argument) for argument in arguments]
    if name == "sqrt" and len(arguments) == 1:
        symbol = Symbol.apply("**", first, 0.5)
    elif name in ("+", "-", "*", "/", "**") or (name in _ON_SYMBOLS and len(arguments) == 1):
        symbol = Symbol.apply(_ON_SYMBOLS.get(name, name), *operands)
    else:
        raise unbound_input(first if isinstance(first, Symbol) else last)
    real(symbol.scale)
    if len(symbol.name) > _LONGEST_FORMULA:
        raise SqemError(f"a formula of unbound inputs is longer than the limit of {_LONGEST_FORMULA:,} characters.")
    check_limit("levels of nested definitions or blocks", _depth(symbol.formula), "a formula of unbound inputs")
    return symbol


def _depth(term: object) -> int:
    return 1 + max(map(_depth, term.arguments)) if isinstance(term, Formula) else 0


def unbound_input(symbol: Symbol) -> SqemError:
    if TIME_STEP in symbol.parameters:
        return SqemError("a duration in `dt` has no value in seconds until a device runs it. Write it in ns.")
    names = ", ".join(map(repr, sorted(symbol.parameters)))
    return SqemError(f"{names} needs a value here. Give it with sqem_qasm.read(source, inputs={{...}}).")


def real(value: Any) -> float:
    """A finite number that is known while reading."""
    if isinstance(value, Symbol):
        raise unbound_input(value)
    if not isinstance(value, int | float):
        found = "qubits" if isinstance(value, Qubits) else "nothing" if value is None else "a measured value"
        raise SqemError(f"a number that is known before the circuit runs is needed here, not {found}.")
    if not abs(value) < 1e300:
        raise SqemError("this number is too large.")
    return float(value)
