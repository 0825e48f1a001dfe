"""The gates of ion traps and atom arrays, whose axes are set by the phase of a drive."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core.ir import GATES
from sqem_core.ir._internal import PhasedGate

_X = GATES["x"].matrix()
_ROTATION = PhasedGate("r", _X / 2, has_angle=True)
KINDS: Mapping[str, PhasedGate] = {
    "r": _ROTATION,
    "gpi": PhasedGate("gpi", _X, has_angle=False),
    "gpi2": PhasedGate("gpi2", GATES["rx"].matrix(math.pi / 2), has_angle=False),
    "ms": PhasedGate("ms", np.kron(_X, _X) / 2, has_angle=True),
    "full_ms": PhasedGate("full_ms", GATES["rxx"].matrix(math.pi / 2), has_angle=False),
    "gr": replace(_ROTATION, name="gr", is_global=True),
}
_TRIED = ((0.7, -1.9, 2.6), (2.2, 0.4, -0.9))


def kind_of(name: str, own: Mapping[str, Any]) -> str | None:
    """Which of `KINDS` a declared gate is: by its function in `own` if it has one, and else by its name."""
    if name not in own:
        return name if name in KINDS else None
    if not callable(own[name]):
        return None
    return next((kind for kind in (name, *KINDS) if kind in KINDS and _is(own[name], KINDS[kind])), None)


def _is(function: Any, known: PhasedGate) -> bool:
    for params in (each[: known.gate.params] for each in _TRIED):
        try:
            given, expected = np.asarray(function(*params), dtype=complex), known.gate.matrix(*params)
        except (TypeError, ValueError):  # it has another number of parameters, or gives no matrix
            return False
        if given.shape != expected.shape or not np.allclose(given, np.vdot(expected, given) / len(given) * expected):
            return False
    return True
