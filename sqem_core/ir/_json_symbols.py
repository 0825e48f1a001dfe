"""Symbols as JSON values."""

from typing import Any

from sqem_core.ir._symbols import Formula, Symbol, Term
from sqem_core.support import Fields, check_limit


def symbol_to_dict(symbol: Symbol) -> dict[str, Any]:
    return {"formula": _term_to_json(symbol.formula or symbol.name), "scale": symbol.scale}


def _term_to_json(term: Term, depth: int = 0) -> Any:
    if not isinstance(term, Formula):
        return term
    check_limit("levels of nested definitions or blocks", depth, "a formula cannot be stored")
    return {"function": term.function, "arguments": [_term_to_json(each, depth + 1) for each in term.arguments]}


def symbol_from_fields(fields: Fields) -> Symbol:
    if not fields.has("formula"):
        fields.refuse("it is neither a number nor a formula.")
    term = _term_from_json(fields.data["formula"], fields.path)
    if isinstance(term, float):
        fields.refuse("its formula has no parameter.")
    return Symbol.of(term) * fields.get("scale", float)


def _term_from_json(item: Any, path: str, depth: int = 0) -> Term:
    if not isinstance(item, dict):
        return item if isinstance(item, str) else Fields({"number": item}, path).get("number", float)
    check_limit("levels of nested definitions or blocks", depth, path[:200])
    fields = Fields(item, path)
    arguments = tuple(_term_from_json(each, path, depth + 1) for each in fields.get("arguments", list))
    return Formula(fields.get("function", str), arguments)
