"""Barriers by which another pass has the twirl put Pauli errors in, at no cost in gates."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sqem_core.ir import Operation
from sqem_twirling._draws import Frame, integers


class LayerEnd(NamedTuple):
    errors: tuple[Frame, ...]
    twirls: int
    seed: int | None


def layer_ends(qubits: Sequence[int], errors: np.ndarray, seed: int | None = None) -> list[Operation]:
    """A barrier to follow each layer of a circuit. There the twirl gives every qubit a fresh frame, and its error.

    A pass that uses these `needs` the pass `"twirl"`, and puts a one-qubit gate after the last of them.

    Args:
        qubits: Those of the circuit.
        errors: For each layer, qubit and twirl: 0 for none, 1 for X, 2 for Z or 3 for Y. There are so many twirls.
        seed: If given, the twirls are the same each time, so that equal calibrations stay equal.
    """
    frames = (tuple(map(Frame, integers(layer & 1), integers(layer >> 1))) for layer in errors)
    ends = (LayerEnd(each, errors.shape[-1], seed) for each in frames)
    return [Operation("barrier", tuple(qubits), role="scaffold", options={"layer_end": end}) for end in ends]


def layer_end_of(operation: Operation) -> LayerEnd | None:
    return operation.options.get("layer_end") if operation.options else None


def first_layer_end(operations: Iterable[Operation]) -> LayerEnd | None:
    return next(filter(None, map(layer_end_of, operations)), None)
