"""Turning people's names into OpenQASM identifiers, so that no name can ever be read as code."""

import ast
import re
import unicodedata

from sqem_core.ir._gates import GATES

_FUNCTIONS = {
    **{name: name for name in ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt")},
    **{"asin": "arcsin", "acos": "arccos", "atan": "arctan", "ln": "log"},  # noqa: PIE800
}
_RESERVED = """
    OPENQASM include qreg creg gate opaque measure reset barrier if else for while in break continue return end
    switch case default def defcal defcalgrammar cal extern box let pragma nop input output const readonly mutable
    qubit bit bool int uint float angle complex array void duration stretch durationof delay gphase inv pow ctrl
    negctrl true false im pi tau euler π τ ℇ dt ns us ms U CX u0 u1 u2 u3 cu cu1 cu3 csx phase cphase rccx rc3x
    c3x c3sqrtx c4x abs ceiling floor mod popcount rotl rotr real imag sizeof
"""
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.USub: "-"}


class Names:
    """Hands out identifiers that are valid in this version, and distinct from each other and from keywords."""

    def __init__(self, version: int) -> None:
        self.version = version
        self.taken = {*_RESERVED.split(), *GATES, *_FUNCTIONS}
        self.inputs: dict[str, str] = {}
        self._formulas: dict[str, str] = {}
        self._suffixes: dict[str, int] = {}

    def new(self, wanted: str) -> str:
        """`wanted` if it will do, else something like it."""
        letters = (c if self._allowed(c) else "_" for c in wanted.rstrip("]"))
        stem = "".join(letters)
        if not re.match("[a-z]" if self.version == 2 else r"[^\W\d]", stem):
            stem = f"r_{stem}"
        name = stem
        while name in self.taken:
            self._suffixes[stem] = self._suffixes.get(stem, 0) + 1
            name = f"{stem}_{self._suffixes[stem]}"
        self.taken.add(name)
        return name

    def _allowed(self, character: str) -> bool:
        if character.isascii():
            return character.isalnum()
        return self.version == 3 and unicodedata.category(character) in ("Lu", "Ll") and character < "\u0500"

    def symbol(self, name: str) -> str:
        """A symbol as an `input`; or, if its name is plain arithmetic, as that formula of inputs."""
        if name not in self._formulas:
            before = dict(self.inputs)
            try:
                # The name is only parsed, and rebuilt from the few kinds of node that are known to be safe.
                if (
                    not re.fullmatch(r"[\w\s.+\-*/()\[\]]+", name)
                    or re.search(r"\d[^\W\de]", name)
                    or name.isidentifier()
                ):
                    raise ValueError(name)
                self._formulas[name] = self._formula(ast.parse(name, mode="eval").body)
            except (SyntaxError, ValueError, KeyError, RecursionError, MemoryError):
                self.inputs = before
                self._formulas[name] = self._input(name)
        return self._formulas[name]

    def _input(self, name: str) -> str:
        if name not in self.inputs:
            self.inputs[name] = self.new(name)
        return self.inputs[name]

    def _formula(self, node: ast.expr) -> str:
        match node:
            case ast.Name() | ast.Subscript(value=ast.Name(), slice=ast.Constant()):
                return self._input(ast.unparse(node))
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return repr(float(number))
            case ast.UnaryOp():
                return f"({_OPERATORS[type(node.op)]}{self._formula(node.operand)})"
            case ast.BinOp():
                return f"({self._formula(node.left)} {_OPERATORS[type(node.op)]} {self._formula(node.right)})"
            case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]):
                return f"{_FUNCTIONS[function]}({self._formula(argument)})"
        raise ValueError(node)
