"""A whole pattern as one gate of a circuit, and its stored form."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sqem_core import SqemError
from sqem_core.ir import Matrix, Native, Operation
from sqem_core.support import Fields, complex_from_json, complex_to_json
from sqem_measurement._channel import NodeNoise, kraus
from sqem_measurement._pattern import Measure, Pattern

_WIDEST = 5


class PatternGate(Native):
    """The unitary that a pattern carries out. The measurement protocol runs the pattern itself."""

    framework = "graphix"
    label = "pattern"

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern

    def operators(self) -> Sequence[Matrix]:
        return [self.unitary]

    @cached_property
    def unitary(self) -> Matrix:
        first = kraus(self.pattern, NodeNoise(), (False,) * len(self.pattern.outputs))[0]
        if np.abs(first.conj().T @ first - np.eye(len(first))).max() > 1e-9:
            raise SqemError(
                "this pattern does not carry out one unitary: its output depends on the outcomes of its measurements. "
                "Check its corrections, or give its graphix.OpenGraph, for which a flow is then found."
            )
        return first


def as_gate(pattern: Pattern) -> Operation:
    """A pattern from outside as a gate, once it is known to be one."""
    width = len(pattern.inputs)
    if not 0 < width == len(pattern.outputs):
        raise SqemError(
            f"a pattern needs as many outputs as inputs, and at least one, but this has {width} input(s) and "
            f"{len(pattern.outputs)} output(s). Leave final measurements out of it."
        )
    if width > _WIDEST:
        raise SqemError(f"a pattern may have at most {_WIDEST} inputs, not {width}. Give it as a circuit instead.")
    native = PatternGate(pattern)
    native.operators()
    return Operation("unitary", tuple(range(width)), native=native)


def pattern_to_dict(pattern: Pattern) -> dict[str, Any]:
    def measure(each: Measure) -> dict[str, Any]:
        flips = {pauli: sorted(node for node, kind in each.flips if kind == pauli) for pauli in "xz"}
        return {"node": each.node, "plane": each.plane, "angle": each.angle, **flips}

    return {
        "inputs": list(pattern.inputs),
        "outputs": list(pattern.outputs),
        "edges": [node for edge in pattern.edges for node in edge],
        "measures": [measure(each) for each in pattern.measures],
        "last": [{"node": node, "matrix": complex_to_json(matrix)} for node, matrix in pattern.last.items()],
    }


def pattern_from_fields(fields: Fields) -> Pattern:
    inputs, outputs, ends = (fields.items(name, int) for name in ("inputs", "outputs", "edges"))
    measures = tuple(_measure(item) for item in fields.children("measures"))
    last = {item.get("node", int): complex_from_json(item, "matrix", 2) for item in fields.children("last")}
    nodes = [*(measure.node for measure in measures), *outputs]
    place = {node: index for index, node in enumerate(nodes)}
    if len(place) < len(nodes) or len(set(inputs)) < len(inputs) or not {*inputs, *ends} <= place.keys():
        fields.refuse("each node must be measured once, or be an output.")
    edges = tuple(zip(ends[::2], ends[1::2], strict=False))
    if len(ends) % 2 or len({frozenset(edge) for edge in edges if edge[0] != edge[1]}) < len(edges):
        fields.refuse("'edges' must list distinct pairs of different nodes.")
    if any(place.get(node, -1) <= index for index, each in enumerate(measures) for node, _ in each.flips):
        fields.refuse("a measurement can only flip the nodes that come after it.")
    if not last.keys() <= set(outputs):
        fields.refuse("'last' must be gates on outputs.")
    return Pattern(inputs, outputs, edges, measures, last)


def _measure(fields: Fields) -> Measure:
    if (plane := fields.get("plane", str)) not in ("XY", "YZ", "XZ"):
        fields.refuse(f"{plane!r} is not a plane.")
    flips = frozenset((node, pauli) for pauli in "xz" for node in fields.items(pauli, int))
    return Measure(fields.get("node", int), plane, fields.get("angle", float), flips)
