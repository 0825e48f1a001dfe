"""Symbols as JSON values. Version 1 documents hold an expression as text, in place of a parameter's name."""

import ast
import re
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.ir._symbols import Formula, Symbol, Term
from sqem_core.support import Fields, check_limit

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_OLD_FUNCTIONS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"}


def symbol_to_dict(symbol: Symbol) -> dict[str, Any]:
    return {"formula": _term_to_json(symbol.formula or symbol.name), "scale": symbol.scale}


def _term_to_json(term: Term, depth: int = 0) -> Any:
    if not isinstance(term, Formula):
        return term
    check_limit("levels of nested definitions or blocks", depth, "a formula cannot be stored")
    return {"function": term.function, "arguments": [_term_to_json(each, depth + 1) for each in term.arguments]}


def symbol_from_fields(fields: Fields) -> Symbol:
    if not fields.has("formula"):
        return _from_version_1(fields.get("symbol", str)) * fields.get("scale", float)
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


def _from_version_1(name: str) -> Symbol:
    """The formula that `name` spells, if it is plain arithmetic; else the parameter of that name."""
    if name.isidentifier() or not re.fullmatch(r"[\w\s.+\-*/()\[\]]+", name) or re.search(r"\b\d+[^\W\de]", name):
        return Symbol(name)
    try:
        angle = _angle(ast.parse(name, mode="eval").body, name)
    except (SyntaxError, ValueError, SqemError, OverflowError, RecursionError, MemoryError):
        return Symbol(name)
    return angle if isinstance(angle, Symbol) and angle.parameters else Symbol(name)


def _angle(node: ast.expr, text: str) -> Symbol | float:
    """The text is only parsed, and rebuilt from these few kinds of node."""
    match node:
        case ast.Name() | ast.Subscript(value=ast.Name(), slice=ast.Constant()):
            return Symbol(str(ast.get_source_segment(text, node)))
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.UnaryOp(op=ast.USub()):
            return -_angle(node.operand, text)
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return Symbol.apply(_OPERATORS[type(node.op)], _angle(node.left, text), _angle(node.right, text))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return Symbol.apply("**", _angle(argument, text), 0.5)
        case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]):
            return Symbol.apply(_OLD_FUNCTIONS.get(function, function), _angle(argument, text))
    raise ValueError(text)
