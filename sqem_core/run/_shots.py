"""Sharing shots between circuits: by plan at first, then by the variance that they show."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from sqem_core._errors import SqemError, SqemWarning
from sqem_core.estimate import Sample
from sqem_core.run._recipe import Recipe
from sqem_core.run._result import Result

DEFAULT_SHOTS = 10_000
DEFAULT_CAP = 10_000_000
_PILOT_SHARE = 0.15
_LEAST_PILOT_PER_READING = 200
_FIRST_ROUND = 2_000

Draw = Callable[[Sequence[int]], list[Sample | None]]
"""Runs each circuit for its number of shots, and gives `None` for those with none."""


def apportion(total: int, weights: Sequence[float], least: int = 0) -> list[int]:
    """Whole numbers in these proportions that add up to `total`."""
    if total < least * len(weights):
        raise SqemError(f"{total} shot(s) are too few for the {len(weights)} circuits that this run needs.")
    exact = total * np.array(weights) / sum(weights)
    if exact.min() < least:
        exact = exact * (1 - least * len(weights) / total) + least
    shares = np.floor(exact).astype(int)
    shares[np.argsort(shares - exact, kind="stable")[: total - shares.sum()]] += 1
    return shares.tolist()


def planned_shares(recipe: Recipe, by_reading: Sequence[float] | None = None) -> list[float]:
    """Each circuit's share. Unless told better, a reading's spread is guessed from its coefficients."""
    by_reading = by_reading or [math.hypot(*(factor for _, factor in r.terms)) or 1.0 for r in recipe.readings]
    return [
        weight / sum(by_reading) * leaf.share
        for weight, reading in zip(by_reading, recipe.readings, strict=True)
        for leaf in reading.tree.leaves()
    ]


class Rounds:
    """The samples so far, to which further rounds of shots are added."""

    def __init__(self, recipe: Recipe, draw: Draw) -> None:
        self.recipe, self.draw = recipe, draw
        self.parts: list[list[Sample]] = [[] for _ in recipe.leaves()]
        self.asked = 0

    @property
    def samples(self) -> list[Sample]:
        return [Sample.pooled(part) for part in self.parts]

    def spend(self, shots: int) -> list[Sample]:
        """Spend exactly `shots`. With several readings, a pilot round first shows which need them most."""
        readings, circuits = len(self.recipe.readings), len(self.parts)
        pilot = int(shots * _PILOT_SHARE)
        if readings == 1 or pilot < max(_LEAST_PILOT_PER_READING * readings, circuits):
            pilot = shots
        if self._add(pilot) and pilot < shots:
            self._add(shots - pilot)
        return self.samples

    def reach(self, precision: float, cap: int) -> list[Sample]:
        """Spend shots until the standard error is `precision` or less, or `cap` is met."""
        step = min(cap, max(_FIRST_ROUND, 10 * len(self.parts)))
        while True:
            self._add(step)
            error, spent = self._error(), sum(sample.shots or 0 for sample in self.samples)
            if error <= precision or not spent:
                return self.samples
            if max(spent, self.asked) >= cap:
                if math.isfinite(error):
                    message = f"the cap of {cap:,} shots was met at a standard error of {error:.2g}, not {precision:g}."
                    warnings.warn(message + " Raise `shots` to go on.", SqemWarning, stacklevel=4)
                return self.samples
            # The error so far is itself uncertain, so the run grows at most tenfold before it looks again.
            growth = min(max(1.05 * (error / precision) ** 2, 1.1), 10) if math.isfinite(error) else 4
            step = min(math.ceil(spent * (growth - 1)), cap - max(spent, self.asked))

    def _add(self, shots: int) -> bool:
        """One round. Gives whether the backend took the numbers asked of it; an executor may have its own."""
        first = not self.asked
        wanted = planned_shares(self.recipe, None if first else self._spreads())
        if not first:
            lacking = [
                share * (self.asked + shots) - (s.shots or 0) for share, s in zip(wanted, self.samples, strict=True)
            ]
            wanted = [max(amount, 1e-9) for amount in lacking]
        amounts = apportion(shots, wanted, least=first)
        drawn = self.draw(amounts)
        for part, sample in zip(self.parts, drawn, strict=True):
            part += [sample] if sample else []
        self.asked += shots
        return all(sample.shots == amount for sample, amount in zip(drawn, amounts, strict=True) if sample)

    def _result(self) -> Result | None:
        try:
            return Result(self.recipe, self.samples)
        except SqemError:
            return None  # too few shots so far

    def _spreads(self) -> list[float] | None:
        """Each reading's standard deviation per shot: the best share of shots is in proportion to it."""
        result, samples = self._result(), iter(self.samples)
        if result is None or len(self.recipe.readings) == 1:
            return None
        sizes = [sum(next(samples).shots or 0 for _ in reading.tree.leaves()) for reading in self.recipe.readings]
        spreads = [part.standard_error * math.sqrt(size) for part, size in zip(result._parts, sizes, strict=True)]
        return [max(spread, 0.02 * max(spreads)) for spread in spreads] if any(spreads) else None

    def _error(self) -> float:
        result = self._result()
        if result is None:
            return math.inf
        if result.standard_error is not None:
            return result.standard_error
        width = len(result.bits)
        return max(result.expectation("I" * i + "Z" + "I" * (width - 1 - i)).standard_error for i in range(width))
