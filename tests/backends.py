"""Stand-ins for a lab's own hardware, written as a plugin author would, on the brute-force simulator."""

from functools import lru_cache

import numpy as np

from sqem_core import Backend, noise
from tests.brute_force import outcome_probabilities

# A circuit is repeated within a call to give it more shots.
remembered_probabilities = lru_cache(maxsize=256)(outcome_probabilities)


class Lab(Backend):
    """Static circuits only, with noise that SQEM is not told about. It remembers every call."""

    name = "lab"

    def __init__(self, hidden=None, seed=0, **declared):
        self.hidden, self.rng, self.calls = hidden, np.random.default_rng(seed), []
        vars(self).update(declared)

    def run(self, circuits, shots):
        self.calls.append((list(circuits), shots))
        return [self.sample(circuit, shots, self.rng) for circuit in circuits]

    def sample(self, circuit, shots, rng):
        exact = remembered_probabilities(noise.apply(self.hidden, circuit))
        chances = np.clip(list(exact.values()), 0, None)
        return {key: int(n) for key, n in zip(exact, rng.multinomial(shots, chances / chances.sum()), strict=True) if n}

    @property
    def shots_spent(self):
        return sum(len(circuits) * shots for circuits, shots in self.calls)
