"""Controlled and fractional standard gates, exact to the phase, since a further control would reveal it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_core.ir import Operation, apply_gates
from sqem_core.synthesis import decompose, synthesize

GLOBAL_PHASE = "gphase"

_ONE_CONTROL = {name: f"c{name}" for name in ("x", "y", "z", "h", "p", "rx", "ry", "rz", "swap")}
_BUILT_IN_CONTROLS = {**{controlled: (name, 1) for name, controlled in _ONE_CONTROL.items()}, "ccx": ("x", 2)}
_PHASES = {"z": 1, "s": 0.5, "sdg": -0.5, "t": 0.25, "tdg": -0.25}
# Each gate is a diagonal one, seen after a change of basis.
_DIAGONAL_FORMS: dict[str, tuple[str, str, tuple[float, ...]]] = {
    "x": ("z", "h", ()),
    "y": ("z", "sx", ()),
    "h": ("z", "ry", (-math.pi / 4,)),
    "sx": ("s", "h", ()),
    "sxdg": ("sdg", "h", ()),
    "rx": ("rz", "h", ()),
    "ry": ("rz", "sx", ()),
    "rxx": ("rzz", "h", ()),
    "ryy": ("rzz", "sx", ()),
}


def controlled(gate: Operation, controls: tuple[int, ...]) -> list[Operation]:
    """Standard gates that apply `gate` when every control is 1: about 16 n² of them for n controls."""
    name, qubits, params = gate.name, gate.qubits, gate.params
    if not controls:
        return [gate]
    if name in _BUILT_IN_CONTROLS:
        name, count = _BUILT_IN_CONTROLS[name]
        controls, qubits = controls + qubits[:count], qubits[count:]
    if len(controls) == 1 and name in _ONE_CONTROL:
        return [Operation(_ONE_CONTROL[name], controls + qubits, params)]
    if len(controls) == 2 and name == "x":
        return [Operation("ccx", controls + qubits)]
    if name in _DIAGONAL_FORMS:
        diagonal, turn, angles = _DIAGONAL_FORMS[name]
        change = [Operation(turn, (qubit,), angles) for qubit in qubits]
        return _between(change, controlled(Operation(diagonal, qubits, params), controls))
    if name in ("swap", "rzz"):
        inner = Operation("cx", qubits[::-1]) if name == "swap" else Operation("rz", qubits[1:], params)
        return _between([Operation("cx", qubits)], controlled(inner, controls))
    if name == "u":
        steps = (("p", params[2]), ("ry", params[0]), ("p", params[1]))
        return [piece for step, angle in steps for piece in controlled(Operation(step, qubits, (angle,)), controls)]
    if name == "rz":
        return _phase(params[0] * -0.5, controls) + _phase(params[0], controls + qubits)
    if name == "id":
        return [gate]
    return _phase(math.pi * _PHASES[name] if name in _PHASES else params[0], controls + qubits)


def _between(change: list[Operation], middle: list[Operation]) -> list[Operation]:
    return [*change, *middle, *(gate.inverse() for gate in reversed(change))]


def _phase(angle: Any, qubits: tuple[int, ...]) -> list[Operation]:
    """A phase on the state in which all `qubits` are 1 (Barenco et al. 1995, lemma 7.5)."""
    gates: list[Operation] = []
    while len(qubits) > 2:
        *rest, last, target = qubits
        angle = angle * 0.5
        flip = _flip(rest, last, [target])
        gates += [Operation("cp", (last, target), (angle,)), *flip, Operation("cp", (last, target), (-angle,)), *flip]
        qubits = (*rest, target)
    return [*gates, Operation("cp" if len(qubits) == 2 else "p", qubits, (angle,))]


def _flip(controls: list[int], target: int, borrowed: list[int]) -> list[Operation]:
    """X under many controls, borrowing qubits in any state and giving them back (lemmas 7.2 and 7.3)."""
    count = len(controls)
    if count <= 2:
        return [Operation("c" * count + "x", (*controls, target))]
    if len(borrowed) < count - 2:
        first, second, spare = controls[: (count + 1) // 2], controls[(count + 1) // 2 :], borrowed[0]
        return 2 * (_flip(first, spare, [*second, target]) + _flip([*second, spare], target, first))
    chain = [*borrowed[: count - 2], target]
    top, *down = (Operation("ccx", (controls[k + 2], chain[k], chain[k + 1])) for k in reversed(range(count - 2)))
    return 2 * [top, *down, Operation("ccx", (controls[0], controls[1], chain[0])), *reversed(down)]


def fractional_power(gates: Sequence[Operation], qubits: Sequence[int], exponent: float) -> list[Operation]:
    """The principal power of `gates`, which act on `qubits`: eigenphases are taken in (-π, π]."""
    from scipy.linalg import schur

    local = {qubit: place for place, qubit in enumerate(qubits)}
    identity = np.eye(2 ** len(qubits), dtype=complex)
    phase = sum(gate.angles()[0] for gate in gates if gate.name == GLOBAL_PHASE)
    matrix = apply_gates([gate.on(local) for gate in gates if gate.name != GLOBAL_PHASE], identity)
    diagonal, basis = schur(matrix * cmath.exp(1j * phase), output="complex")
    angles = np.angle(np.diag(diagonal))
    angles[angles < 1e-10 - math.pi] += math.tau
    power = basis * np.exp(1j * exponent * angles) @ basis.conj().T
    pieces = decompose(synthesize(power, range(len(qubits))), lambda gate: gate.name != "unitary")
    lost = cmath.phase(np.vdot(apply_gates(pieces, identity), power))
    return [*(piece.on(qubits) for piece in pieces), Operation(GLOBAL_PHASE, (), (lost,))]
