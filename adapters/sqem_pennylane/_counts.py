"""What a device returned for a lowered tape, as counts or probabilities."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from sqem_core import Circuit, SqemError


def counts(result: Any, circuit: Circuit) -> dict[str, float] | None:
    """From `qml.counts`, `qml.sample` or `qml.probs` over the lowered tape's measured wires."""
    written = list(circuit.measured)
    if isinstance(result, tuple) and len(result) == 1:
        result = result[0]
    if isinstance(result, Mapping):
        if not all(isinstance(key, str) and len(key) == len(written) for key in result):
            return None
        found = {key: value.item() if hasattr(value, "item") else value for key, value in result.items()}
    elif hasattr(result, "__array__"):
        found = _from_array(np.asarray(result), len(written))
    else:
        return None
    return {_padded(key, written, circuit.num_bits): value for key, value in found.items() if value}


def _from_array(values: np.ndarray, width: int) -> dict[str, Any]:
    if values.shape == (2**width,) and values.dtype.kind == "f":
        return {format(index, f"0{width}b"): max(float(values[index]), 0.0) for index in np.flatnonzero(values)}
    if values.ndim == 2 and values.shape[1] == width and np.isin(values, (0, 1)).all():
        return Counter(row.tobytes().decode() for row in values.astype(np.uint8) + ord("0"))
    raise SqemError(
        f"a result of shape {values.shape} is not the probabilities or samples of the {width} wires "
        "that its tape measures. Does it belong to another job?",
        raw=values,
    )


def _padded(key: str, written: list[int], num_bits: int) -> str:
    if len(written) == num_bits:
        return str(key)
    characters = dict(zip(written, key, strict=True))
    return "".join(characters.get(bit, "0") for bit in range(num_bits))
