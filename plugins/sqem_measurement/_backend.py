"""graphix's state-vector simulator as a backend."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sqem_core import Backend, Circuit
from sqem_core.support import Shots, require, with_shots


class GraphixBackend(Backend):
    """Runs the whole protected pattern, shot by shot."""

    name = "graphix"
    shots_per_circuit = True
    protocols = frozenset({"measurement"})

    def __init__(self, seed: int | None) -> None:
        self.rng = np.random.default_rng(seed)

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[Counter[str]]:
        require("graphix", "mbqc")
        from sqem_measurement._graphix import lower, shot

        patterns = [lower(circuit) for circuit in circuits]
        return [
            Counter(shot(pattern, circuit, self.rng) for _ in range(own))
            for pattern, (circuit, own) in zip(patterns, with_shots(circuits, shots), strict=True)
        ]
