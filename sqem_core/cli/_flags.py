"""The flags that several commands share, and the values that they stand for."""

import argparse
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.compile import option_names
from sqem_core.compile._internal import copies_of_each_gate, passes_from_fields, protect, read
from sqem_core.ir import Circuit, Observable, Program
from sqem_core.ir._internal import Calibration
from sqem_core.support import Fields, parse_number, read_text, saved_by
from sqem_core.support._internal import parse_json, reading_for

_HELP = {
    "protocol": "auto, none, gate, echo, measurement or interferometric; by default gate for an exact run, else auto",
    "branches": "2 (default) or more; one per level with commas",
    "levels": "depth of nesting",
    "auxiliary": "zero (default), one, plus, minus, right, left, bell, cycle, eigenstate, or amplitudes: 0.6,0.8j",
    "verification": "auto (default), inverse, exact, same, or amplitudes",
    "selection": "auto (default), probabilistic, virtual, quasi-deterministic, deterministic, or a calibration file",
    "success": "the least success probability, for quasi-deterministic",
    "corrections": "clifford (default), pauli or unitary",
    "passes": "auto, or names with commas, such as twirl,readout; or JSON with settings, as `sqem advise` prints it",
}
_COMMON = {
    "noise": "such as depolarizing:0.001, or gate=dephasing:1e-4,two_qubit=depolarizing:0.3%%:2,readout=0.01",
    "scaffold": "noise on what SQEM adds: noisy (default), ideal, or a channel after each Fredkin",
    "backend": "a name that `sqem plugins` lists; by default the built-in simulator",
    "shots": "in all, such as 1e5; by default exact where the backend can be",
    "observable": "a Pauli string such as ZZI, or a sum such as '0.5*ZZI - XII'; repeat it for several",
    "parameters": "values such as t=0.3,g=1; repeat it for several points",
    "qubits": "those of the device that may be used, such as 0,1,2,3,4",
    "grouping": "which terms share a circuit: auto (default), qubitwise or commuting",
    "seed": "for repeatable sampling",
    "plot": "save a figure to this file",
}
_REPEATED = ("noise", "observable", "parameters")


def add_file(parser: argparse.ArgumentParser, *common: str) -> None:
    """The circuit's file, and those of the common flags that are named."""
    parser.add_argument("file", help="OpenQASM, QPY, Cirq's JSON or a saved program; - for OpenQASM on standard input")
    parser.add_argument("--protect", action="append", metavar="GATE", help="protect only each call of this gate")
    add_common(parser, *common)


def add_common(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        if name == "json":
            parser.add_argument("--json", action="store_true", help="print JSON")
        else:
            parser.add_argument(f"--{name}", help=_COMMON[name], action="append" if name in _REPEATED else "store")
        if name == "noise":
            add_common(parser, "scaffold")


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how to protect it")
    for name in option_names():
        group.add_argument(f"--{name.replace('_', '-')}", help=_HELP.get(name, "an option of a protocol"))


def options(parsed: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(parsed, name) for name in option_names()}
    return {name: _value(name, text) for name, text in given.items() if text is not None}


def _value(name: str, text: str) -> Any:
    if name == "selection" and (text.lower().endswith(".json") or os.path.isfile(text)):
        return Calibration.load(text)
    if name == "passes" and text.lstrip().startswith("["):
        return passes_from_fields(Fields({"passes": parse_json(text, "--passes")}, "--passes"))
    if name in ("passes", "success", "levels") or "," not in text:
        return text
    parts = [part.strip() for part in text.strip("[]() ").split(",")]
    try:
        return parts if name == "branches" else [complex(part) for part in parts]
    except ValueError:
        return parts


def source(parsed: argparse.Namespace) -> Circuit | Program:
    path = "-" if parsed.file == "-" else Path(parsed.file)
    gates = [name.strip() for each in parsed.protect or () for name in each.split(",")]
    if parsed.file.lower().endswith(".json") and not saved_by(path):
        program = Program.from_json(read_text(path), str(path))
        return protect(program.circuit, gates) if gates else program
    return protect(path, gates) if gates else read(path)


def source_to_run(parsed: argparse.Namespace, backend: object) -> Circuit | Program:
    """The source, refused before it is unrolled if its branches' copies would pass the limit on operations."""
    with reading_for(1 if parsed.protect else copies_of_each_gate(options(parsed), backend)):
        return source(parsed)


def noise(parsed: argparse.Namespace) -> str | None:
    if parsed.scaffold and not parsed.noise:
        raise SqemError("--scaffold says where the noise acts, so it needs --noise.")
    return (
        ",".join([*parsed.noise, *([f"scaffold={parsed.scaffold}"] if parsed.scaffold else [])])
        if parsed.noise
        else None
    )


def one_or_all(items: list[Any]) -> Any:
    """A flag that is given once stands for one thing, and only repeated for a list."""
    return items[0] if len(items) == 1 else items


def points(parsed: argparse.Namespace) -> list[dict[str, float]]:
    """The parameters' values for each run; without any, one run with none."""
    return [_point(text) for text in parsed.parameters or [""]]


def _point(text: str) -> dict[str, float]:
    point: dict[str, float] = {}
    for pair in filter(str.strip, re.split(r"[,;]", text)):
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if not name or name in point:
            raise SqemError(
                f"cannot read --parameters {text!r}: give each name once, like t=0.3,g=1, with a decimal point. "
                "Repeat the flag for several points."
            )
        point[name] = parse_number(f"the parameter {name}", value)
    return point


def observable(parsed: argparse.Namespace) -> Observable | list[Observable] | None:
    return one_or_all([Observable.of(text) for text in parsed.observable]) if parsed.observable else None


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column to the left, the others to the right. An empty row is a blank line."""
    widths = [max(len(row[column]) for row in rows if row) for column in range(len(rows[0]))]
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=False)]
        print("  ".join([row[0].ljust(widths[0]), *cells]).rstrip() if row else "")
