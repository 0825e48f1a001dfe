"""The values of expressions: numbers, symbols, qubits, bits, and what follows from measured bits."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core import SqemError
from sqem_core.ir import Condition, Formula, Symbol
from sqem_core.support import LIMITS, check_limit

_WIDEST_TABLE = 10
_LONGEST_FORMULA = 10_000
_SECONDS = {"dt": 0.0, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0}


@dataclass(frozen=True, slots=True)
class Qubits:
    """Qubits of the circuit. One that is not a `register` is repeated when a gate is broadcast."""

    items: Sequence[int]
    register: bool = True


@dataclass(frozen=True, slots=True)
class Bits:
    """Classical bits of the circuit, the least significant first."""

    items: Sequence[int]
    register: bool = True


@dataclass(frozen=True)
class Table:
    """A value that depends on measured bits: `values[k]` when they spell k."""

    bits: tuple[int, ...]
    values: tuple[Any, ...]


def literal(text: str) -> int | float:
    """A number as written. A duration is in seconds, and 0 if in a device's own `dt`."""
    try:
        if text.isdigit():
            return int(text)
        if text[:2].lower() in ("0x", "0b", "0o"):
            return int(text, 0)
        digits = text.rstrip("dtnuµμms")
        if digits != text:
            return float(digits) * _SECONDS[text[len(digits) :]]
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
        if value < 0 or value.bit_length() > len(bits.items):
            return name == "!="
        return Condition(tuple(bits.items), int(value), name == "==")
    if name == "u~" and kinds == {Bits}:
        return compute("^", arguments[0], 2 ** len(arguments[0].items) - 1)
    return _tabulated(name, arguments)


def _symbolic(name: str, arguments: tuple[Any, ...]) -> Symbol:
    if not all(isinstance(argument, Symbol | int | float) for argument in arguments):
        raise SqemError("an expression cannot mix measured bits with an `input` that has no value.")
    first, last = arguments[0], arguments[-1]
    if name in ("u+", "float"):
        return first
    if name == "u-":
        return -first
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
    names = ", ".join(map(repr, sorted(symbol.parameters)))
    return SqemError(f"{names} needs a value here. Give it with sqem_qasm.read(source, inputs={{...}}).")


def bits_of(value: Any) -> Sequence[int]:
    """The measured bits that a value depends on."""
    return value.items if isinstance(value, Bits) else value.bits if isinstance(value, Table | Condition) else ()


def _tabulated(name: str, arguments: tuple[Any, ...]) -> Any:
    bits = tuple(dict.fromkeys(bit for argument in arguments for bit in bits_of(argument)))
    return table(bits, lambda reading: compute(name, *(when(argument, reading) for argument in arguments)))


def table(bits: tuple[int, ...], value_for: Callable[[dict[int, int]], Any]) -> Any:
    """A value for every reading of `bits`; a plain one if they are all the same."""
    if len(bits) > _WIDEST_TABLE:
        raise SqemError(
            f"this depends on {len(bits)} measured bits, and the limit is {_WIDEST_TABLE}. "
            "Wider registers can only be compared with a number by == or !=."
        )
    readings = ({bit: spelt >> place & 1 for place, bit in enumerate(bits)} for spelt in range(2 ** len(bits)))
    values = tuple(value_for(reading) for reading in readings)
    return values[0] if len(set(values)) == 1 else Table(bits, values)


def when(value: Any, reading: dict[int, int]) -> Any:
    """What `value` is when the bits read as given."""
    if not isinstance(value, Bits | Table | Condition):
        return value
    spelt = sum(reading[bit] << place for place, bit in enumerate(bits_of(value)))
    if isinstance(value, Condition):
        return (spelt == value.value) == value.equal
    return value.values[spelt] if isinstance(value, Table) else spelt


def conditions(value: Any, truth: bool) -> list[Condition]:
    """Conditions that exclude one another, and between them hold exactly when `value` has this truth."""
    if isinstance(value, Bits):
        value = Condition(tuple(value.items), 0, equal=False)
    if isinstance(value, Condition):
        equal = value.equal == truth
        if len(value.bits) == 1 and not equal:
            return [Condition(value.bits, 1 - value.value)]
        return [Condition(value.bits, value.value, equal)]
    matching = [spelt for spelt, entry in enumerate(value.values) if bool(entry) == truth]
    if len(matching) == len(value.values) - 1 > 1:
        return [Condition(value.bits, sum(range(len(value.values))) - sum(matching), equal=False)]
    return [Condition(value.bits, spelt) for spelt in matching]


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
