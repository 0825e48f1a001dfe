"""How a result is worked out from the samples of its circuits. Jobs, results and checkpoints store it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqem_core.compile import Pass
from sqem_core.estimate import Evidence, Exposure, Layout, Sample
from sqem_core.estimate._internal import Settled
from sqem_core.ir import Circuit


@dataclass(frozen=True)
class Leaf:
    """The shots of one circuit, by its number in the recipe, with their meaning and their share of a reading's."""

    circuit: int
    layout: Layout
    share: float = 1.0

    def leaves(self) -> Iterator[Leaf]:
        yield self

    def evidence(self, samples: Sequence[Sample], selection: str | None, trace: list[Combination]) -> Evidence:
        return Evidence(samples[self.circuit], self.layout.selecting(selection))


@dataclass(frozen=True)
class Fork:
    """A pass and the variants that it asked for. `protocol` names the protocol whose own estimator it is, if any."""

    step: Pass
    children: tuple[Tree, ...]
    protocol: str | None = None

    def leaves(self) -> Iterator[Leaf]:
        for child in self.children:
            yield from child.leaves()

    def evidence(self, samples: Sequence[Sample], selection: str | None, trace: list[Combination]) -> Evidence:
        given = [child.evidence(samples, selection, trace) for child in self.children]
        combined = self.step.combine(given)
        combined = combined if type(combined) in (Evidence, Settled) else Settled(combined, self.step.name)
        trace.append(Combination(self.step, given, combined))
        return combined


Tree = Leaf | Fork


class Combination(NamedTuple):
    """What a pass was handed at one fork, and what it made of that."""

    step: Pass
    given: Sequence[Evidence]
    combined: Evidence


class Term(NamedTuple):
    """Z on some bits of a flat circuit, with its coefficient in each observable that has it, by that one's number."""

    bits: tuple[int, ...]
    coefficients: tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Reading:
    """The circuits of one basis, the terms that they give, and whether they give the user's own keys."""

    tree: Tree
    terms: tuple[Term, ...]
    keyed: bool
    exposure: Exposure = field(default_factory=Exposure)

    @property
    def size(self) -> float:
        """How much it counts, going by its coefficients alone."""
        return math.hypot(*(factor for term in self.terms for _, factor in term.coefficients)) or 1.0

    def shares(self) -> dict[int, float]:
        """Each circuit's share of its shots."""
        shares: dict[int, float] = {}
        for leaf in self.tree.leaves():
            shares[leaf.circuit] = min(shares.get(leaf.circuit, 0.0) + leaf.share, 1.0)
        return shares


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that one result needs, but for the samples.

    Attributes:
        readings: One for each basis.
        widths: The number of bits of each circuit.
        constants: The identity term of each observable.
        listed: Whether values are given as arrays.
        bits: The label of each character of a key.
        frame: The user's circuit with only its measurements, for native results and observables.
        read_last: The qubits that the user measures at the end.
        options: Those of `execute` that would make it again, with each pass as its name and settings.
    """

    readings: tuple[Reading, ...]
    widths: tuple[int, ...]
    constants: tuple[float, ...]
    listed: bool
    bits: tuple[str, ...]
    frame: Circuit
    read_last: frozenset[int]
    options: Mapping[str, Any]

    def shares(self, by_reading: Sequence[float] | None = None) -> list[float]:
        """Each circuit's share of the shots, given how much each reading needs them; by default, by its size."""
        weights = by_reading or [reading.size for reading in self.readings]
        shares = [0.0] * len(self.widths)
        for weight, reading in zip(weights, self.readings, strict=True):
            for circuit, share in reading.shares().items():
                shares[circuit] += weight / sum(weights) * share
        return shares


def key_parity(layout: Layout, string: str) -> tuple[tuple[int, ...], int]:
    """The flat circuit's bits on which a string for a key has letters, and the sign that inverted ones give it."""
    positions = [position for position, letter in enumerate(string) if letter != "I"]
    return tuple(layout.bits[p] for p in positions), (-1) ** sum(layout.inverted[p] for p in positions)
