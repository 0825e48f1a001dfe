"""Trained state preparations that have an amplitude of 0, where the angles of their gates have no derivative."""

from typing import Any

import numpy as np
import pennylane as qml

from sqem_pennylane._gates import is_traced

_PREPARATIONS = (qml.StatePrep, qml.MottonenStatePreparation)
_NEGLIGIBLE = 1e-7


def with_smooth_preparations(tape: Any) -> Any:
    """The tape with each of them as rotations by 0 that carry the gradient, and then the constant preparation."""
    if not any(map(_is_singular, tape.operations)):
        return tape
    return tape.copy(
        operations=[part for op in tape.operations for part in (_smooth(op) if _is_singular(op) else [op])]
    )


def _is_singular(operator: Any) -> bool:
    if not isinstance(operator, _PREPARATIONS) or not is_traced(amplitudes := operator.data[0]):
        return False
    return not qml.math.is_abstract(qml.math.detach(amplitudes)) and np.abs(_present(amplitudes)).min() < _NEGLIGIBLE


def _present(amplitudes: Any) -> np.ndarray:
    return np.asarray(qml.math.to_numpy(qml.math.detach(amplitudes)))


def _smooth(operator: Any) -> list[Any]:
    """To first order, a rotation about a string of X adds one basis state to |0...0>: with one Y, as a real part."""
    amplitudes, wires = operator.data[0], operator.wires
    present = _present(amplitudes)
    constant = qml.MottonenStatePreparation(present, wires)
    undone = qml.matrix(constant, wire_order=wires).conj().T
    changes = qml.math.cast(amplitudes - qml.math.convert_like(present, amplitudes), np.complex128)
    changes = qml.math.sum(changes * qml.math.convert_like(undone, changes), axis=1)
    rotations = []
    for state in range(1, len(present)):
        flipped = [wire for wire, bit in zip(wires, f"{state:0{len(wires)}b}", strict=True) if bit == "1"]
        rotations.append(qml.PauliRot(2 * qml.math.real(changes[state]), "Y".ljust(len(flipped), "X"), flipped))
        if np.iscomplexobj(present):
            rotations.append(qml.PauliRot(-2 * qml.math.imag(changes[state]), "X" * len(flipped), flipped))
    return [*rotations, constant]
