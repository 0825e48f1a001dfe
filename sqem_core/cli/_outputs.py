"""Making sure, before the work, that a command can write its files, and will replace none but its own."""

import argparse
import itertools
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from sqem_core._errors import SqemError
from sqem_core._views import CREATOR
from sqem_core.support import parse_document, read_bytes, read_text, require

_INPUTS = ("file", "job", "selection", "checkpoint")


def check_outputs(parsed: argparse.Namespace, outputs: Iterable[str | Path | None]) -> None:
    """Refuse to write any of these files over one that the command reads."""
    inputs = [getattr(parsed, name, None) for name in _INPUTS] + getattr(parsed, "results", [])
    existing = [output for output in outputs if output and os.path.isfile(output)]
    for output, given in itertools.product(existing, inputs):
        if isinstance(given, str) and os.path.isfile(given) and os.path.samefile(given, output):
            raise SqemError(
                f"writing {output} would replace the input {given}. Nothing was written: name another file."
            )


def check_plot(parsed: argparse.Namespace) -> None:
    if parsed.plot:
        require("matplotlib", "plot")
        check_writable(parsed.plot, lambda path: CREATOR.encode() in read_bytes(path))


def check_document(path: str | Path, kind: str) -> None:
    check_writable(path, lambda own: parse_document(read_text(own), kind, sys.maxsize))


def check_writable(path: str | Path, is_ours: Callable[[Path], object]) -> None:
    """`is_ours` is asked about a file that is there already. It may also say no by raising an `SqemError`."""
    target = Path(path)
    if not target.parent.is_dir() or target.is_dir():
        raise SqemError(f"cannot write {path}: it must be a file in a folder that exists.")
    if not target.is_file() or not target.stat().st_size:
        return
    with suppress(SqemError):
        if is_ours(target):
            return
    raise SqemError(f"{path} is there already, and is not this command's own. Move it, or name another file.")
