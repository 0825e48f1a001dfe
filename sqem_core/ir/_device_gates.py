"""A device's gates that are not among the standard ones: a few known by name, and any that it defines itself."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.ir._gates import GATES, Matrix, frozen_matrix, nearest_unitary
from sqem_core.ir._operation import OTHER_NAMES, DeviceGate, checked_operators
from sqem_core.support import did_you_mean

_HALF = math.sqrt(0.5)
_X, _Y, _Z, _I = (GATES[name].matrix() for name in ("x", "y", "z", "id"))
_SMALL_ANGLE, _TRIED_ANGLES = 0.125, (0.7, -1.9, 2.6)

KNOWN: Mapping[str, Any] = {
    "iswap": [[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]],
    "sqrt_iswap": [[1, 0, 0, 0], [0, _HALF, 1j * _HALF, 0], [0, 1j * _HALF, _HALF, 0], [0, 0, 0, 1]],
    "ecr": _HALF * (np.kron(_X, _I) - np.kron(_Y, _X)),
    "rzx": lambda angle: math.cos(angle / 2) * np.eye(4) - 1j * math.sin(angle / 2) * np.kron(_Z, _X),
}


def device_gate(name: str, own: Mapping[str, Any]) -> DeviceGate:
    """The gate of this name, from a matrix or a function of one angle in `own`, or else a known one."""
    if name not in own and name not in KNOWN:
        hint = did_you_mean(name, [*GATES, *KNOWN])
        raise SqemError(f"the gate {name!r} is unknown.{hint} If it is the device's own, define it in `own_gates`.")
    if name in GATES or name in OTHER_NAMES or not (name.isascii() and name.isidentifier()):
        raise SqemError(f"{name!r} cannot name a gate in `own_gates`. Use a word that is no standard operation's name.")
    definition = own[name] if name in own else KNOWN[name]
    try:
        if callable(definition):
            return DeviceGate(name, generator_of(definition), has_angle=True)
        return DeviceGate(name, frozen_matrix(nearest_unitary(_checked(definition))), has_angle=False)
    except (SqemError, TypeError) as error:
        raise SqemError(f"the gate {name!r} must be a matrix, or a function from one angle to one: {error}") from error


def _checked(matrix: Any) -> Matrix:
    (checked,) = checked_operators([matrix], None, "gate")
    if len(checked) > 4:
        raise SqemError("it may act on only one qubit or two.")
    return checked


def generator_of(matrix_at: Any) -> Matrix:
    """The H for which a function of an angle gives exp(-i angle H), up to a phase."""
    from scipy.linalg import logm

    near = _checked(matrix_at(_SMALL_ANGLE))
    generator = 1j * logm(near * np.exp(-1j * np.angle(np.trace(near)))) / _SMALL_ANGLE
    generator = (generator + generator.conj().T) / 2
    found = DeviceGate("", generator, has_angle=True)
    for angle in _TRIED_ANGLES:
        given, expected = _checked(matrix_at(angle)), found.gate.matrix(angle)
        if np.abs(given - np.vdot(expected, given) / len(given) * expected).max() > 1e-5:
            raise SqemError(
                "its angles must add up, as in exp(-i angle H), or it must be one of R(θ, φ), GPI(φ), GPI2(φ), "
                "MS(φ0, φ1) and MS(φ0, φ1, θ), in radians. Declare it at fixed angles instead."
            )
    return frozen_matrix(generator)
