"""Between symbols and SymPy's expressions, which Cirq and Braket both use. The caller's framework brings SymPy."""

from typing import Any

from sqem_core.ir._symbols import Symbol

_SAME_NAME = ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "floor", "ceiling", "sign")
_OUR_NAMES = {"Add": "+", "Mul": "*", "Pow": "**", "Abs": "abs", **{name: name for name in _SAME_NAME}}


def from_sympy(expression: Any) -> Symbol | float | None:
    """A SymPy expression or a number as an angle, or `None` if it uses what a `Formula` cannot hold."""
    if not getattr(expression, "free_symbols", None):
        number = complex(expression)
        return None if number.imag else number.real
    if expression.is_Symbol:
        return Symbol(expression.name)
    function = _OUR_NAMES.get(type(expression).__name__)
    if function is None:
        return None
    operands = expression.args
    if function == "*":
        factor, rest = expression.as_independent(*expression.free_symbols, as_Add=False)
        operands = operands if factor == 1 else (factor, rest)
    arguments = [argument for argument in map(from_sympy, operands) if argument is not None]
    return Symbol.apply(function, *arguments) if len(arguments) == len(operands) else None


def to_sympy(symbol: Symbol) -> Any:
    """The SymPy expression for a symbol."""
    import sympy

    functions = {name: getattr(sympy, name) for name in _SAME_NAME}
    functions["abs"] = lambda value: sympy.sqrt(value**2)  # Braket cannot send `Abs` to a device
    unscaled = Symbol(symbol.name, formula=symbol.formula)
    expression = unscaled.evaluate({name: sympy.Symbol(name) for name in symbol.parameters}, functions)
    return expression * (int(symbol.scale) if abs(symbol.scale) == 1 else symbol.scale)
