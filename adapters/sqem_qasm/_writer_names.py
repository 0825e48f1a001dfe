"""Turning people's names into OpenQASM identifiers, so that no name can ever be read as code."""

import re
import unicodedata

from sqem_core.ir import GATES

_RESERVED = """
    OPENQASM include qreg creg gate opaque measure reset barrier if else for while in break continue return end
    switch case default def defcal defcalgrammar cal extern box let pragma nop input output const readonly mutable
    qubit bit bool int uint float angle complex array void duration stretch durationof delay gphase inv pow ctrl
    negctrl true false im pi tau euler π τ ℇ dt ns us ms U CX u0 u1 u2 u3 cu cu1 cu3 csx phase cphase rccx rc3x
    c3x c3sqrtx c4x abs ceiling floor mod popcount rotl rotr real imag sizeof sin cos tan arcsin arccos arctan asin acos
    atan exp log ln sqrt
"""


class Names:
    """Hands out identifiers that are valid in this version, and distinct from each other and from keywords."""

    def __init__(self, version: int) -> None:
        self.version = version
        self.taken = {*_RESERVED.split(), *GATES}
        self.inputs: dict[str, str] = {}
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

    def input(self, name: str) -> str:
        """The identifier of the `input` for a parameter."""
        if name not in self.inputs:
            self.inputs[name] = self.new(name)
        return self.inputs[name]
