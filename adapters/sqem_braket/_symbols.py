"""Between Braket's free parameters and symbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from braket.circuits import Circuit, FreeParameter, FreeParameterExpression

from sqem_core import SqemError
from sqem_core.ir import Symbol, from_sympy, to_sympy


def read_angle(value: Any) -> float | Symbol | None:
    """A number or expression as an angle, or `None` if only Braket can work it out."""
    return from_sympy(value.expression if isinstance(value, FreeParameterExpression) else value)


def symbols_in(operator: Any) -> tuple[Symbol, ...]:
    """One symbol for each parameter that a gate or channel depends on."""
    expressions = [getattr(value, "expression", None) for value in getattr(operator, "parameters", ())]
    names = {symbol.name for each in expressions for symbol in getattr(each, "free_symbols", ())}
    return tuple(map(Symbol, sorted(names)))


def write_angle(value: Any) -> Any:
    if not isinstance(value, Symbol):
        return float(value)
    try:
        parameters = {name: FreeParameter(name) for name in value.parameters}
    except ValueError as error:
        raise SqemError(f"Braket cannot name the parameters of {value}: {error}") from error
    return parameters[value.name] if isinstance(value.term, str) else FreeParameterExpression(to_sympy(value))


def parameter_names(parameter: object) -> list[str] | None:
    return [parameter.name] if isinstance(parameter, FreeParameter) else None


def bound(circuit: Circuit, values: Mapping[str, float]) -> Circuit | None:
    """Braket's own binding, or `None` where that would be wrong: it drops a bound gate's controls and power."""
    if any((step.control or step.power != 1) and symbols_in(step.operator) for step in circuit.instructions):
        return None
    return circuit.make_bound_circuit(dict(values))
