"""One PennyLane gate or channel as a neutral operation, and back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from scipy.sparse import issparse

from sqem_core import SqemError
from sqem_core.ir import Matrix, Native, Operation
from sqem_core.support import LIMITS, check_limit
from sqem_pennylane._protect import Boundary

_CLASSES = {
    "id": qml.Identity,
    "x": qml.X,
    "y": qml.Y,
    "z": qml.Z,
    "h": qml.Hadamard,
    "s": qml.S,
    "t": qml.T,
    "sx": qml.SX,
    "rx": qml.RX,
    "ry": qml.RY,
    "rz": qml.RZ,
    "p": qml.PhaseShift,
    "u": qml.U3,
    "cx": qml.CNOT,
    "cy": qml.CY,
    "cz": qml.CZ,
    "ch": qml.CH,
    "swap": qml.SWAP,
    "cp": qml.ControlledPhaseShift,
    "crx": qml.CRX,
    "cry": qml.CRY,
    "crz": qml.CRZ,
    "rxx": qml.IsingXX,
    "ryy": qml.IsingYY,
    "rzz": qml.IsingZZ,
    "ccx": qml.Toffoli,
    "cswap": qml.CSWAP,
}
ADJOINTS = {"sdg": qml.S, "tdg": qml.T, "sxdg": qml.SX}
_NAMES = {kind: name for name, kind in _CLASSES.items()} | {qml.U1: "p"}
_ADJOINT_NAMES = {kind: name for name, kind in ADJOINTS.items()}
_ALLOCATIONS = (qml.allocation.Allocate, qml.allocation.Deallocate)
_KEPT_WHOLE = (qml.operation.Channel, qml.Barrier, qml.ops.MidMeasure, qml.ops.Conditional, *_ALLOCATIONS)


def is_traced(value: Any) -> bool:
    """Whether a gradient or a compiler is following `value`, so that it must not become a plain number."""
    interface = qml.math.get_interface(value)
    if interface in ("autograd", "jax"):
        return bool(qml.math.in_backprop(value))
    return bool(getattr(value, "requires_grad", False))


class PennyLaneOperator(Native):
    """An operator with its parameters as they are, trainable or not. Only the order of its wires matters."""

    framework = "pennylane"

    def __init__(self, operator: Any) -> None:
        self.operator = operator

    @property
    def label(self) -> str:
        return str(self.operator.name)

    def operators(self) -> Sequence[Matrix]:
        if any(map(is_traced, self.operator.data)):
            raise SqemError(
                f"these options need the matrix of {self.label}, through which no gradient can flow. "
                "Use verification='inverse' and a selection that is not fitted."
            )
        is_channel = isinstance(self.operator, qml.operation.Channel)
        matrices = self.operator.kraus_matrices() if is_channel else [self.operator.matrix()]
        return [np.array(qml.math.to_numpy(matrix), dtype=complex) for matrix in matrices]

    def inverse(self) -> PennyLaneOperator:
        return self._inverse

    @cached_property
    def _inverse(self) -> PennyLaneOperator:
        with qml.QueuingManager.stop_recording():
            return PennyLaneOperator(qml.adjoint(self.operator, lazy=False))

    def decompose(self) -> Sequence[Operation] | None:
        if not self.operator.has_decomposition:
            return None
        wires = self.operator.wires
        with qml.QueuingManager.stop_recording():
            pieces = list(flatten(self.operator.decomposition()))
        if not all(wire in wires for piece in pieces for wire in piece.wires):
            return None
        return [read_gate(piece, tuple(wires.indices(piece.wires))) for piece in pieces]


def flatten(operators: Iterable[Any]) -> Iterator[Any]:
    """Gates, channels and markers, with templates and state preparation written out. Call it while not recording."""
    for operator in operators:
        if isinstance(operator, qml.tape.QuantumScript):
            yield from flatten(operator.operations)
        elif isinstance(operator, qml.measurements.MeasurementProcess | qml.QubitDensityMatrix | qml.Projector):
            raise SqemError(
                f"{getattr(operator, 'name', operator)} has no inverse, so SQEM cannot verify it. "
                "Prepare the state with gates and channels."
            )
        elif isinstance(operator, Boundary):
            yield operator
        elif any(map(issparse, operator.data)):
            yield from flatten([_dense(operator)])
        elif isinstance(operator, qml.Identity):
            yield from map(qml.Identity, operator.wires)
        elif isinstance(operator, qml.GlobalPhase):
            continue  # No branch can show it.
        elif isinstance(operator, _KEPT_WHOLE) or _is_one_gate(operator):
            yield operator
        elif operator.has_decomposition:
            yield from flatten(operator.decomposition())
        elif operator.has_matrix:
            yield operator
        else:
            raise SqemError(f"{operator.name} has neither a matrix nor a decomposition, so SQEM cannot run it.")


def _dense(operator: Any) -> Any:
    """The operator with arrays in place of its sparse state or matrix, which PennyLane cannot always decompose."""
    if isinstance(operator, qml.StatePrep):
        check_limit("operations", 2 ** len(operator.wires), "a sparse state")
        return qml.StatePrep(operator.data[0].toarray().ravel(), operator.wires)
    check_limit("qubits of a gate given by its matrix", len(operator.wires), operator.name)
    arrays = [value.toarray() if issparse(value) else value for value in operator.data]
    return qml.ops.functions.bind_new_parameters(operator, arrays)


def _is_one_gate(operator: Any) -> bool:
    """Templates and products are not, so that noise meets each of their gates."""
    if not operator.has_matrix or len(operator.wires) > LIMITS["qubits of a gate given by its matrix"]:
        return False
    if getattr(operator, "work_wires", None):
        return False
    while isinstance(operator, qml.ops.op_math.Adjoint | qml.ops.op_math.Controlled | qml.ops.op_math.Pow):
        operator = operator.base
    is_template = type(operator).__module__.startswith("pennylane.templates.")
    return not (is_template or isinstance(operator, qml.ops.Prod))


def read_gate(operator: Any, qubits: tuple[int, ...]) -> Operation:
    """A gate or channel from `flatten`, on `qubits`."""
    native = PennyLaneOperator(operator)
    if type(operator) in _NAMES:
        return Operation(_NAMES[type(operator)], qubits, tuple(operator.data), native=native)
    if isinstance(operator, qml.ops.op_math.Adjoint) and type(operator.base) in _ADJOINT_NAMES:
        return Operation(_ADJOINT_NAMES[type(operator.base)], qubits, native=native)
    if isinstance(operator, qml.Barrier):
        return Operation("barrier", qubits)
    return Operation("channel" if isinstance(operator, qml.operation.Channel) else "unitary", qubits, native=native)


def write_gate(operation: Operation, wires: Sequence[Hashable]) -> Any:
    """A gate or channel on `wires`: the user's own operator, tensors and all, if it came from PennyLane."""
    name = operation.name
    if isinstance(operation.native, PennyLaneOperator):
        operator = operation.native.operator
        return operator.map_wires(dict(zip(operator.wires, wires, strict=True)))
    if name in _CLASSES:
        traced = any(map(is_traced, operation.params))
        return _CLASSES[name](*(operation.params if traced else operation.angles()), wires=wires)
    if name in ADJOINTS:
        return qml.adjoint(ADJOINTS[name](wires=wires))
    if name == "unitary":
        return qml.QubitUnitary(np.array(operation.matrix()), wires=wires)
    if name == "channel":
        return qml.QubitChannel([np.array(operator) for operator in operation.kraus()], wires=wires)
    raise SqemError(f"{operation.label} cannot be written as a PennyLane operator.")
