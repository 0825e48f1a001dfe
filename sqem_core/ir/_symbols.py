"""Angles that have no value yet: parameters, and formulas of them."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core._errors import SqemError

Functions = Mapping[str, Callable[..., Any]]

_OPERATORS: Functions = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
_ON_NUMBERS: Functions = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")},
    "abs": abs,
    "sign": lambda number: math.copysign(1.0, number) if number else 0.0,
}


@dataclass(frozen=True)
class Formula:
    """An operator or function, applied to numbers, parameters' names and further formulas.

    Attributes:
        function: `+`, `-`, `*`, `/` or `**` with two arguments; or with one, `sin`, `cos`, `tan`, `asin`, `acos`,
            `atan`, `exp`, `log`, `abs` or `sign`.
        arguments: What it is applied to.
    """

    function: str
    arguments: tuple[Term, ...]

    def __post_init__(self) -> None:
        needed = 2 if self.function in _OPERATORS else 1 if self.function in _ON_NUMBERS else None
        if len(self.arguments) != needed:
            raise SqemError(
                f"a formula cannot apply {self.function!r} to {len(self.arguments)} argument(s). It may use "
                f"{' '.join(_OPERATORS)} on two, and {', '.join(_ON_NUMBERS)} on one."
            )

    def __str__(self) -> str:
        if self.function in _OPERATORS:
            return f"({self.arguments[0]} {self.function} {self.arguments[1]})"
        return f"{self.function}({self.arguments[0]})"


Term = Formula | str | float


@dataclass(frozen=True)
class Symbol:
    """An unbound angle: `scale` times the parameter called `name`, or times `formula`, which `name` then spells."""

    name: str
    scale: float = 1.0
    formula: Formula | None = None

    @classmethod
    def of(cls, term: Formula | str) -> Symbol:
        """The symbol for a parameter's name or a formula. A constant factor becomes its `scale`."""
        if isinstance(term, str):
            return cls(term)
        match term.function, term.arguments:
            case ("*", (int() | float() as factor, str() | Formula() as rest)) | (
                "*",
                (str() | Formula() as rest, int() | float() as factor),
            ):
                return cls.of(rest) * factor
        return cls(str(term), 1.0, term)

    @property
    def parameters(self) -> frozenset[str]:
        """The names of the parameters that it depends on."""
        return _names(self.formula or self.name)

    def evaluate(self, values: Mapping[str, Any], functions: Functions = _ON_NUMBERS) -> Any:
        """Its value, in the arithmetic of `values`: numbers, or a framework's own parameters.

        `functions` gives that arithmetic's `sin`, `cos` and so on, by name.
        """
        if missing := [name for name in self.parameters if name not in values]:
            raise unbound_error(missing)
        try:
            value = _evaluated(self.formula or self.name, values, functions)
        except (ArithmeticError, ValueError) as error:
            raise SqemError(f"the angle {self} has no value for these parameters: {error}.") from error
        if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
            raise SqemError(f"the angle {self} is {value} for these parameters, which is not a finite real number.")
        return value if self.scale == 1 else self.scale * value

    def __neg__(self) -> Symbol:
        return Symbol(self.name, -self.scale, self.formula)

    def __mul__(self, factor: float) -> Symbol:
        return Symbol(self.name, self.scale * factor, self.formula)

    def __str__(self) -> str:
        if abs(self.scale) == 1:
            return self.name if self.scale > 0 else f"-{self.name}"
        return f"{self.scale:g}*{self.name}"


def _names(term: Term) -> frozenset[str]:
    if isinstance(term, Formula):
        return frozenset().union(*map(_names, term.arguments))
    return frozenset([term] if isinstance(term, str) else [])


def _evaluated(term: Term, values: Mapping[str, Any], functions: Functions) -> Any:
    if not isinstance(term, Formula):
        return values[term] if isinstance(term, str) else term
    function = _OPERATORS.get(term.function) or functions[term.function]
    return function(*(_evaluated(argument, values, functions) for argument in term.arguments))


class Unbound(SqemError):
    """Something needs the value of a parameter that has none."""


def unbound_error(names: Sequence[str]) -> SqemError:
    listed = ", ".join(repr(name) for name in sorted(set(names)))
    return Unbound(f"the circuit has unbound parameters: {listed}. Give them values with `parameters=`.")
