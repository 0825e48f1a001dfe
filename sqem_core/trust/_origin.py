"""Where a result's shots came from, and what was noticed while they came."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sqem_core.estimate import Sample
from sqem_core.routing import DeviceProperties
from sqem_core.support import Fields

_LEAST_DEVIATIONS = 4.5
_LEAST_CHANGE_OF_CALIBRATION = 1.5


@dataclass(frozen=True)
class Origin:
    """What a result records of its run.

    Attributes:
        backend: Its name; `None` if the user ran the circuits.
        job_ids: The service's ids of the jobs that hold its shots.
        version: Of the release that worked it out first; `None` if that was not recorded.
        shots_asked: How many the backend was asked for, if it was.
        drift: By how much the chance of some bit changed between early and late shots of one circuit.
        recalibrated: Whether the device's calibration changed much during the run.
    """

    backend: str | None = None
    job_ids: tuple[str, ...] = ()
    version: str | None = None
    shots_asked: int | None = None
    drift: float = 0.0
    recalibrated: bool = False

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_fields(cls, fields: Fields) -> Origin:
        return cls(
            fields.get("backend", str, None),
            fields.items("job_ids", str, ()),
            fields.get("version", str, None),
            fields.get("shots_asked", int, None),
            min(abs(fields.get("drift", float, 0.0)), 1.0),
            fields.get("recalibrated", bool, False),
        )


@cache
def our_version() -> str:
    from importlib.metadata import version

    return version("sqem-core")


def drift_between(pieces: Sequence[Sample]) -> float:
    """The largest change in a bit's chance from the first piece to the last, if shot noise cannot explain it."""
    if len(pieces) < 2 or not (pieces[0].shots and pieces[-1].shots):
        return 0.0
    early, late = (piece.bit_means() for piece in (pieces[0], pieces[-1]))
    sizes = pieces[0].shots, pieces[-1].shots
    mean = np.average([early, late], axis=0, weights=sizes).clip(0, 1)
    # The second term keeps a handful of rare outcomes from counting as a change.
    noise = np.sqrt(mean * (1 - mean) * (1 / sizes[0] + 1 / sizes[1])) + 1 / min(sizes)
    changes = np.abs(late - early)
    return float(changes[changes > _LEAST_DEVIATIONS * noise].max(initial=0.0))


def has_changed(before: object, after: object, qubits: Iterable[int]) -> bool:
    """Whether two calibrations differ much in the total error of these qubits."""
    if not (isinstance(before, DeviceProperties) and isinstance(after, DeviceProperties)):
        return False
    used = set(qubits)

    def totals(device: DeviceProperties) -> tuple[float, float]:
        pairs = sum(error for pair, error in device.pair_errors.items() if used.issuperset(pair))
        return pairs, sum(device.readout_errors.get(qubit, 0.0) for qubit in used)

    ratios = [(new + 1e-6) / (old + 1e-6) for old, new in zip(totals(before), totals(after), strict=True)]
    return any(abs(math.log(ratio)) > math.log(_LEAST_CHANGE_OF_CALIBRATION) for ratio in ratios)
