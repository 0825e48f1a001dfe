"""OpenQASM 2 and 3, read without any quantum framework."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sqem_core import Circuit, Program, hookimpl
from sqem_core.support import saved_by

if TYPE_CHECKING:
    from sqem_core import Result
    from sqem_core.ir import Observable

__all__ = ["read"]


def read(
    source: str | os.PathLike[str],
    include_paths: Iterable[str | os.PathLike[str]] = (),
    inputs: Mapping[str, float] | None = None,
) -> Circuit:
    """The circuit in OpenQASM text, in a file, or on standard input for `"-"`.

    Args:
        source: The text, or the file's path.
        include_paths: Folders that `include` may read, besides the file's own.
        inputs: Values for `input` declarations. Those left out stay unbound symbols.
    """
    from sqem_qasm._program import read_program

    return read_program(source, include_paths, inputs or {})


# Any text or path ends up here, so other plugins get the first look.
@hookimpl(trylast=True)
def sqem_read(source: object) -> Circuit | None:
    return read(source) if isinstance(source, str | os.PathLike) else None


@hookimpl(trylast=True)
def sqem_protect(block: object, gates: Sequence[str], options: Mapping[str, Any]) -> Circuit | None:
    if not isinstance(block, str | os.PathLike) or saved_by(block):
        return None
    from sqem_qasm._program import read_protected

    return read_protected(block, gates, options)


@hookimpl(trylast=True)
def sqem_observable(observable: object, circuit: Circuit) -> Observable | None:
    if circuit.framework != "qasm" or circuit.native is None:
        return None
    is_program = isinstance(observable, str | os.PathLike | Circuit | Program)
    return circuit.native.observable(circuit.qubit_labels) if is_program else None


@hookimpl
def sqem_lower(circuit: Circuit, target: str) -> str | None:
    versions = {"qasm": None, "qasm2": 2, "qasm3": 3}
    if target not in versions:
        return None
    from sqem_qasm._writer import write_qasm

    return write_qasm(circuit, versions[target])


@hookimpl
def sqem_native_result(framework: str, result: Result, circuit: Circuit) -> dict[str, dict[str, float]] | None:
    if framework != "qasm":
        return None
    from sqem_qasm._results import by_register

    return by_register(result)
