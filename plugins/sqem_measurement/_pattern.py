"""Measurement patterns in standard form: make a graph state, measure all but its outputs, undo the byproducts."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sqem_core.ir import Matrix

Flip = tuple[int, str]
"""A node, and the Pauli `"x"` or `"z"` that it is due."""


@dataclass(frozen=True)
class Measure:
    """One node's measurement.

    Attributes:
        node: What is measured.
        plane: `"XY"`, `"YZ"` or `"XZ"`.
        angle: In units of π, from X in the first plane and from Z in the others.
        flips: What the outcome 1 calls for. On a node that is measured later, this is the adaptive angle; on an
            output, the byproduct.
    """

    node: int
    plane: str
    angle: float
    flips: frozenset[Flip]

    @property
    def axis(self) -> tuple[float, float, float]:
        """The Bloch vector of the outcome 0."""
        cos, sin = math.cos(math.pi * self.angle), math.sin(math.pi * self.angle)
        return {"XY": (cos, sin, 0.0), "YZ": (0.0, sin, cos), "XZ": (sin, 0.0, cos)}[self.plane]


@dataclass(frozen=True, eq=False)
class Pattern:
    """Every node but the inputs starts in |+>, each edge is a CZ, and `last` are gates on outputs at the very end."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    measures: tuple[Measure, ...]
    last: Mapping[int, Matrix] = field(default_factory=dict)

    @property
    def nodes(self) -> tuple[int, ...]:
        return (*(measure.node for measure in self.measures), *self.outputs)

    def neighbours(self) -> defaultdict[int, set[int]]:
        found: defaultdict[int, set[int]] = defaultdict(set)
        for first, second in self.edges:
            found[first].add(second)
            found[second].add(first)
        return found


def from_domains(
    inputs: Sequence[int],
    outputs: Sequence[int],
    edges: Iterable[tuple[int, int]],
    bases: Mapping[int, tuple[str, float]],
    domains: Mapping[Flip, Iterable[int]],
    last: Mapping[int, Matrix] | None = None,
) -> Pattern:
    """A pattern from its bases in order, and for each flip the nodes whose outcomes' parity calls for it."""
    flips: defaultdict[int, set[Flip]] = defaultdict(set)
    for flip, domain in domains.items():
        for node in domain:
            flips[node] ^= {flip}
    measures = tuple(Measure(node, *basis, frozenset(flips[node])) for node, basis in bases.items())
    return Pattern(tuple(inputs), tuple(outputs), tuple(edges), measures, last or {})


class Chain:
    """Joins patterns into one graph state, in which each one's outputs are the next one's inputs."""

    def __init__(self, width: int) -> None:
        self.inputs, self.heads, self.size = tuple(range(width)), list(range(width)), width
        self.edges: dict[tuple[int, int], bool] = {}
        self.bases: dict[int, tuple[str, float]] = {}
        self.domains: defaultdict[Flip, set[int]] = defaultdict(set)

    def add(self, pattern: Pattern, wires: Sequence[int]) -> None:
        """Append a pattern, without its `last` gates."""
        name = {node: self.heads[wire] for node, wire in zip(pattern.inputs, wires, strict=True)}
        for node in pattern.nodes:
            if node not in name:
                name[node], self.size = self.size, self.size + 1
        for edge in pattern.edges:
            first, second = sorted(name[node] for node in edge)
            self.edges[first, second] = not self.edges.get((first, second))
            # A byproduct X that has not been undone passes through a CZ as a Z on the other end.
            self.domains[first, "z"] ^= self.domains[second, "x"]
            self.domains[second, "z"] ^= self.domains[first, "x"]
        for measure in pattern.measures:
            self.bases[name[measure.node]] = measure.plane, measure.angle
            for node, pauli in measure.flips:
                self.domains[name[node], pauli] ^= {name[measure.node]}
        for node, wire in zip(pattern.outputs, wires, strict=True):
            self.heads[wire] = name[node]

    def pattern(self) -> Pattern:
        edges = [edge for edge, present in self.edges.items() if present]
        return from_domains(self.inputs, self.heads, edges, self.bases, self.domains)
