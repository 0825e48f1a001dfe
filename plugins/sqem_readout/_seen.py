"""Correcting a wide distribution within the outcomes that were seen, by the most likely one among those."""

import numpy as np

# Only so many of the commonest outcomes are asked what else they may have been read as.
_MOST_SOURCES = 2048
_AT_ONCE = 1024
_LEAST_LOG_ODDS = -9.0  # of a misreading that is followed, times how much commoner its source is
_ROUNDS = 30
_LEAST_CHANCE = 1e-9


def unfolded(rows: np.ndarray, weights: np.ndarray, up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """The weight of each of some distinct rows, had no 0 been read as 1 by the chances `up`, and no 1 as 0 by `down`.

    Each round hands every reading back to the rows that may have caused it, in proportion to how likely they now are.
    """
    sizes = np.abs(weights)
    read, true, chances = _confusions(rows, sizes, *np.clip([up, down], _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    found = sizes
    for _ in range(_ROUNDS):
        blame = chances * found[true]
        blame /= np.maximum(np.bincount(read, blame, len(rows)), np.finfo(float).tiny)[read]
        found = np.bincount(true, blame * sizes[read], len(rows))
    return np.bincount(true, blame * weights[read], len(rows))


def _confusions(rows: np.ndarray, sizes: np.ndarray, up: np.ndarray, down: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pairs of a row that is read and one that may be the true one, with the chance of that reading."""
    bits = rows.astype(np.float32)
    # The logarithm of that chance is linear in the bits that are read.
    all_zeros = bits @ np.log(down) + (1 - bits) @ np.log1p(-up)
    for_a_one = np.where(rows, np.log1p(-down) - np.log(down), np.log(up) - np.log1p(-up)).astype(np.float32)
    unchanged = all_zeros + (bits * for_a_one).sum(axis=1)
    sources = np.argsort(-sizes, kind="stable")[:_MOST_SOURCES]
    slopes, own = for_a_one[sources].T, (unchanged + np.log(sizes)).astype(np.float32)
    offsets = (all_zeros + np.log(sizes))[sources].astype(np.float32)
    every = np.arange(len(rows))
    pairs = [(every, every, unchanged)]
    for start in range(0, len(rows), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        logarithms = bits[some] @ slopes
        read, place = np.nonzero(logarithms + offsets > own[some, None] + _LEAST_LOG_ODDS)
        is_other = read + start != sources[place]
        read, place = read[is_other], place[is_other]
        pairs.append((read + start, sources[place], logarithms[read, place] + all_zeros[sources[place]]))
    read, true, logarithms = map(np.concatenate, zip(*pairs, strict=True))
    return read, true, np.exp(logarithms)
