"""The noisy machines. Each gives exact outcome probabilities once, from which every seed's shots are drawn."""

import hashlib
import json

import numpy as np

from sqem_core import Program, Simulator, build, hooks, lower, noise
from sqem_core.ir import Measurement, circuit_to_dict
from sqem_twirling import Twirl

CHANNELS = {
    "depolarizing": noise.depolarizing(0.002),
    "dephasing": noise.dephasing(0.002),
    "damping": noise.amplitude_damping(0.004),
    "rotation": noise.over_rotation(0.02),
}
SNAPSHOTS = ("marrakesh", "torino", "sherbrooke")


class Machine:
    """A noise model of the table, or a snapshot.

    Under a model, twirling is a fresh twirl for each shot, which is exactly the twirled channel. A snapshot
    has no coherent error for it to remove, so no method is twirled there.
    """

    def __init__(self, name, cache=None):
        self.name, self.cache = name, cache
        self.model = noise.Model(two_qubit=CHANNELS[name]) if name in CHANNELS else None
        self.target = None if self.model else f"fake_{name}"
        self.backend = hooks().sqem_backend(target=self.target, seed=None, circuit=None) if self.target else Simulator()
        # What a method can be given here, besides nothing.
        self.aid = "twirl" if self.model else "readout"

    def protected(self, circuit, **options):
        passes = list(options.pop("passes", ()))
        model = self.model
        if model and "twirl" in passes:
            assert Twirl().averages_exactly(build(circuit), (model,))
            model = Twirl().averaged(build(circuit), (model,))[1][0]
        passes = [name for name in passes if name != "twirl"]
        return Run(lower(circuit, "neutral", self.target, model, passes=passes, **options), self)

    def unprotected(self, circuit, aided=False):
        program = Program(circuit, circuit.operations, tuple(map(Measurement, range(circuit.num_qubits))))
        return (
            self.protected(program, passes=[self.aid] * aided)
            if not self.model or not aided
            else self._twirled(program)
        )

    def _twirled(self, program):
        return Run(lower(program, "neutral", None, Twirl().averaged(program, (self.model,))[1][0]), self)

    def probabilities(self, circuit):
        key = hashlib.sha256(json.dumps([self.name, circuit_to_dict(circuit)]).encode()).hexdigest()
        path = self.cache and self.cache / f"{key}.json"
        if path and path.exists():
            return json.loads(path.read_text())
        found = self.backend.probabilities([circuit])[0]
        if path:
            path.write_text(json.dumps(found))
        return found


class Run:
    def __init__(self, job, machine):
        self.job, self.exact = job, [machine.probabilities(circuit) for circuit in job.flat_circuits]

    def counts(self, shots, rng):
        for exact, share in zip(self.exact, self.job.split_shots(shots), strict=True):
            chances = np.clip(list(exact.values()), 0, None)
            yield {
                key: n
                for key, n in zip(exact, rng.multinomial(share, chances / chances.sum()).tolist(), strict=True)
                if n
            }

    def result(self, shots, rng):
        return self.job.combine(list(self.counts(shots, rng)))
