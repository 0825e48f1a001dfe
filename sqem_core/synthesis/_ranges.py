"""A two-qubit rotation whose angle is outside what a device can drive."""

import math

from sqem_core.ir import Operation
from sqem_core.ir._internal import within
from sqem_core.synthesis._cartan import NEGLIGIBLE
from sqem_core.synthesis._entanglers import Ising


def in_range(gate: Operation, form: Ising, lowest: float, highest: float) -> list[Operation]:
    """The gate, as uses of itself at angles from `lowest` to `highest`, between one-qubit gates."""
    (angle,) = gate.angles()
    if lowest <= angle <= highest:
        return [gate]
    pieces: list[Operation] = []
    for piece in form.as_zz(angle):
        pieces += _zz(piece.params[0], form, lowest, highest) if piece.name == "rzz" else [piece]
    # Rounding must not take an angle past the end of its range.
    clipped = [
        piece.replace(params=(min(max(piece.params[0], lowest), highest),)) if len(piece.qubits) == 2 else piece
        for piece in pieces
    ]
    return [within(gate, piece) for piece in clipped]


def _zz(angle: float, form: Ising, lowest: float, highest: float) -> list[Operation]:
    """Half a turn about ZZ is a Z on each qubit, and an X on one qubit reverses a turn."""
    small = math.remainder(angle, math.pi)
    gates = [Operation("z", (0,)), Operation("z", (1,))] if round((angle - small) / math.pi) % 2 else []
    sign = 1.0 if highest >= -lowest else -1.0
    least, most = sorted((sign * lowest * form.rate, sign * highest * form.rate))
    for part in _parts(abs(small), least, most):
        reversal = [Operation("x", (0,))] if part * small * sign < 0 else []
        gates += [*reversal, *form.zz(sign * abs(part)), *reversal]
    return gates


def _parts(total: float, least: float, most: float) -> list[float]:
    """Angles that add up to `total`, each from `least` to `most` in size. A small one is the difference of two."""
    if total < NEGLIGIBLE:
        return []
    count = math.ceil(total / most - NEGLIGIBLE)
    if total / count >= least - NEGLIGIBLE:
        return [total / count] * count
    pairs = math.ceil(total / (most - least))
    return [least + total / pairs, -least] * pairs
