"""Where OpenQASM text comes from, which files it may include, and how a place in it is named."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from lark import Token, Tree

from sqem_core import SqemError
from sqem_core.support import check_limit, read_text


@dataclass(frozen=True, eq=False)
class Source:
    """A text, the name that messages give it, and the folder where its includes are looked for first.

    `directives` collects the offset and text of each pragma and annotation, as the text is scanned.
    """

    text: str
    name: str
    folder: Path | None = None
    path: Path | None = None
    directives: list[tuple[int, str]] = field(default_factory=list)

    def place(self, offset: int) -> str:
        line, column = self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)
        return f"{self.name}, line {line}, column {column}"


class Word(Token):
    """A token that knows its file."""

    __slots__ = ("source",)
    source: Source


class PlacedError(SqemError):
    """An error whose message already says where in the text it is."""


def error_at(node: Tree | Token, cause: object) -> SqemError:
    """An error at a word, or at the first word of a statement or expression."""
    waiting = [node]
    while waiting:
        first = waiting.pop()
        if isinstance(first, Word):
            return PlacedError(f"{first.source.place(first.start_pos or 0)}: {cause}")
        if isinstance(first, Tree):
            waiting += reversed(first.children)
    return SqemError(str(cause))


def open_source(source: str | os.PathLike[str]) -> Source:
    """Tell text from a path, and read the file."""
    if isinstance(source, str) and _is_text(source):
        check_limit("bytes in a file", len(source), "OpenQASM text")
        return Source(source.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), "OpenQASM text")
    name = os.fspath(source)
    if name == "-":
        return Source(read_text(name), "standard input", Path.cwd())
    text = read_text(os.path.expanduser(name))
    path = Path(os.path.expanduser(name))
    return Source(text, name, Path(os.path.realpath(path.parent)), Path(os.path.realpath(path)))


def _is_text(source: str) -> bool:
    looks_like_text = not source.strip() or re.search(r"[;\n{]|^\s*OPENQASM\s", source)
    return bool(looks_like_text) and not (len(source) < 4096 and os.path.isfile(source))


class Includes:
    """Finds included files, within the main file's folder and those that the user named."""

    def __init__(self, main: Source, folders: Iterable[str | os.PathLike[str]]) -> None:
        self.named = [Path(os.path.realpath(folder)) for folder in folders]
        self.allowed = [*self.named, main.folder] if main.folder else self.named
        self.open = [main]
        self.seen: set[Path] = set()

    def find(self, name: str) -> Source | None:
        """The file to read next, or `None` if it has been read already."""
        beside = self.open[-1].folder
        folders = [beside, *self.named] if beside else self.named
        candidates = [Path(os.path.realpath(folder / name.replace("\\", "/"))) for folder in folders]
        inside = [path for path in candidates if any(path.is_relative_to(folder) for folder in self.allowed)]
        if not inside:
            raise SqemError(
                f"cannot include {name!r}: it is not in the program's own folder. "
                "Move it there, or name its folder with sqem_qasm.read(source, include_paths=[...])."
            )
        path = next((path for path in inside if os.path.isfile(path)), None)
        if path is None:
            raise SqemError(f"cannot include {name!r}: there is no such file in {', '.join(map(str, folders))}.")
        if any(path == source.path for source in self.open):
            raise SqemError(f"cannot include {name!r}: it includes itself, directly or through another file.")
        if path in self.seen:
            return None
        self.seen.add(path)
        return Source(read_text(path), str(path), path.parent, path)
