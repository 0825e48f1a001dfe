"""How the time for a noisy pattern grows with its length, and graphix's time for one branch of outcomes.

python -m tests.benchmarks.patterns
"""

import time

import numpy as np

from sqem_core import Circuit, noise, predict
from sqem_measurement import _channel, _stages, to_pattern
from tests.circuits import gate

MOST_GROWTH = 12


def layers(count):
    return Circuit(2, [gate("cx", 0, 1), gate("t", 0), gate("t", 1)] * count)


def cpu_time(work, repeats=5):
    """The least of several runs, each with nothing remembered from the one before."""
    times = []
    for _ in range(repeats):
        _channel.kraus.cache_clear()
        _stages._chained.cache_clear()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def ours(count, model):
    options = {"protocol": "measurement", "auxiliary": "plus", "verification": "exact"}
    return cpu_time(lambda: predict(layers(count), model, **options))


def theirs(count):
    from graphix.noise_models import DepolarisingNoiseModel

    pattern, model = to_pattern(layers(count)), DepolarisingNoiseModel(measure_channel_prob=1e-3)
    settings = {"noise_model": model, "optimized": False, "rng": np.random.default_rng(0)}
    return cpu_time(lambda: pattern.simulate("densitymatrix", **settings), repeats=2)


def main():
    models = {
        "depolarizing, ideal cSWAPs": noise.Model(noise.depolarizing(1e-3), scaffold="ideal"),
        "depolarizing, noisy cSWAPs": noise.Model(noise.depolarizing(1e-3)),
        "amplitude damping, ideal cSWAPs": noise.Model(noise.amplitude_damping(1e-3), scaffold="ideal"),
    }
    times = {name: (ours(10, model), ours(100, model)) for name, model in models.items()}
    growth = max(long / short for short, long in times.values())
    times["graphix, one bare branch"] = theirs(10), theirs(100)
    print(f"{'':32}{'10 layers':>11}{'100 layers':>12}{'ratio':>7}")
    for name, (short, long) in times.items():
        print(f"{name:32}{short * 1e3:8.1f} ms{long * 1e3:9.1f} ms{long / short:7.1f}")
    return int(growth > MOST_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
