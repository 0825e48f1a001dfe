"""What the steps of a loop have in common: the pilot's findings, and the calibrations."""

from __future__ import annotations

import time
from collections.abc import Hashable, Sequence
from dataclasses import replace

from sqem_core._backend import Backend
from sqem_core.compile import Pass
from sqem_core.estimate import Sample
from sqem_core.plan._internal import Budget, Plan, is_local
from sqem_core.result._internal import Piece
from sqem_core.trust._internal import Diagnosis

FRESH_SECONDS = 600.0
# A calibration serves a run that would have given it up to so many times its shots.
_MOST_SHORTFALL = 1.25


class Memory:
    """Give one to every call of a loop as `memory=`, and later calls reuse the pilot and the calibrations.

    They stay fresh for ten minutes on a device, and for ever on a local simulator. Decorated functions, QNodes,
    executors and primitives each have one of their own.
    """

    def __init__(self) -> None:
        self._pilots: dict[Hashable, tuple[Diagnosis, float]] = {}
        self._taught: dict[Hashable, tuple[Sequence[Pass], float]] = {}
        self._calibrations: dict[Hashable, Piece] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy starts afresh."""
        return Memory, ()

    def recall_pilot(self, key: Hashable, backend: Backend) -> tuple[Diagnosis | None, str]:
        """What an earlier pilot found if that is fresh, and what is to be said of its age."""
        if key not in self._pilots:
            return None, ""
        found, when = self._pilots[key]
        if _is_fresh(when, backend):
            return found, "an earlier call's pilot"
        return None, f"a renewed pilot, as the last was over {FRESH_SECONDS / 60:.0f} minutes old"

    def keep_pilot(self, key: Hashable, found: Diagnosis) -> None:
        """The noise stays from step to step, but the values do not."""
        self._pilots[key] = replace(found, typical_value=None), time.time()

    def recall_taught(self, key: Hashable, backend: Backend) -> Sequence[Pass]:
        """The passes as an earlier pilot left them, if that is fresh."""
        taught, when = self._taught.get(key, ((), 0.0))
        return taught if _is_fresh(when, backend) else ()

    def keep_taught(self, key: Hashable, taught: Sequence[Pass]) -> None:
        """What passes have learnt of the device holds for the next steps too."""
        self._taught[key] = taught, time.time()

    def recall_calibrations(self, plan: Plan, budget: Budget, backend: Backend) -> dict[int, Piece]:
        """Those of a plan's calibrations that are fresh and have enough shots, by their place."""
        if budget.precision is not None:  # their error would never fall
            return {}
        shares, reused = plan.summed(plan.shares()), {}
        for place, key in _calibrations_of(plan, backend).items():
            piece = self._calibrations.get(key)
            is_enough = piece and (piece.sample.shots or 0) * _MOST_SHORTFALL >= shares[place] * budget.total
            if piece and is_enough and _is_fresh(piece.time or 0.0, backend):
                reused[place] = piece
        return reused

    def keep_calibrations(self, plan: Plan, pieces: Sequence[Sequence[Piece]], backend: Backend) -> None:
        """Only the latest run's are kept, since a mirror circuit changes with every step."""
        self._calibrations = {
            key: replace(
                pieces[place][0], sample=Sample.merged([each.sample for each in pieces[place]]), is_reused=True
            )
            for place, key in _calibrations_of(plan, backend).items()
        }


def _is_fresh(when: float, backend: Backend) -> bool:
    return is_local(backend) or time.time() - when < FRESH_SECONDS


def _calibrations_of(plan: Plan, backend: Backend) -> dict[int, Hashable]:
    """A twirled one is drawn anew in each run, and so is never met again."""
    device = backend.fingerprint()
    slots = ((place, slot) for place, slot in enumerate(plan.slots) if slot.is_calibration and not slot.point)
    return {
        place: (device, slot.template.circuits[slot.number])
        for place, slot in slots
        if slot.number not in slot.template.bindings
    }
