"""One-qubit gates that also change their qubit's frame, as gates of a template with a table of angles.

Angles are in quarter turns until the end, so those of a Clifford circuit stay whole numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.synthesis import euler_angles
from sqem_twirling._draws import Draws, Frame

QUARTER = math.pi / 2
_HALF = 2  # quarters
_ROUNDING = 1e-9
_TURNS = [np.linalg.matrix_power(GATES["h"].matrix() @ GATES["s"].matrix(), turns) for turns in range(3)]

# The forms that a slot can take. Each gate is its name, and the places of its angles among the slot's three.
Form = tuple[tuple[str, tuple[int, ...]], ...]
_ONE_GATE: Form = (("u", (0, 1, 2)),)
_NO_PULSE: Form = (("rz", (0,)),)
_FLIP: Form = (("x", ()), ("rz", (0,)))
_ONE_PULSE: Form = (("rz", (0,)), ("sx", ()), ("rz", (1,)))
_TWO_PULSES: Form = (("rz", (0,)), ("sx", ()), ("rz", (1,)), ("sx", ()), ("rz", (2,)))


@dataclass(slots=True)
class Slot:
    """Undoes the frame `before`, applies `matrix`, and enters the frame `after`, in the role and branch of `like`."""

    like: Operation
    qubit: int
    matrix: Matrix
    before: Frame
    after: Frame
    pulses: int = 0

    @property
    def tilts(self) -> bool:
        """Whether it takes a pulse in any frame, so that a fresh frame costs no further one."""
        return bool(self.before.turns or self.after.turns) or _angles(self.matrix)[0] % _HALF != 0


def _angles(matrix: Matrix) -> tuple[float, float, float]:
    return _angles_of(np.asarray(matrix, dtype=complex).tobytes())


@lru_cache(maxsize=2**14)
def _angles_of(entries: bytes) -> tuple[float, float, float]:
    """Those of the gate `u`: the tilt, and the turns about Z after and before it."""
    tilt, after, before = (angle / QUARTER for angle in euler_angles(np.frombuffer(entries, complex).reshape(2, 2)))
    if _whole(tilt) % _HALF == 0:  # only the sum or the difference of the two turns is defined
        after, before = after + (before if tilt < 1 else -before), 0.0
    return _whole(tilt), _whole(after), _whole(before)


def _whole(quarters: float) -> float:
    return float(round(quarters)) if abs(quarters - round(quarters)) < _ROUNDING else quarters


def _in_frames(slots: Sequence[Slot], draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three angles of `u`, each with a row for each slot and a column for each twirl."""
    angles = np.array([_angles(slot.matrix) for slot in slots]).reshape(-1, 1, 3).repeat(draws.count, axis=1)
    for number, slot in enumerate(slots):
        if slot.before.turns or slot.after.turns:
            turned = np.array([[_angles(out @ slot.matrix @ into.conj().T) for into in _TURNS] for out in _TURNS])
            angles[number] = turned[list(slot.after.turns) or 0, list(slot.before.turns) or 0]
    tilt, after, before = np.moveaxis(angles, -1, 0)
    bits = draws.table([bit for slot in slots for bit in (*slot.before[:2], *slot.after[:2])])
    x_in, z_in, x_out, z_out = np.moveaxis(bits.reshape(len(slots), 4, draws.count), 1, 0)
    # Z is half a turn about Z. X is half a turn about Y and half a turn about Z, and reverses the turn that it passes.
    before, after = np.where(x_in, _HALF - before, before), np.where(x_out, _HALF - after, after)
    return tilt + _HALF * (x_in ^ x_out), after + _HALF * z_out, before + _HALF * z_in


def written(slots: Sequence[Slot], draws: Draws, *, pulsed: bool) -> tuple[list[Form], np.ndarray]:
    """Each slot's form, and its three angles in each twirl, in radians.

    If the device is `pulsed`, turns about Z are free and a form has the fewest pulses that serve all of its twirls.
    """
    tilt, after, before = _in_frames(slots, draws)
    if not pulsed:
        return [_ONE_GATE] * len(slots), _radians(np.stack([tilt, after, before], axis=1))
    tilt %= 2 * _HALF
    fitting = [
        (_NO_PULSE, tilt == 0, (after + before,)),
        (_FLIP, tilt == _HALF, (after - before + _HALF,)),
        (_ONE_PULSE, tilt % _HALF == 1, (before + tilt - _HALF, after + tilt)),
    ]
    forms, angles = [_TWO_PULSES] * len(slots), np.stack([before, tilt + _HALF, after + _HALF], axis=1)
    for form, fits, own in fitting:
        rows = np.flatnonzero(fits.all(axis=1))
        angles[rows, : len(own)] = np.stack([each[rows] for each in own], axis=1)
        for row in rows.tolist():
            forms[row] = form
    return forms, _radians(angles)


def _radians(quarters: np.ndarray) -> np.ndarray:
    """From -π to π, which makes the shortest pulses."""
    return (_HALF - (_HALF - quarters) % (2 * _HALF)) * QUARTER
