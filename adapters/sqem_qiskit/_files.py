"""Circuits that `qiskit.qpy.dump` wrote."""

import io
from typing import Any

from qiskit import QuantumCircuit, qpy

from sqem_core import SqemError
from sqem_core.support import read_bytes


def load(path: Any) -> QuantumCircuit:
    file = io.BytesIO(read_bytes(path))
    try:
        found = qpy.load(file)
    except Exception as error:  # a damaged file fails in whichever of the loader's steps meets the damage
        raise SqemError(f"Qiskit cannot load the QPY file {path}: {type(error).__name__}: {error}") from error
    if len(found) != 1:
        raise SqemError(
            f"{path} holds {len(found)} circuits, not one. Load it with qiskit.qpy.load, "
            "and give the list to execute_batch."
        )
    return found[0]
