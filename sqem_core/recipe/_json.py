"""Recipes as JSON values, checked on the way back in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._plugins import find_protocol
from sqem_core.compile import Pass
from sqem_core.compile._internal import load_pass, store_pass, with_data
from sqem_core.estimate import Check, Exposure, Layout
from sqem_core.ir import circuit_from_fields, circuit_to_dict
from sqem_core.ir._internal import options_from_fields, options_to_dict, selection_from_fields, selection_to_dict
from sqem_core.recipe._recipe import Fork, Leaf, Reading, Recipe, Term, Tree
from sqem_core.support import LIMITS, Fields, check_limit

_MOST_CONTROL_BITS = 16


def recipe_to_dict(recipe: Recipe) -> dict[str, Any]:
    readings = [
        {
            "tree": _tree_to_dict(reading.tree),
            "terms": [_term_to_dict(term) for term in reading.terms],
            "keyed": reading.keyed,
            "exposure": _exposure_to_dict(reading.exposure),
            "letters": [{"qubit": q, "letter": letter, "bit": bit} for (q, letter), bit in reading.letters.items()],
            "strings": {string: list(bits) for string, bits in reading.strings.items()},
        }
        for reading in recipe.readings
    ]
    return {
        "readings": readings,
        "widths": list(recipe.widths),
        "constants": list(recipe.constants),
        "listed": recipe.listed,
        "bits": list(recipe.bits),
        "frame": circuit_to_dict(recipe.frame),
        "read_last": sorted(recipe.read_last),
        "options": options_as_json(recipe.options),
        "why": recipe.why,
    }


def options_as_json(options: Mapping[str, Any]) -> dict[str, Any]:
    """An option that JSON cannot hold, such as an object of a plugin's, is stored as its description."""
    stored: dict[str, Any] = {}
    for name, value in options.items():
        try:
            stored |= {name: [list(each) for each in value]} if name == "passes" else options_to_dict({name: value})
        except SqemError:
            stored[name] = repr(value)
    return stored


def options_from_json(fields: Fields) -> dict[str, Any]:
    passes = fields.items("passes", list, ())
    if not all(len(each) == 2 and isinstance(each[0], str) and isinstance(each[1], dict) for each in passes):
        fields.refuse("each of its passes must be a name and its settings.")
    others = Fields({name: value for name, value in fields.data.items() if name != "passes"}, fields.path)
    return {**options_from_fields(others), "passes": tuple(map(tuple, passes))}


def _exposure_to_dict(exposure: Exposure) -> dict[str, Any]:
    misreading = exposure.misreading
    listed = None if misreading is None else {"bits": list(misreading), "chances": list(misreading.values())}
    return vars(exposure) | {"misreading": listed}


def _exposure(fields: Fields) -> Exposure:
    misreading = None
    if fields.has("misreading"):
        listed = fields.child("misreading")
        misreading = dict(zip(listed.items("bits", int), listed.items("chances", float), strict=False))
    counts = {name: fields.get(name, int, 0) for name in ("qubits", "auxiliary_qubits")}
    gates = {name: fields.get(name, float, 0.0) for name in ("gates", "unprotected_gates")}
    rates = {name: fields.get(name, float, None) for name in ("expected_errors", "coherent_angle", "waiting")}
    amounts = [*counts.values(), *gates.values(), *filter(None, rates.values()), *(misreading or {}).values()]
    if not all(0 <= amount < LIMITS["shots"] for amount in amounts):
        fields.refuse("one of its figures is out of range.")
    names = {name: fields.get(name, str, None) for name in ("protocol", "auxiliary", "verification", "fault")}
    on_device = fields.get("on_device", bool, False)
    return Exposure(
        **names,
        **counts,
        **gates,
        **rates,
        misreading=misreading,
        on_device=on_device,
        is_chosen=fields.get("is_chosen", bool, False),
    )


def _term_to_dict(term: Term) -> dict[str, Any]:
    numbers, factors = zip(*term.coefficients, strict=True)
    return {"bits": list(term.bits), "observables": list(numbers), "coefficients": list(factors)}


def _tree_to_dict(node: Tree) -> dict[str, Any]:
    if isinstance(node, Leaf):
        checks = [vars(check) | {"selection": selection_to_dict(check.selection)} for check in node.layout.checks]
        return vars(node.layout) | {"checks": checks, "circuit": node.circuit, "share": node.share}
    name, settings = store_pass(node.step)
    step: dict[str, Any] = {"protocol": node.protocol} if node.protocol else {"pass": name, "settings": settings}
    step |= {"data": list(node.step.data)} if node.step.data else {}
    return step | {"variants": [_tree_to_dict(child) for child in node.children]}


def recipe_from_fields(fields: Fields) -> Recipe:
    return _Reader(fields).recipe()


class _Reader:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.labels = fields, fields.items("bits", str)
        self.widths, self.constants = fields.items("widths", int), fields.items("constants", float)
        if not all(0 < width <= LIMITS["classical bits"] for width in self.widths):
            fields.refuse("the width of one of its circuits is out of range.")

    def recipe(self) -> Recipe:
        readings = tuple(map(self.reading, self.fields.children("readings")))
        frame, listed = circuit_from_fields(self.fields.child("frame")), self.fields.get("listed", bool)
        read_last = frozenset(self.fields.items("read_last", int, ()))
        options = options_from_json(self.fields.child("options"))
        why = self.fields.get("why", str, "")
        recipe = Recipe(readings, self.widths, self.constants, listed, self.labels, frame, read_last, options, why)
        if not readings or not all(recipe.shares()):
            self.fields.refuse("it has no readings, or a circuit that none of them uses.")
        return recipe

    def reading(self, fields: Fields) -> Reading:
        tree, keyed = self.tree(fields.child("tree"), 0), fields.get("keyed", bool)
        first = next(tree.leaves())
        if keyed and len(first.layout.bits) != len(self.labels):
            fields.refuse(f"its keys do not have the {len(self.labels)} bits that are labelled.")
        width, known = self.widths[first.circuit], Fields(fields.get("strings", dict, {}), f"{fields.path}.strings")
        terms = tuple(self.term(each, width) for each in fields.children("terms"))
        letters = {
            (e.get("qubit", int), e.get("letter", str)): e.get("bit", int) for e in fields.children("letters", ())
        }
        if not all(0 <= bit < width for bit in letters.values()):
            fields.refuse(f"one of its letters is for a bit that is not among the circuit's {width}.")
        strings = {string: _bits(known, string, width) for string in known.data}
        return Reading(tree, terms, keyed, _exposure(fields.child("exposure")), letters, strings)

    def term(self, fields: Fields, width: int) -> Term:
        numbers, factors = fields.items("observables", int), fields.items("coefficients", float)
        if not numbers or len(numbers) != len(factors) or not all(0 <= n < len(self.constants) for n in numbers):
            fields.refuse("it needs a coefficient for each of its observables, and these must exist.")
        return Term(_bits(fields, "bits", width), tuple(zip(numbers, factors, strict=True)))

    def tree(self, fields: Fields, depth: int) -> Tree:
        check_limit("levels of nested definitions or blocks", depth, fields.path[:200])
        if not fields.has("pass") and not fields.has("protocol"):
            return self.leaf(fields)
        children = tuple(self.tree(item, depth + 1) for item in fields.children("variants"))
        if not children:
            fields.refuse("a pass needs at least one variant.")
        step = with_data(_step(fields), fields.get("data", list, []))
        return Fork(step, children, fields.get("protocol", str, None))

    def leaf(self, fields: Fields) -> Leaf:
        circuit, share = fields.get("circuit", int), fields.get("share", float)
        if not 0 <= circuit < len(self.widths):
            fields.refuse("it uses a circuit that is not there.")
        width = self.widths[circuit]
        checks = tuple(_check(item, width) for item in fields.children("checks"))
        layout = Layout(_bits(fields, "bits", width), fields.items("inverted", bool), checks)
        if len(layout.bits) != len(layout.inverted) or not 0 <= share <= 1:
            fields.refuse("its bits, inversions and share do not fit together.")
        return Leaf(circuit, layout, share)


def _step(fields: Fields) -> Pass:
    if fields.has("pass"):
        return load_pass(fields.get("pass", str), fields.get("settings", dict))
    return find_protocol(fields.get("protocol", str)).estimator() or fields.refuse("that protocol has no estimator.")


def _bits(fields: Fields, name: str, width: int) -> tuple[int, ...]:
    bits = fields.items(name, int)
    if not all(0 <= bit < width for bit in bits):
        fields.refuse(f"{name!r} names a bit that is not among the circuit's {width}.")
    return bits


def _check(fields: Fields, width: int) -> Check:
    corrected, branches = tuple(fields.get("corrected", list)), fields.get("branches", int)
    control = _bits(fields, "control", width)
    valid = all(bit is None or (type(bit) is int and 0 <= bit < width) for bit in corrected)
    if not valid or not 1 <= branches <= LIMITS["branches"] or len(control) > _MOST_CONTROL_BITS:
        fields.refuse("its control, branches or corrected bits are out of range.")
    selection = selection_from_fields(fields.child("selection"), len(corrected) or LIMITS["qubits"])
    check = Check(control, _bits(fields, "auxiliary", width), branches, selection, corrected)
    check.factors()
    return check
