"""Giving parameters their values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sqem_core._errors import SqemError
from sqem_core.ir._circuit import Circuit
from sqem_core.ir._operation import Operation, within
from sqem_core.ir._program import Program
from sqem_core.ir._superposition import Superposition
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
        return [operation.with_angles(angles, native)]
    if native is not None:
        return [operation.replace(params=(), native=native)]
    pieces = operation.native.decompose() if operation.native else None
    if pieces is None:
        raise SqemError(f"the parameters of {operation.label} cannot be bound here. Bind them in its own framework.")
    return bind([within(operation, piece) for piece in pieces], values)


def bind_program(program: Program, values: Mapping[str, float]) -> Program:
    steps: list[Operation | Superposition] = []
    for step in program.steps:
        steps += bind([step], values) if isinstance(step, Operation) else [_bound_level(step, values)]
    return program.replace(circuit=program.circuit.bind(values), steps=tuple(steps))


def _bound_level(level: Superposition, values: Mapping[str, float]) -> Superposition:
    inner, auxiliary = level.computation, level.auxiliary
    if isinstance(inner, Superposition):
        inner = _bound_level(inner, values)
    elif isinstance(inner, Circuit):
        inner = inner.bind(values)
    elif inner.logical_circuit().symbols:
        raise SqemError(f"a built program of protocol={level.protocol!r} takes no parameters. Pass its `circuit`.")
    auxiliary = auxiliary and replace(auxiliary, check=auxiliary.check.bind(values))
    return level.replace(computation=inner, auxiliary=auxiliary)
