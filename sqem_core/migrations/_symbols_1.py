"""Version 1 stored an expression as text, in place of a parameter's name."""

import ast
import re
from typing import Any

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS = {name: name for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")}
_FUNCTIONS |= {name: name for name in ("abs", "floor", "ceiling", "sign")}
_FUNCTIONS |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"}


def with_formulas(stored: Any) -> Any:
    """JSON values in which every symbol has a formula."""
    if isinstance(stored, list):
        return [with_formulas(part) for part in stored]
    if not isinstance(stored, dict):
        return stored
    if stored.keys() == {"symbol", "scale"} and isinstance(stored["symbol"], str):
        return {"formula": _formula(stored["symbol"]), "scale": stored["scale"]}
    return {name: with_formulas(part) for name, part in stored.items()}


def _formula(name: str) -> Any:
    """The formula that `name` spells, if it is plain arithmetic on parameters; else the name itself."""
    if not re.fullmatch(r"[\w\s.+\-*/()\[\]]+", name) or re.search(r"\b\d+[^\W\de]", name):
        return name
    try:
        tree = ast.parse(name, mode="eval").body
        has_parameter = any(isinstance(node, ast.Name) and node.id not in _FUNCTIONS for node in ast.walk(tree))
        return _term(tree, name) if has_parameter else name
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        return name


def _term(node: ast.expr, text: str) -> Any:
    """The text is only parsed, and rebuilt from these few kinds of node."""
    match node:
        case ast.Name() | ast.Subscript(value=ast.Name(), slice=ast.Constant()):
            return ast.get_source_segment(text, node)
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.UnaryOp(op=ast.USub()):
            return _applied("*", -1.0, _term(node.operand, text))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _applied(_OPERATORS[type(node.op)], _term(node.left, text), _term(node.right, text))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return _applied("**", _term(argument, text), 0.5)
        case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]) if function in _FUNCTIONS:
            return _applied(_FUNCTIONS[function], _term(argument, text))
    raise ValueError(text)


def _applied(function: str, *arguments: Any) -> dict[str, Any]:
    return {"function": function, "arguments": list(arguments)}
