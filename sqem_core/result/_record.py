"""All that a run leaves behind: its recipe and every count."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from sqem_core.estimate import Sample
from sqem_core.recipe._internal import Recipe
from sqem_core.trust._internal import Origin


@dataclass(frozen=True)
class Piece:
    """What one call gave for one circuit.

    Attributes:
        sample: Its outcomes.
        job_id: The service's id for that call, if it has one.
        time: When the outcomes came, in seconds since 1970; `None` if they did not come from a backend.
        is_reused: Whether it is a calibration that an earlier run paid for.
    """

    sample: Sample
    job_id: str | None = None
    time: float | None = None
    is_reused: bool = False


@dataclass(frozen=True, eq=False)
class RawCounts:
    """What one circuit gave in one job. Its constructor is private.

    Attributes:
        counts: For all the circuit's bits, with bit 0 on the left; probabilities if the run was exact.
        purpose: `"circuit"`, or the passes that it was run for, such as `"zne"` or `"pilot, readout"`.
        job_id: The service's id, if it has one.
        time: When the counts came; `None` on the built-in simulator, and if you ran the circuits yourself.
    """

    counts: dict[str, float]
    purpose: str
    job_id: str | None
    time: datetime | None


@dataclass(frozen=True, eq=False)
class Record:
    """What every figure of a result is worked out from.

    Attributes:
        recipe: How.
        pieces: What each of the recipe's circuits gave, in the order in which it came.
        shots: How many were spent on it, the pilot's included; `None` if it is exact.
        origin: Where they came from.
        point: The values of the circuit's parameters.
        pilot: The record of the run's first round, if that was a pilot.
        selection: The name of another selection than the one that was planned.
        without: The names of the passes whose corrections are left out.
    """

    recipe: Recipe
    pieces: tuple[tuple[Piece, ...], ...]
    shots: int | None = None
    origin: Origin = field(default_factory=Origin)
    point: Mapping[str, float] = field(default_factory=dict)
    pilot: Record | None = None
    selection: str | None = None
    without: frozenset[str] = frozenset()

    @classmethod
    def of_samples(cls, recipe: Recipe, samples: Iterable[Sample], shots: int | None = None) -> Record:
        return cls(recipe, tuple((Piece(sample),) for sample in samples), shots)

    def after(self, pilot: Record) -> Record:
        """With a pilot's counts, shots and jobs."""
        asked = self.origin.shots_asked and self.origin.shots_asked + (pilot.origin.shots_asked or 0)
        origin = replace(self.origin, job_ids=pilot.origin.job_ids + self.origin.job_ids, shots_asked=asked)
        return replace(self, pilot=pilot, origin=origin, shots=self.shots and self.shots + (pilot.shots or 0))

    def raw(self) -> list[RawCounts]:
        of_pilot = self.pilot.raw() if self.pilot else []
        found = [replace(each, purpose=f"pilot, {each.purpose}") for each in of_pilot]
        for purpose, pieces in zip(self.recipe.purposes(), self.pieces, strict=True):
            for piece in pieces:
                came = None if piece.time is None else datetime.fromtimestamp(piece.time, UTC)
                label = f"{purpose}, from an earlier run" if piece.is_reused else purpose
                found.append(RawCounts(piece.sample.counts(), label, piece.job_id, came))
        return found
