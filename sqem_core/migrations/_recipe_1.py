"""Version 1 had one observable at most. Each leaf was a circuit of its own, or reused one of the same reading."""

from typing import Any

from sqem_core.support import Fields, check_limit


def recipe_of_version_1(fields: Fields) -> dict[str, Any]:
    widths: list[int] = []
    passes: dict[str, Any] = {}

    def tree(node: Fields, earlier: list[dict[str, Any]], depth: int) -> dict[str, Any]:
        check_limit("levels of nested definitions or blocks", depth, node.path[:200])
        if node.has("pass"):
            name, settings = node.get("pass", str), node.get("settings", dict)
            passes[name] = settings
            variants = [tree(child, earlier, depth + 1) for child in node.children("variants")]
            return node.data | {"variants": variants}
        if node.has("reuse"):
            if not 0 <= node.get("reuse", int) < len(earlier):
                node.refuse("it reuses a circuit that does not come before it.")
            return earlier[node.get("reuse", int)] | {"share": 0.0}
        earlier.append(node.data | {"circuit": len(widths)})
        widths.append(node.get("width", int))
        return earlier[-1]

    def term(old: Fields) -> dict[str, Any]:
        return old.data | {"observables": [0], "coefficients": [old.get("coefficient", float)]}

    def reading(old: Fields) -> dict[str, Any]:
        leaves: list[dict[str, Any]] = []
        grown = {"tree": tree(old.child("tree"), leaves, 0), "terms": [term(each) for each in old.children("terms")]}
        # Nothing was recorded of the circuit, so its checks are taken for those of the default protocol.
        checks, width = Fields(leaves[0] if leaves else {}, old.path).children("checks"), len(fields.items("bits", str))
        known = {"protocol": "gate", "verification": "inverse", "auxiliary_qubits": width} if checks else {"gates": 1}
        return old.data | grown | {"exposure": known | {"qubits": width, "waiting": 0.0}}

    readings = [reading(each) for each in fields.children("readings")]
    constants = [fields.get("constant", float)] if fields.has("constant") else []
    newer = {"readings": readings, "widths": widths, "constants": constants, "listed": False}
    newer["options"] = {"passes": [list(each) for each in passes.items()]}
    return fields.data | newer
