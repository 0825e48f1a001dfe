"""One Cirq gate or channel as a neutral operation, and back."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from sqem_cirq._symbols import at_some_point, resolved, symbol_names
from sqem_core import SqemError, SqemWarning
from sqem_core.ir import Matrix, Native, Operation, Symbol, from_sympy, to_sympy
from sqem_core.synthesis import decompose

_WIDEST_CHECKED = 6
_TOLERANCE = 1e-6

_FIXED = {
    "id": cirq.I,
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "tdg": cirq.T**-1,
    "sx": cirq.X**0.5,
    "sxdg": cirq.X**-0.5,
    "cx": cirq.CX,
    "cy": cirq.ControlledGate(cirq.Y),
    "cz": cirq.CZ,
    "ch": cirq.ControlledGate(cirq.H),
    "swap": cirq.SWAP,
    "ccx": cirq.CCX,
    "cswap": cirq.CSWAP,
}
_WITH_ANGLES: dict[str, Callable[..., cirq.Gate]] = {
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "p": lambda angle: cirq.ZPowGate(exponent=angle / math.pi),
    "u": lambda theta, phi, lam: cirq.PhasedXZGate(
        x_exponent=theta / math.pi, z_exponent=(phi + lam) / math.pi, axis_phase_exponent=0.5 - lam / math.pi
    ),
    "cp": lambda angle: cirq.CZPowGate(exponent=angle / math.pi),
    "crx": lambda angle: cirq.ControlledGate(cirq.rx(angle)),
    "cry": lambda angle: cirq.ControlledGate(cirq.ry(angle)),
    "crz": lambda angle: cirq.ControlledGate(cirq.rz(angle)),
    "rxx": lambda angle: cirq.XXPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "ryy": lambda angle: cirq.YYPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "rzz": lambda angle: cirq.ZZPowGate(exponent=angle / math.pi, global_shift=-0.5),
}

_X = ({1: "x", -1: "x", 0.5: "sx", -0.5: "sxdg"}, "rx")
_Y = ({1: "y", -1: "y"}, "ry")
_Z = ({1: "z", -1: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}, "p")
# By exact type, since a subclass may have another matrix: the names of special exponents, then of any other.
_POWERS: dict[type, tuple[dict[Any, str], str | None]] = {
    type(cirq.X): _X,
    type(cirq.Y): _Y,
    type(cirq.Z): _Z,
    cirq.XPowGate: _X,
    cirq.YPowGate: _Y,
    cirq.ZPowGate: _Z,
    cirq.Rx: ({}, "rx"),
    cirq.Ry: ({}, "ry"),
    cirq.Rz: ({}, "rz"),
    cirq.HPowGate: ({1: "h", -1: "h"}, None),
    cirq.CXPowGate: ({1: "cx", -1: "cx"}, None),
    cirq.CZPowGate: ({1: "cz", -1: "cz"}, "cp"),
    cirq.SwapPowGate: ({1: "swap", -1: "swap"}, None),
    cirq.CCXPowGate: ({1: "ccx", -1: "ccx"}, None),
    cirq.XXPowGate: ({}, "rxx"),
    cirq.YYPowGate: ({}, "ryy"),
    cirq.ZZPowGate: ({}, "rzz"),
}


class CirqOperation(Native):
    """A Cirq operation with its tags. Only the order of its qubits matters."""

    framework = "cirq"

    def __init__(self, operation: cirq.Operation) -> None:
        self.operation = operation

    @property
    def label(self) -> str:
        bare = self.operation.untagged
        text = str(bare.gate)
        return text if bare.gate and len(text) <= 30 and "\n" not in text else type(bare.gate or bare).__name__

    def operators(self) -> Sequence[Matrix]:
        matrix = cirq.unitary(self.operation, None)
        return cirq.kraus(self.operation) if matrix is None else [matrix]

    def inverse(self) -> CirqOperation | None:
        inverse = _inverse(self.operation)
        return None if inverse is None else CirqOperation(inverse)

    def decompose(self) -> Sequence[Operation] | None:
        pieces = cirq.decompose_once(self.operation.untagged, None)
        index = {qubit: i for i, qubit in enumerate(self.operation.qubits)}
        if pieces is None or any(qubit not in index for piece in pieces for qubit in piece.qubits):
            return None
        gates = [read_gate(piece, tuple(index[qubit] for qubit in piece.qubits)) for piece in pieces if piece.qubits]
        return [gate for gate in gates if gate] if all(gate and gate.is_gate for gate in gates) else None

    def bind(self, values: Mapping[str, float]) -> CirqOperation:
        return CirqOperation(resolved(self.operation, values))


def _inverse(operation: cirq.Operation) -> cirq.Operation | None:
    """Unlike `cirq.inverse`, this keeps tags, inside sub-circuits too, and takes gates that have only a matrix."""
    bare = operation.untagged
    if is_standard(bare.gate):
        # X, CZ and the like stay as they are, where X**-1 might be outside a device's gate set.
        is_own_inverse = bare.gate.exponent == 1 and bare.gate.global_shift == 0
        return operation if is_own_inverse else (bare.gate**-1).on(*bare.qubits).with_tags(*operation.tags)
    if isinstance(bare, cirq.CircuitOperation):
        moments = [[_inverse(inner) for inner in moment] for moment in reversed(bare.circuit.moments)]
        if any(inner is None for moment in moments for inner in moment):
            return None
        inverse = bare.replace(circuit=cirq.FrozenCircuit.from_moments(*moments))
        if inverse.qubits == bare.qubits:
            return inverse.with_tags(*operation.tags)
    own = cirq.inverse(bare, None)
    if isinstance(own, cirq.Operation) and own.qubits == bare.qubits and _undoes(own, bare):
        return own.with_tags(*operation.tags)
    matrix = cirq.unitary(bare, None)
    made = (
        _inverse_of_pieces(bare)
        if matrix is None
        else cirq.MatrixGate(matrix.conj().T, unitary_check=False)(*bare.qubits)
    )
    return None if made is None else made.with_tags(*operation.tags)


def _undoes(inverse: cirq.Operation, operation: cirq.Operation) -> bool:
    """Whether Cirq's inverse is right, and has a matrix once it is bound."""
    if isinstance(operation.gate, cirq.EigenGate):
        return True
    names = symbol_names(operation)
    if len(operation.qubits) > _WIDEST_CHECKED:
        return not names
    try:
        first, second = (cirq.unitary(at_some_point(each, names)) for each in (operation, inverse))
    except (SqemError, TypeError):
        return False
    return bool(abs(np.trace(second @ first)) > len(first) * (1 - _TOLERANCE))


def _inverse_of_pieces(operation: cirq.Operation) -> cirq.Operation | None:
    # A sub-circuit lists its qubits in sorted order, so it is made on a line and then moved.
    line = cirq.LineQubit.range(len(operation.qubits))
    pieces = cirq.decompose_once(operation.with_qubits(*line), None)
    inverses = [_inverse(piece) for piece in reversed(pieces or ()) if piece.qubits]
    if pieces is None or any(piece is None or not set(piece.qubits) <= set(line) for piece in inverses):
        return None
    circuit = cirq.Circuit(filter(None, inverses))
    circuit.append(cirq.I.on_each(set(line) - circuit.all_qubits()))
    return cirq.CircuitOperation(circuit.freeze()).with_qubits(*operation.qubits)


def read_gate(operation: cirq.Operation, qubits: tuple[int, ...], moment: int | None = None) -> Operation | None:
    """A gate or channel on `qubits`, or `None` if `operation` is neither."""
    native = CirqOperation(operation)
    standard = _standard(operation.gate)
    if standard:
        return Operation(standard[0], qubits, standard[1], native=native, moment=moment)
    names = symbol_names(operation.untagged)
    bound = at_some_point(operation.untagged, names) if names else operation
    if cirq.is_parameterized(bound.untagged):
        return None
    name = "unitary" if cirq.has_unitary(bound) else "channel" if cirq.has_kraus(bound, allow_decompose=False) else None
    if name is None:
        return None
    return Operation(name, qubits, tuple(map(Symbol, names)), native=native, moment=moment)


def is_standard(gate: object) -> bool:
    """Whether it is of one of the common families that are sure to be unitary."""
    return type(gate) in _POWERS


def _standard(gate: Any) -> tuple[str, tuple[Any, ...]] | None:
    kind = type(gate)
    if kind not in _POWERS:
        if kind is cirq.CSwapGate:
            return "cswap", ()
        return ("id", ()) if kind is cirq.IdentityGate and gate.num_qubits() == 1 else None
    special, general = _POWERS[kind]
    exponent = gate.exponent
    if isinstance(exponent, sympy.Basic) and exponent.free_symbols:
        angle = from_sympy(exponent * sympy.pi) if general else None
        return (general, (angle,)) if general and angle is not None else None
    if exponent in special:
        return special[exponent], ()
    return (general, (float(exponent) * math.pi,)) if general else None


def write_gate(operation: Operation, qubits: Sequence[cirq.Qid]) -> cirq.Operation:
    """A gate, channel, delay or reset on `qubits`: the user's own object if it came from Cirq."""
    name = operation.name
    if isinstance(operation.native, CirqOperation):
        return operation.native.operation.with_qubits(*qubits)
    if name in _FIXED:
        return _FIXED[name].on(*qubits)
    if name in _WITH_ANGLES:
        return _WITH_ANGLES[name](*map(_angle, operation.params)).on(*qubits)
    if name == "unitary":
        return cirq.MatrixGate(np.array(operation.matrix()), unitary_check=False).on(*qubits)
    if name == "channel":
        return _channel(operation.kraus()).on(*qubits).with_tags(cirq.VirtualTag())
    if name == "delay":
        if steps := (operation.options or {}).get("dt"):
            message = (
                f"a delay of {steps} dt has no length in Cirq, which does not know that time step. Write it in ns."
            )
            warnings.warn(message, SqemWarning, stacklevel=2)
        return cirq.wait(*qubits, nanos=1e9 * sum(map(_angle, operation.params)))
    if name == "reset":
        return cirq.reset(*qubits)
    raise SqemError(f"{operation.label} cannot be written as a Cirq operation.")


def writable(operations: Sequence[Operation]) -> list[Operation]:
    """Another framework's custom gates have no matrix while they hold symbols, so those are broken up."""
    return decompose(
        operations, lambda gate: gate.name != "unitary" or not gate.params or isinstance(gate.native, CirqOperation)
    )


def _angle(param: Any) -> Any:
    return to_sympy(param) if isinstance(param, Symbol) else float(param)


def _channel(operators: Sequence[Matrix]) -> cirq.Gate:
    """A mixture of unitaries where it is one: state-vector simulators sample those much faster."""
    stacked = np.array(operators)
    squares = stacked.conj().transpose(0, 2, 1) @ stacked
    weights = squares[:, 0, 0].real
    is_mixture = np.abs(squares - weights[:, None, None] * np.eye(stacked.shape[1])).max() < 1e-15
    if is_mixture and weights.min() > 1e-12:
        return cirq.MixedUnitaryChannel([(p, op / math.sqrt(p)) for p, op in zip(weights, stacked, strict=True)])
    return cirq.KrausChannel(list(stacked))
