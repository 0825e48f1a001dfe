"""The circuit that comes of a whole program."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sqem_core import Circuit, SqemError
from sqem_core.support import did_you_mean
from sqem_qasm._directives import follow_directives
from sqem_qasm._files import FileRunner
from sqem_qasm._library import DEFINITIONS, PRIMITIVES
from sqem_qasm._other_formats import naming_other_formats
from sqem_qasm._size import SizeEstimate
from sqem_qasm._source import Source, open_source

_Place = str | os.PathLike[str]
_WORK_BEFORE_ESTIMATING = 20_000
"""So many operations and turns are read in under a second."""


class _Reader(FileRunner):
    def read(self, source: Source, folders: Iterable[_Place] = ()) -> Circuit:
        self._estimate: Callable[[], None] | None = partial(
            SizeEstimate(self.unused_inputs, (), {}).check, replace(source, directives=[]), folders
        )
        self.run_program(source, folders)
        try:
            if not self.recorder.labels:
                raise SqemError("it declares no qubits, so it is not an OpenQASM circuit.")
            if self.unused_inputs:
                raise SqemError(f"it declares no `input` called {', '.join(map(repr, self.unused_inputs))}.")
            asked = follow_directives(self.sources, self.recorder, self.globals)
            return replace(self.recorder.circuit(), native=asked).declaring(self.inputs)
        except SqemError as error:
            raise SqemError(f"{source.name}: {error}") from None

    def look_ahead(self) -> None:
        if self._estimate and self.recorder.spent.total() > _WORK_BEFORE_ESTIMATING:
            estimate, self._estimate = self._estimate, None
            estimate()


def read_program(source: _Place, include_paths: Iterable[_Place], inputs: Mapping[str, float]) -> Circuit:
    if not isinstance(source, str | os.PathLike):
        raise SqemError(f"OpenQASM must be given as text or a path, not as {type(source).__name__}.")
    folders = [include_paths] if isinstance(include_paths, str | os.PathLike) else list(include_paths)
    with naming_other_formats(source):
        return _Reader(inputs, (), {}).read(open_source(source), folders)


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
