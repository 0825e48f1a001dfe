"""A whole program: its includes, and the circuit that comes of it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lark import Token

from sqem_core import Circuit, SqemError
from sqem_core.support import check_limit, did_you_mean
from sqem_qasm._control import Interpreter, Jump, misplaced
from sqem_qasm._directives import follow_directives
from sqem_qasm._expressions import Scope
from sqem_qasm._library import DEFINITIONS, PRIMITIVES, STANDARD_INCLUDES
from sqem_qasm._other_formats import naming_other_formats
from sqem_qasm._source import Includes, Source, open_source
from sqem_qasm._syntax import statements, version_of

_Place = str | os.PathLike[str]


class _Reader(Interpreter):
    def read(self, source: Source, folders: Iterable[_Place] = ()) -> Circuit:
        self.includes, self.version = Includes(source, folders), version_of(source.text)
        self.sources: list[Source] = []
        try:
            self._run_file(source)
        except Jump as jump:
            if jump.word != "end":
                raise misplaced(jump) from None
        try:
            if not self.recorder.labels:
                raise SqemError("it declares no qubits, so it is not an OpenQASM circuit.")
            if self.unused_inputs:
                raise SqemError(f"it declares no `input` called {', '.join(map(repr, self.unused_inputs))}.")
            asked = follow_directives(self.sources, self.recorder, self.globals)
            return replace(self.recorder.circuit(), native=asked).declaring(self.inputs)
        except SqemError as error:
            raise SqemError(f"{source.name}: {error}") from None

    def _run_file(self, source: Source) -> None:
        self.sources.append(source)
        for statement in statements(source, self.version):
            self.run_outermost(statement)

    def _do_include(self, scope: Scope, quoted: Token) -> None:
        name = quoted.value[1:-1]
        if name.replace("\\", "/").rpartition("/")[2].lower() in STANDARD_INCLUDES:
            return
        check_limit("levels of nested definitions or blocks", len(self.includes.open))
        if source := self.includes.find(name):
            self.includes.open.append(source)
            self._run_file(source)
            self.includes.open.pop()


def read_program(source: _Place, include_paths: Iterable[_Place], inputs: Mapping[str, float]) -> Circuit:
    if not isinstance(source, str | os.PathLike):
        raise SqemError(f"OpenQASM must be given as text or a path, not as {type(source).__name__}.")
    with naming_other_formats(source):
        return _Reader(inputs, (), {}).read(open_source(source), include_paths)


def read_protected(source: _Place, gates: Sequence[str], options: Mapping[str, Any]) -> Circuit:
    """The circuit, with each call of these gates or subroutines as a region."""
    if not gates:
        raise SqemError('say which gates of the OpenQASM program to protect: protect(source, gates=["name"]).')
    reader = _Reader({}, gates, dict(options))
    with naming_other_formats(source):
        circuit = reader.read(open_source(source))
    for name in gates:
        if name not in reader.gates.met:
            known = {*reader.gates.defined, *reader.subroutines, *PRIMITIVES, *DEFINITIONS}
            hint = "" if name in known else did_you_mean(name, known)
            raise SqemError(f"there is nothing to protect: the program never calls {name!r}.{hint}")
    return circuit
