"""How each row of a sample moves an estimate. For many rows that is worked out when needed, and never kept."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sqem_core.estimate._sample import Reals


@dataclass(frozen=True)
class Deferred:
    """A weighted sum of functions that each give a number for every row. NumPy takes it for that array."""

    parts: Mapping[Callable[[], Reals], float]

    __array_ufunc__ = None  # so that an array or a NumPy scalar on the left leaves arithmetic to this class

    def __rmul__(self, factor: float) -> Deferred:
        return Deferred({part: factor * weight for part, weight in self.parts.items()})

    def __add__(self, other: Deferred | Reals) -> Deferred:
        parts = dict(self.parts)
        for part, weight in other.parts.items() if isinstance(other, Deferred) else [(lambda: other, 1.0)]:
            parts[part] = parts.get(part, 0.0) + weight
        return Deferred(parts)

    __radd__ = __add__

    def __array__(self, dtype: object = None, copy: object = None) -> Reals:
        return np.asarray(sum(weight * part() for part, weight in self.parts.items()))
