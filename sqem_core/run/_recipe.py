"""How a result is worked out from the samples of a run's circuits. Jobs and results store it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core.compile import Pass
from sqem_core.compile._internal import load_pass, store_pass
from sqem_core.estimate import Check, Evidence, Layout, Sample
from sqem_core.ir import Circuit, circuit_from_fields, circuit_to_dict
from sqem_core.ir._internal import selection_from_fields, selection_to_dict
from sqem_core.support import LIMITS, Fields, check_limit


@dataclass
class Leaf:
    """One circuit that is run: its layout, its number of bits, and its share of its reading's shots."""

    layout: Layout
    width: int
    share: float = 1.0

    def leaves(self) -> list[Leaf]:
        return [self]

    def evidence(self, samples: Iterator[Sample], selection: str | None, earlier: list[Evidence]) -> Evidence:
        earlier.append(Evidence(next(samples), self.layout.selecting(selection)))
        return earlier[-1]


@dataclass(frozen=True)
class Reuse:
    """The shots of an earlier leaf of the same reading, by its number."""

    leaf: int

    def leaves(self) -> list[Leaf]:
        return []

    def evidence(self, samples: Iterator[Sample], selection: str | None, earlier: list[Evidence]) -> Evidence:
        return earlier[self.leaf]


@dataclass(frozen=True)
class Fork:
    """A pass and the variants that it asked for."""

    step: Pass
    children: tuple[Tree, ...]

    def leaves(self) -> list[Leaf]:
        return [leaf for child in self.children for leaf in child.leaves()]

    def evidence(self, samples: Iterator[Sample], selection: str | None, earlier: list[Evidence]) -> Evidence:
        return self.step.combine([child.evidence(samples, selection, earlier) for child in self.children])


Tree = Leaf | Reuse | Fork


@dataclass(frozen=True)
class Reading:
    """One measurement setting: the terms that it gives, each as bits and a coefficient, and whether it gives keys."""

    tree: Tree
    terms: tuple[tuple[tuple[int, ...], float], ...]
    keyed: bool


@dataclass(frozen=True)
class Recipe:
    """All the readings of a run. `constant` is the observable's identity term, or `None` without an observable."""

    readings: tuple[Reading, ...]
    constant: float | None
    bits: tuple[str, ...]
    frame: Circuit

    def leaves(self) -> list[Leaf]:
        return [leaf for reading in self.readings for leaf in reading.tree.leaves()]

    def evidence(self, samples: Sequence[Sample], selection: str | None = None) -> list[Evidence]:
        remaining = iter(samples)
        return [reading.tree.evidence(remaining, selection, []) for reading in self.readings]

    def to_dict(self) -> dict[str, Any]:
        readings = [
            {
                "tree": _tree_to_dict(reading.tree),
                "terms": [{"bits": list(bits), "coefficient": factor} for bits, factor in reading.terms],
                "keyed": reading.keyed,
            }
            for reading in self.readings
        ]
        return {
            "readings": readings,
            "constant": self.constant,
            "bits": list(self.bits),
            "frame": circuit_to_dict(self.frame),
        }

    @classmethod
    def from_fields(cls, fields: Fields) -> Recipe:
        bits = fields.items("bits", str)
        readings = tuple(_reading(item, len(bits)) for item in fields.children("readings"))
        if not readings:
            fields.refuse("it has no readings.")
        return cls(readings, fields.get("constant", float, None), bits, circuit_from_fields(fields.child("frame")))


def _tree_to_dict(node: Tree) -> dict[str, Any]:
    if isinstance(node, Reuse):
        return {"reuse": node.leaf}
    if isinstance(node, Fork):
        name, settings = store_pass(node.step)
        return {"pass": name, "settings": settings, "variants": [_tree_to_dict(child) for child in node.children]}
    checks = [vars(check) | {"selection": selection_to_dict(check.selection)} for check in node.layout.checks]
    return vars(node.layout) | {"checks": checks, "width": node.width, "share": node.share}


def _reading(fields: Fields, key_length: int) -> Reading:
    tree, keyed = _tree(fields.child("tree"), 0, []), fields.get("keyed", bool)
    first = tree.leaves()[0]
    if keyed and len(first.layout.bits) != key_length:
        fields.refuse(f"its keys do not have the {key_length} bits that are labelled.")
    terms = [(_bits(t, "bits", first.width), t.get("coefficient", float)) for t in fields.children("terms")]
    return Reading(tree, tuple(terms), keyed)


def _bits(fields: Fields, name: str, width: int) -> tuple[int, ...]:
    bits = fields.items(name, int)
    if not all(0 <= bit < width for bit in bits):
        fields.refuse(f"{name!r} names a bit that is not among the circuit's {width}.")
    return bits


def _tree(fields: Fields, depth: int, earlier: list[Leaf]) -> Tree:
    check_limit("levels of nested definitions or blocks", depth, fields.path[:200])
    if fields.has("reuse"):
        if not 0 <= fields.get("reuse", int) < len(earlier):
            fields.refuse("it reuses a circuit that does not come before it.")
        return Reuse(fields.get("reuse", int))
    if fields.has("pass"):
        children = tuple(_tree(item, depth + 1, earlier) for item in fields.children("variants"))
        if not children:
            fields.refuse("a pass needs at least one variant.")
        return Fork(load_pass(fields.get("pass", str), fields.get("settings", dict)), children)
    width, share = fields.get("width", int), fields.get("share", float)
    checks = tuple(_check(item, width) for item in fields.children("checks"))
    layout = Layout(_bits(fields, "bits", width), fields.items("inverted", bool), checks)
    if len(layout.bits) != len(layout.inverted) or not 0 < share <= 1 or not 0 < width <= LIMITS["classical bits"]:
        fields.refuse("its bits, inversions, width and share do not fit together.")
    earlier.append(Leaf(layout, width, share))
    return earlier[-1]


def _check(fields: Fields, width: int) -> Check:
    corrected, branches = tuple(fields.get("corrected", list)), fields.get("branches", int)
    control = _bits(fields, "control", width)
    valid = all(bit is None or (type(bit) is int and 0 <= bit < width) for bit in corrected)
    if not valid or not 2 <= branches <= LIMITS["branches"] or not 0 < len(control) <= 16:
        fields.refuse("its control, branches or corrected bits are out of range.")
    selection = selection_from_fields(fields.child("selection"), len(corrected) or LIMITS["qubits"])
    check = Check(control, _bits(fields, "auxiliary", width), branches, selection, corrected)
    check.factors()
    return check
