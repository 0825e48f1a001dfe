"""How each row of a sample moves an estimate. For many rows that is worked out when needed, and never kept."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core.estimate._sample import Reals


@dataclass(frozen=True)
class Deferred:
    """A weighted sum of functions that give a number for each row of a block. NumPy takes it for the whole array."""

    parts: Mapping[Callable[[slice], Reals], float]
    blocks: Sequence[slice]

    __array_ufunc__ = None  # so that an array or a NumPy scalar on the left leaves arithmetic to this class

    def __rmul__(self, factor: float) -> Deferred:
        return Deferred({part: factor * weight for part, weight in self.parts.items()}, self.blocks)

    def __add__(self, other: Deferred | Reals) -> Deferred:
        parts = dict(self.parts)
        for part, weight in other.parts.items() if isinstance(other, Deferred) else [(other.__getitem__, 1.0)]:
            parts[part] = parts.get(part, 0.0) + weight
        return Deferred(parts, self.blocks)

    __radd__ = __add__

    def __array__(self, dtype: object = None, copy: object = None) -> Reals:
        return np.concatenate([sum(w * part(block) for part, w in self.parts.items()) for block in self.blocks])
