"""The cheapest Fredkin gates on three qubits in a line, for each order in which they may leave those qubits.

A Fredkin is seven commuting eighth turns, about Z or I on the control times II, XX, YY or ZZ on the targets.
A form lists Clifford entanglers such that each of those axes is at some point one qubit's own, where the turn
is a one-qubit gate, and whose product only reorders the qubits. A breadth-first search over all three-qubit
Cliffords found no shorter lists. Reordering is nearly free, which is what walks the control along a ladder.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sqem_core.ir import GATES, Circuit, Matrix, Operation
from sqem_core.synthesis import euler_angles, merge_one_qubit_gates
from sqem_core.synthesis._internal import fredkin


@dataclass(frozen=True)
class Form:
    """A Fredkin on places 0, 1 and 2, after which place k holds the qubit that came from `order[k]`.

    In `entanglers`, `"1xz"` is a gate on places 1 and 2 that acts as a CZ would on the axes X and Z.
    """

    control: int
    order: tuple[int, int, int]
    entanglers: str
    cost: int


def _form(control: int, order: tuple[int, int, int], entanglers: str) -> Form:
    return Form(control, order, entanglers, len(entanglers.split()))


LINE_FORMS = (
    _form(0, (0, 1, 2), "0zx 1xz 1xz 0zy 1xy 1yy 0zz 1zy"),
    _form(0, (0, 2, 1), "0zx 1xz 1xy 0zy 1xz 1yz 0zz 1xy"),
    _form(0, (1, 2, 0), "0xx 1xz 0zy 0xx 1zx 1xz 0yz 1zx 0xz"),
    _form(0, (2, 1, 0), "0xx 1xz 0zy 0xx 1zx 1xy 0yz 1zx 0zy"),
    _form(0, (1, 0, 2), "1xz 0xx 1yx 0yx 1yz 0zx 1xy 0xz 1yz"),
    _form(0, (2, 0, 1), "1xz 0xx 1yx 0yx 1yz 0zz 1zz 0yx 1yy"),
    _form(1, (1, 0, 2), "0xx 0zz 1xx 1xx 0xy 1xy 1yy 0xz 1zy"),
    _form(1, (1, 2, 0), "0xx 0zz 1xx 1xy 0xy 1xx 1yx 0xz 1xy"),
    _form(1, (0, 2, 1), "0xx 1zz 0zy 1xz 0zz 1xx 0xz 1yz 0xz"),
    _form(1, (2, 0, 1), "0xx 1zz 0zy 1xz 0zy 1xx 0xy 1zz 0zx"),
    _form(1, (2, 1, 0), "0xx 1zz 0zy 1zz 0yx 1zy 0yx 1xz 0zz 1xy"),
    _form(1, (0, 1, 2), "0xx 1zz 0zy 1zy 0yx 1zz 0yx 1zy 0xx 1zz"),
)
TRIANGLE = Form(0, (0, 1, 2), "", 7)
ONTO_ZERO = Form(0, (0, 1, 2), "", 4)
"""For a target in |0> on the middle place."""

_AXES: dict[str, Matrix] = {"i": GATES["id"].matrix(), **{axis: GATES[axis].matrix() for axis in "xyz"}}
_TO_Z = {"x": "h", "y": "sx", "z": "id"}


def _pauli(letters: Sequence[str]) -> Matrix:
    first, second, third = (_AXES[letter] for letter in letters)
    return np.kron(first, np.kron(second, third)).astype(complex)


def _on(place: int, axis: str) -> Matrix:
    return _pauli([axis if k == place else "i" for k in range(3)])


@cache
def gates_of(form: Form) -> tuple[Operation, ...]:
    """The form as one-qubit gates and `form.cost` two-qubit ones."""
    if not form.entanglers:
        return tuple(fredkin((0, 1, 2), form == ONTO_ZERO))
    turns = []
    for control, sign in (("i", 1), ("z", -1)):
        for axis in "xyz":
            turns.append((_pauli([control if k == form.control else axis for k in range(3)]), sign * math.pi / 4))
    gates = [Operation("t", (form.control,))]
    frame = np.eye(8, dtype=complex)
    for place, first, second in form.entanglers.split():  # type: ignore[str-unpack]
        pair = (int(place), int(place) + 1)
        change = [Operation(_TO_Z[axis], (qubit,)) for axis, qubit in zip((first, second), pair, strict=True)]
        entangler = [*change, Operation("cz", pair), *(gate.inverse() for gate in change)]
        frame = Circuit(3, tuple(entangler)).unitary() @ frame
        found = [_as_one_qubit_turn(frame @ axis @ frame.conj().T, angle) for axis, angle in turns]
        gates += [*entangler, *filter(None, found)]
        turns = [turn for turn, gate in zip(turns, found, strict=True) if gate is None]
    gates += [_undo(frame, place, origin) for place, origin in enumerate(form.order)]
    return tuple(gate.replace(role="scaffold") for gate in merge_one_qubit_gates(gates))


def _as_one_qubit_turn(axis: Matrix, angle: float) -> Operation | None:
    for place in range(3):
        for letter in "xyz":
            if sign := round(np.vdot(_on(place, letter), axis).real / 8):
                return Operation(f"r{letter}", (place,), (sign * angle,))
    return None


def _undo(frame: Matrix, place: int, origin: int) -> Operation:
    """The inverse of the one-qubit gate with which `frame` takes a qubit from `origin` to `place`."""
    tensor = np.moveaxis(frame.reshape((2,) * 6), (place, 3 + origin), (0, 1)).reshape(4, -1)
    local = tensor[:, np.abs(tensor).sum(axis=0).argmax()].reshape(2, 2)
    return Operation("u", (place,), euler_angles(local)).inverse()
