"""Checking what a backend or a user hands back."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, cast

from sqem_core._errors import SqemError
from sqem_core.estimate import Sample


def checked_counts(counts: Any, width: int, what: str) -> dict[str, float]:
    """`{key: count}` as plain Python, with whole numbers for shots and floats for probabilities."""
    if not isinstance(counts, Mapping):
        raise SqemError(f"{what} must be counts such as {{'{'0' * min(width, 9)}': 100}}, not {type(counts).__name__}.")
    for key, amount in counts.items():
        if not isinstance(key, str) or key.strip("01"):
            raise SqemError(f"{what} has the key {key!r}, which is not a string of 0 and 1.")
        if len(key) != width:
            raise SqemError(
                f"{what} has keys of {len(key)} bits, but its circuit measures {width}: it may belong to another "
                "job, or leave out the control and auxiliaries."
            )
        if not isinstance(amount, numbers.Real) or not -1e-6 <= cast(float, amount) < 1e18:
            raise SqemError(f"{what} gives {amount!r} for {key}, which is not a count or a probability.")
    total = float(sum(counts.values()))
    if total <= 0:
        raise SqemError(f"{what} is empty: it holds no shots.")
    whole = all(isinstance(amount, numbers.Integral) for amount in counts.values())
    if not whole and math.isclose(total, 1, abs_tol=1e-3):
        return {str(key): float(amount) for key, amount in counts.items() if amount > 0}
    if any(abs(amount - round(amount)) > 1e-6 for amount in counts.values()):
        raise SqemError(f"{what} holds neither whole counts nor probabilities: it adds up to {total:g}.")
    return {str(key): round(amount) for key, amount in counts.items() if round(amount)}


def as_sample(counts: Mapping[str, float]) -> Sample:
    return Sample.from_counts(counts, exact=not isinstance(next(iter(counts.values())), int))
