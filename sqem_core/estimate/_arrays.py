"""Arrays of any library. Those of autograd, JAX and Torch are called tensors here, and carry gradients."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np


def is_tensor(values: object) -> bool:
    return not isinstance(values, np.ndarray | np.generic | float | int)


def numbers_of(tensor: Any) -> Any:
    """A tensor's present values in NumPy; NaN while a compiler such as `jax.jit` traces it without any."""
    import autoray

    if autoray.infer_backend(tensor) == "jax":
        tensor = sys.modules["jax"].lax.stop_gradient(tensor)
    try:
        return np.asarray(autoray.to_numpy(tensor), dtype=float)
    except (TypeError, ValueError):
        return np.full(tensor.shape, np.nan)


def like(values: Any, tensor: Any) -> Any:
    """NumPy's values in a form that can be multiplied with `tensor`."""
    import autoray

    return tensor.new_tensor(values) if autoray.infer_backend(tensor) == "torch" else values


def concatenated(arrays: Sequence[Any]) -> Any:
    """Vectors end to end, of which at least one is a tensor."""
    import autoray

    tensor = next(filter(is_tensor, arrays))
    return autoray.do("concatenate", [each if is_tensor(each) else like(each, tensor) for each in arrays], like=tensor)
