"""Whole numbers of shots in given proportions."""

from collections.abc import Sequence

import numpy as np

from sqem_core._errors import SqemError


def apportion(total: int, weights: Sequence[float], least: int | Sequence[int] = 0) -> list[int]:
    """Whole numbers in these proportions that add up to `total`. `least` is one number for all, or one for each."""
    floors = np.broadcast_to(least, len(weights))
    if total < floors.sum():
        each = f", with at least {floors.max():,} each" if floors.max() > 1 else ""
        raise SqemError(f"{total} shot(s) are too few for the {len(weights)} circuits that this run needs{each}.")
    exact = total * np.array(weights) / sum(weights)
    if (exact < floors).any():
        exact = exact * (1 - floors.sum() / total) + floors
    shares = np.floor(exact).astype(int)
    shares[np.argsort(shares - exact, kind="stable")[: total - shares.sum()]] += 1
    return shares.tolist()


def apportion_all_or_nothing(total: int, weights: Sequence[float], least: int) -> list[int]:
    """As `apportion`, but each number is 0 or at least `least`, which `total` must reach."""
    remaining = list(weights)
    while True:
        shares = apportion(total, remaining)
        too_small = [index for index, share in enumerate(shares) if 0 < share < least]
        if not too_small:
            return shares
        remaining[min(too_small, key=remaining.__getitem__)] = 0.0
