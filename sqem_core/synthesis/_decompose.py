"""Breaking gates into smaller ones that a backend or a file format knows."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.ir import GATES, Matrix, Operation, apply_gates
from sqem_core.ir._internal import DeviceGate, PhasedGate, within
from sqem_core.synthesis._cartan import NEGLIGIBLE
from sqem_core.synthesis._unitaries import euler_angles, synthesize


def _gates(text: str) -> list[Operation]:
    """`"h 1, cx 0 1"` as operations."""
    return [Operation(name, tuple(map(int, qubits))) for name, *qubits in map(str.split, text.split(","))]


def _controlled_rotation(name: str, angle: Any) -> list[Operation]:
    flip = Operation("cx", (0, 1))
    return [Operation(name, (1,), (angle * 0.5,)), flip, Operation(name, (1,), (angle * -0.5,)), flip]


def _zz(angle: Any) -> list[Operation]:
    return [Operation("cx", (0, 1)), Operation("rz", (1,), (angle,)), Operation("cx", (0, 1))]


_TOFFOLI_TAIL = "cx 0 2, t 2, cx 1 2, tdg 2, cx 0 2, t 1, t 2, h 2, cx 0 1, t 0, tdg 1, cx 0 1"

# Each rule only scales its angles, so symbols and trainable tensors pass through.
_RULES: dict[str, Callable[..., list[Operation]]] = {
    "cy": lambda: _gates("sdg 1, cx 0 1, s 1"),
    "cz": lambda: _gates("h 1, cx 0 1, h 1"),
    "swap": lambda: _gates("cx 0 1, cx 1 0, cx 0 1"),
    "ch": lambda: [
        Operation("ry", (1,), (math.pi / 4,)),
        Operation("cx", (0, 1)),
        Operation("ry", (1,), (-math.pi / 4,)),
    ],
    "cp": lambda angle: [Operation("p", (0,), (angle * 0.5,)), *_controlled_rotation("rz", angle)],
    "crx": lambda angle: [*_gates("h 1"), *_controlled_rotation("rz", angle), *_gates("h 1")],
    "cry": lambda angle: _controlled_rotation("ry", angle),
    "crz": lambda angle: _controlled_rotation("rz", angle),
    "rxx": lambda angle: [*_gates("h 0, h 1"), *_zz(angle), *_gates("h 0, h 1")],
    "ryy": lambda angle: [*_gates("sx 0, sx 1"), *_zz(angle), *_gates("sxdg 0, sxdg 1")],
    "rzz": _zz,
    "ccx": lambda: _gates(f"h 2, cx 1 2, tdg 2, {_TOFFOLI_TAIL}"),
    # A Toffoli between two CX, with the first two CX merged into one: seven in all.
    "cswap": lambda: _gates(f"sx 1, h 2, cx 1 2, sxdg 1, sx 2, tdg 2, {_TOFFOLI_TAIL}, cx 2 1"),
    "id": list,
    "p": lambda angle: [Operation("rz", (0,), (angle,))],
    "u": lambda theta, phi, lam: [
        Operation("rz", (0,), (lam,)),
        Operation("ry", (0,), (theta,)),
        Operation("rz", (0,), (phi,)),
    ],
    "rx": lambda angle: [*_gates("h 0"), Operation("rz", (0,), (angle,)), *_gates("h 0")],
    "ry": lambda angle: [*_gates("sx 0"), Operation("rz", (0,), (angle,)), *_gates("sxdg 0")],
    "cx": lambda: _gates("h 1, cz 0 1, h 1"),
}
_DIAGONAL_TURNS: Sequence[tuple[str, tuple[int, ...], tuple[int, ...]]] = (
    ("rz", (0,), (1, 1, -1, -1)),
    ("rz", (1,), (1, -1, 1, -1)),
    ("rzz", (0, 1), (1, -1, -1, 1)),
)
_DEEPEST = 50
_WIDEST_CHECKED = 5


def decompose(operations: Iterable[Operation], keep: Callable[[Operation], bool]) -> list[Operation]:
    """Break each gate that `keep` turns down into smaller ones, inside blocks too, up to a global phase.

    It always succeeds if `keep` accepts `cx` or `cz`, and either `u` or both `ry` and `rz`. The pieces
    inherit the gate's role, branch and moment. What is not a gate passes unchanged.
    """
    return _decompose(operations, keep, _DEEPEST)


def _decompose(operations: Iterable[Operation], keep: Callable[[Operation], bool], depth: int) -> list[Operation]:
    result: list[Operation] = []
    for operation in operations:
        if operation.body:
            result.append(operation.replace(body=tuple(_decompose(operation.body, keep, depth))))
        elif not operation.is_gate or keep(operation):
            result.append(operation)
        elif depth == 0:
            raise SqemError(f"{operation.label} cannot be written in the gates that are allowed here.")
        else:
            result += _decompose([within(operation, piece) for piece in _pieces(operation)], keep, depth - 1)
    return result


def _pieces(gate: Operation) -> Iterable[Operation]:
    if gate.name in _RULES:
        return _RULES[gate.name](*gate.params)
    if isinstance(gate.native, PhasedGate):
        return _phased_pieces(gate, gate.native)
    if isinstance(gate.native, DeviceGate):
        return _device_gate_pieces(gate.native, *gate.params)
    if gate.name != "unitary":
        return [Operation("u", (0,), euler_angles(gate.matrix()))]
    small = len(gate.qubits) <= 2 and not gate.params
    pieces = gate.native.decompose() if gate.native and not small else None
    if pieces is not None and (gate.params or len(gate.qubits) > _WIDEST_CHECKED or _equal(pieces, gate.matrix())):
        return pieces
    return synthesize(gate.matrix(), range(len(gate.qubits)))


def _phased_pieces(gate: Operation, own: PhasedGate) -> list[Operation]:
    if own.is_global:
        local = replace(own, is_global=False)
        return [Operation(gate.name, (qubit,), gate.params, native=local) for qubit in range(len(gate.qubits))]
    angle, phases = own.split(gate.params)
    turns = [Operation("rz", (qubit,), (phase,)) for qubit, phase in enumerate(phases)]
    return [*(turn.inverse() for turn in turns), *_device_gate_pieces(own, *angle), *turns]


def _device_gate_pieces(own: DeviceGate, *angles: Any) -> list[Operation]:
    """In the basis of its eigenvectors a gate with an angle is turns about Z and ZZ, so the angle may be a symbol."""
    qubits = tuple(range(own.gate.qubits))
    if not own.has_angle:
        return synthesize(own.array, qubits)
    energies, states = own.spectrum
    turns = [("rz", (0,), (1, -1))] if len(qubits) == 1 else _DIAGONAL_TURNS
    rates = [(name, on, 2 * float(np.mean(energies * signs))) for name, on, signs in turns]
    middle = [Operation(name, on, (angles[0] * rate,)) for name, on, rate in rates if abs(rate) > NEGLIGIBLE]
    return [*synthesize(states.conj().T, qubits), *middle, *synthesize(states, qubits)]


def _equal(pieces: Sequence[Operation], matrix: Matrix) -> bool:
    """Frameworks' decompositions are not all right: Cirq's of a three-qubit diagonal can exchange two qubits."""
    try:
        product = apply_gates(pieces, np.eye(len(matrix), dtype=complex))
    except SqemError:
        return True  # a trainable tensor has no plain value, and only the framework's own pieces can follow it
    return bool(abs(np.vdot(product, matrix)) > len(matrix) * (1 - 1e-9))


def as_matrices(operations: Sequence[Operation]) -> list[Operation]:
    """The operations for a framework, which knows a device's own gates only as matrices, or in pieces if unbound."""
    result: list[Operation] = []
    for operation in operations:
        if operation.body:
            result.append(operation.replace(body=tuple(as_matrices(operation.body))))
        elif not isinstance(operation.native, DeviceGate):
            result.append(operation)
        elif operation.symbols or len(operation.qubits) > 2:
            result += decompose([operation], lambda gate: gate.name in GATES)
        else:
            result.append(operation.replace(name="unitary", params=(), native=None, operators=operation.kraus()))
    return result
