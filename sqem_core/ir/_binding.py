"""Giving parameters their values."""

from collections.abc import Iterable, Mapping

from sqem_core._errors import SqemError
from sqem_core.ir._decompose import decompose
from sqem_core.ir._operation import Operation
from sqem_core.ir._symbols import Symbol


def bind(operations: Iterable[Operation], values: Mapping[str, float]) -> list[Operation]:
    """The operations with a number for every symbol, inside blocks too. A parameter with no value is refused."""
    bound: list[Operation] = []
    for operation in operations:
        if operation.body:
            bound.append(operation.replace(body=tuple(bind(operation.body, values))))
        elif Symbol in map(type, operation.params):
            bound += _bound(operation, values)
        else:
            bound.append(operation)
    return bound


def _bound(operation: Operation, values: Mapping[str, float]) -> list[Operation]:
    angles = tuple([param.evaluate(values) if isinstance(param, Symbol) else param for param in operation.params])
    native = operation.native.bind(values) if operation.native else None
    if operation.name not in ("unitary", "channel"):
        return [operation.replace(params=angles, native=native)]
    if native is not None:
        return [operation.replace(params=(), native=native)]
    if operation.native is None or operation.native.decompose() is None:
        raise SqemError(f"the parameters of {operation.label} cannot be bound here. Bind them in its own framework.")
    return bind(decompose([operation], lambda gate: gate is not operation), values)
