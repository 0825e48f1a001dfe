"""Perceval's local simulators as a backend."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_core import Backend, Circuit
from sqem_core.support import Shots, with_shots


class PercevalBackend(Backend):
    """Shots are drawn from Perceval's exact probabilities, since its own sampling can only be seeded globally."""

    name = "Perceval"
    simulator = shots_per_circuit = True
    protocols = frozenset({"interferometric"})

    def __init__(self, seed: int | None, engine: str = "SLOS", noise: Any = None) -> None:
        self.rng, self.engine, self.noise = np.random.default_rng(seed), engine, noise

    def fingerprint(self) -> str:
        return f"{self.name} {self.noise}"

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]]:
        return [self.exact(circuit) for circuit in circuits]

    def exact(self, circuit: Circuit) -> dict[str, float]:
        from sqem_perceval._optics import keyed, processor, settings

        found: defaultdict[str, float] = defaultdict(float)
        for weight, optics in settings(circuit):
            results = processor(optics, self.engine, self.noise).probs(precision=0)["results"]
            for key, chance in keyed(results, circuit).items():
                found[key] += weight * chance
        return dict(found)

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, int]]:
        found = []
        for exact, own in with_shots(self.probabilities(circuits), shots):
            drawn = self.rng.multinomial(own, np.array(list(exact.values())) / sum(exact.values()))
            found.append({key: int(count) for key, count in zip(exact, drawn, strict=True) if count})
        return found
