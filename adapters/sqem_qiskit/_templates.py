"""A call's circuits as PUBs: each template once, with a row of values for each twirl and each point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import RZGate

from sqem_core import Circuit
from sqem_core.compile import Bound
from sqem_core.ir import Operation, Symbol
from sqem_qiskit._native import QiskitObject

_ON_ARRAYS = {name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "abs")}
_ON_ARRAYS |= {"floor": np.floor, "ceiling": np.ceil, "sign": np.sign}


def groups_of(circuits: Sequence[Bound]) -> list[list[int]]:
    """The places of the circuits in each PUB."""
    groups: dict[int, list[int]] = {}
    is_open: dict[int, bool] = {}
    for place, bound in enumerate(circuits):
        template = id(bound.template)
        if template not in is_open:
            is_open[template] = _stays_a_template(bound.template)
        groups.setdefault(template if is_open[template] else ~place, []).append(place)
    return list(groups.values())


def _stays_a_template(circuit: Circuit) -> bool:
    """Only if that adds no pulse: turns about Z are free, but an upside-down branch needs its gates merged."""
    symbolic = [operation for operation in circuit.walk() if Symbol in map(type, operation.params)]
    is_plain = not any(op.body or (op.role == "computation" and op.branch % 2) for op in circuit.operations)
    return bool(symbolic) and is_plain and all(operation.name == "rz" for operation in symbolic)


def pubs_of(circuits: Sequence[Bound], native: Callable[[Circuit], QuantumCircuit]) -> list[Any]:
    written: dict[int, QuantumCircuit] = {}
    pubs: list[Any] = []
    for group in groups_of(circuits):
        first = circuits[group[0]]
        if len(group) > 1:
            pubs.append(_pub([circuits[place] for place in group], native))
            continue
        if id(first) not in written:
            written[id(first)] = native(first.circuit())
        pubs.append(written[id(first)])
    return pubs


def _pub(rows: Sequence[Bound], native: Callable[[Circuit], QuantumCircuit]) -> tuple[QuantumCircuit, Any]:
    """Each distinct angle gets a plain parameter, so that the service evaluates no expression."""
    template = rows[0].template
    angles = list(dict.fromkeys(op.params[0] for op in template.operations if _is_open(op)))
    gates = dict(zip(angles, (QiskitObject(RZGate(each)) for each in ParameterVector("a", len(angles))), strict=True))
    steps = [
        Operation("rz", op.qubits, op.params, native=gates[op.params[0]]) if _is_open(op) else op
        for op in template.operations
    ]
    return native(template.with_operations(steps)), _values(angles, rows)


def _is_open(operation: Operation) -> bool:
    return operation.name == "rz" and isinstance(operation.params[0], Symbol)


def _values(angles: Sequence[Symbol], rows: Sequence[Bound]) -> Any:
    """Each angle is worked out for all rows at once. The rows of one template bind the same names."""
    columns = {name: np.array([row.parameters[name] for row in rows]) for name in rows[0].parameters}
    if rows[0].binding:
        table = np.array([row.binding.values for row in rows if row.binding])
        columns.update(zip(rows[0].binding.names, table.T, strict=True))
    return np.column_stack([angle.evaluate(columns, _ON_ARRAYS) for angle in angles])
