"""Qiskit's delays, whose length may be a number, a parameter or a classical expression, in any unit."""

from __future__ import annotations

import operator
import warnings
from typing import Any

from qiskit.circuit.classical import expr, types

from sqem_core import SqemError, SqemWarning
from sqem_core.ir import Operation, Symbol
from sqem_qiskit._native import QiskitObject
from sqem_qiskit._symbols import read_angle

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_ARITHMETIC = {"ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul, "DIV": operator.truediv}


def read_delay(delay: Any, qubits: tuple[int, ...], dt: float | None) -> list[Operation]:
    """`dt` is the device's time step in seconds, if it is known."""
    if delay.unit == "expr":
        length = complex(_evaluated(delay.duration))
        steps = [_in_steps(round(length.imag), qubits, dt)] if length.imag > 0 else []
        return steps + ([Operation("delay", qubits, (max(length.real, 0.0),))] if length.real or not steps else [])
    amount = read_angle(delay.duration)
    if delay.unit == "dt" and not isinstance(amount, Symbol):
        return [_in_steps(round(amount), qubits, dt).replace(native=QiskitObject(delay))]
    unit = _SECONDS.get(delay.unit, dt or 0.0)
    return [Operation("delay", qubits, (amount * unit,), native=QiskitObject(delay))]


def _in_steps(steps: int, qubits: tuple[int, ...], dt: float | None) -> Operation:
    return Operation("delay", qubits, (steps * (dt or 0.0),), options={"dt": steps})


def _evaluated(node: Any) -> Any:
    """A constant expression. In a duration the real part is seconds, and the imaginary part time steps."""
    if isinstance(node, expr.Stretch):
        message = f"the stretch {node.name!r} is taken as zero: SQEM lays out the circuit's timing anew."
        warnings.warn(message, SqemWarning, stacklevel=2)
        return 0.0
    if isinstance(node, expr.Value):
        is_duration = node.type.kind is types.Duration
        return node.value.value() * _SECONDS.get(node.value.unit(), 1j) if is_duration else node.value
    if isinstance(node, expr.Cast) and node.type.kind is types.Float:
        return _evaluated(node.operand)
    if isinstance(node, expr.Binary) and node.op.name in _ARITHMETIC:
        left, right = _evaluated(node.left), _evaluated(node.right)
        is_ratio = node.op.name == "DIV"
        if not is_ratio or (right and not (left / right).imag) or (right and node.type.kind is types.Duration):
            return _ARITHMETIC[node.op.name](left, right)
    raise SqemError("the length of a delay cannot be worked out before it runs. Give it as a Duration.")
