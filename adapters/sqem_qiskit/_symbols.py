"""Between Qiskit's parameter expressions and symbols."""

from __future__ import annotations

from collections.abc import Mapping
from operator import methodcaller
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter, ParameterExpression, ParameterVector
from qiskit.circuit.exceptions import CircuitError

from sqem_core import SqemError
from sqem_core.ir import Symbol

_OPERATORS = {"ADD": "+", "SUB": "-", "MUL": "*", "DIV": "/", "POW": "**"}
_REFLECTED = {"RSUB": "-", "RDIV": "/", "RPOW": "**"}
_METHODS = {
    **{name: name for name in ("sin", "cos", "tan", "exp", "log", "abs", "sign")},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan")},
}
_FUNCTIONS = {name: methodcaller(method) for name, method in _METHODS.items()}


def read_angle(value: Any) -> float | Symbol:
    """A number or expression as an angle.

    It follows the steps that QPY stores. The public `sympify` will not do: in Qiskit 2.3, it reads a - 2b as 2b - a.
    """
    if isinstance(value, Parameter):
        return Symbol(value.name)
    if isinstance(value, complex) and value.imag:
        raise SqemError(f"an angle cannot depend on the complex number {value}.")
    if not isinstance(value, ParameterExpression) or not value.parameters:
        return float(value.real if isinstance(value, complex) else value)
    stack: list[float | Symbol] = []
    for step in value._qpy_replay:  # noqa: SLF001
        name = str(step.op).removeprefix("OpCode.")
        sides = (step.rhs, step.lhs) if name in _OPERATORS or name in _REFLECTED else (step.lhs,)
        last_first = [stack.pop() if side is None else read_angle(side) for side in sides]
        if name == "CONJ":
            stack += last_first
        elif name in _REFLECTED:
            stack.append(Symbol.apply(_REFLECTED[name], *last_first))
        else:
            stack.append(Symbol.apply(_OPERATORS.get(name, name.lower()), *reversed(last_first)))
    if stack:
        return stack.pop()
    # It has simplified to one parameter or to a number, though it may still list others.
    return Symbol(str(value)) if value.is_symbol() else read_angle(value.numeric(strict=False))


def write_angle(value: Any, parameters: dict[str, Parameter]) -> Any:
    """An angle as a number or expression. Parameters that `parameters` lacks are made, and added to it."""
    if not isinstance(value, Symbol):
        return float(value)
    for name in value.parameters.difference(parameters):
        parameters[name] = Parameter(name)
    return value.evaluate(parameters, _FUNCTIONS)


def parameter_names(parameter: object) -> list[str] | None:
    if isinstance(parameter, ParameterVector):
        return [element.name for element in parameter]
    return [parameter.name] if isinstance(parameter, Parameter) else None


def bound(circuit: QuantumCircuit, values: Mapping[str, float]) -> QuantumCircuit:
    """A parameter that has no value here is one that changes no outcome."""
    try:
        return circuit.assign_parameters([values.get(parameter.name, 0.0) for parameter in circuit.parameters])
    except (CircuitError, ArithmeticError) as error:
        raise SqemError(f"Qiskit cannot bind these values: {error}") from error


def bound_delay(delay: Delay, values: Mapping[str, float]) -> Delay:
    length = read_angle(delay.duration)
    length = length.evaluate(values) if isinstance(length, Symbol) else length
    if length < 0:
        raise SqemError(
            f"the delay {delay.duration} is {length:g} {delay.unit} for these parameters, which is negative."
        )
    return Delay(round(length) if delay.unit == "dt" else length, delay.unit)
