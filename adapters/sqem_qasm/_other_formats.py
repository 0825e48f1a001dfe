"""Saying what a text or file is, once it has turned out not to be OpenQASM."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqem_core import SqemError
from sqem_core.support import read_text

_QIR = "QIR", "Export OpenQASM from the program that it was compiled from."
_QUIL = "Quil", "Convert it with mitiq.interface.mitiq_pyquil.from_quil, and give SQEM that circuit."
_QSHARP = "Q#", "Write its gates as OpenQASM 3, which Microsoft's QDK runs too."
_QUIRK = "a Quirk circuit", "Convert it with cirq.quirk_url_to_circuit or cirq.quirk_json_to_circuit."
_NOTEBOOK = "a Jupyter notebook", "Run it, and give SQEM the circuit that it builds, or save that as OpenQASM or QPY."
_BY_SUFFIX = {".ll": _QIR, ".bc": _QIR, ".quil": _QUIL, ".qs": _QSHARP, ".ipynb": _NOTEBOOK}
_BY_CONTENT = {
    r'\A\s*\{\s*"(cells|nbformat)"\s*:': _NOTEBOOK,
    r'\A\s*\{\s*"cols"\s*:|\A\s*https?://\S*#circuit=': _QUIRK,
    r'\A[\s\[]*\{\s*"cirq_type"': ("Cirq's JSON", "Give its file's path, or load it with cirq.read_json."),
    r'\A\s*\{\s*"format"\s*:\s*"sqem\.program"': ("a saved program", "Load it with Program.from_json."),
    r"@__quantum__(qis|rt)__": _QIR,
    r"^[ \t]*(open|import) (Microsoft\.Quantum|Std)\.|^[ \t]*operation \w+ ?\([^\n]*\) ?:": _QSHARP,
    r"^(DECLARE \w+ (BIT|REAL)|DEFGATE |MEASURE \d|(H|X|CNOT|CZ|R[XYZ]\([^\n()]*\))( \d+)+ *$)": _QUIL,
}
_CHARACTERS_SEARCHED = 20_000


@contextmanager
def naming_other_formats(source: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to read `source` into a message that names its format, where that is one that we know."""
    try:
        yield
    except SqemError as error:
        text, name, found = os.fspath(source), "this text", None
        if os.path.isfile(source):
            name, found = text, _BY_SUFFIX.get(os.path.splitext(text)[1].lower())
            with suppress(SqemError):
                text = read_text(source)
        start = text[:_CHARACTERS_SEARCHED]
        if re.search(r"^[ \t]*OPENQASM \d", start, re.MULTILINE):
            raise
        found = found or next(
            (kind for mark, kind in _BY_CONTENT.items() if re.search(mark, start, re.MULTILINE)), None
        )
        if found is None:
            raise
        raise SqemError(f"{name} is {found[0]}, not OpenQASM. {found[1]}") from error
