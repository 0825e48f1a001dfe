"""Forgetting the outcomes of checks as soon as only their weight matters.

Many superpositions measure more bits than could be kept. Outcomes that weigh the same under every selection
are merged into one state of a tally wire, and one of them stands for all. Those that always weigh 0 are dropped.
"""

import numpy as np

from sqem_core._plugins import hooks, merged
from sqem_core.estimate import Check, bit_rows, product
from sqem_core.simulate._network import LinearMap

TALLY = ~(10**9)
MOST_FOLDED_BITS = 18


class Folding:
    """Makes the steps that fold checks into the tally wire, and remembers what its states stand for."""

    def __init__(self) -> None:
        self.examples: list[dict[int, int]] = [{}]
        self.discarded: dict[int, int] | None = None
        self._weights: list[tuple[float, ...]] | None = None
        self._selections = list(merged(hooks().sqem_selections()).values())

    def step(self, check: Check) -> LinearMap:
        outcomes = bit_rows(np.arange(2 ** len(check.bits)), len(check.bits))
        kinds, first, kind_of = np.unique(self._weigh(check, outcomes), axis=0, return_index=True, return_inverse=True)
        earlier = self._weights or [(1.0,) * kinds.shape[1]]
        states: dict[tuple[float, ...], int] = {}
        examples, moves = [], []
        for kind, weights in enumerate(kinds):
            outcome = dict(zip(check.bits, outcomes[first[kind]].tolist(), strict=True))
            for old, so_far in enumerate(earlier):
                together = tuple(float(f"{weight:.12g}") + 0.0 for weight in weights * so_far)
                if not any(together):
                    self.discarded = self.discarded or self.examples[old] | outcome
                    continue
                if together not in states:
                    states[together] = len(states)
                    examples.append(self.examples[old] | outcome)
                moves.append((states[together], old, kind))
        tensor = np.zeros((len(states), len(earlier), len(outcomes)))
        for new, old, kind in moves:
            tensor[new, old, kind_of.reshape(-1) == kind] = 1
        inputs = ((TALLY,) if self._weights else ()) + tuple(~bit for bit in check.bits)
        shape = (len(states), *([len(earlier)] if self._weights else []), *(2,) * len(check.bits))
        self._weights, self.examples = list(states), examples
        return LinearMap((TALLY,), inputs, tensor.reshape(shape))

    def _weigh(self, check: Check, outcomes: np.ndarray) -> np.ndarray:
        split = len(check.control)
        control, auxiliary = tuple(range(split)), tuple(range(split, len(check.bits)))
        others = [rule for make in self._selections if (rule := make(check.branches)).corrections is None]
        local = [Check(control, auxiliary, check.branches, rule) for rule in (check.selection, *others)]
        factors = [local[0].factors(kept=True), *(each.factors() for each in local)]
        return np.column_stack([product(each, outcomes) for each in factors])
