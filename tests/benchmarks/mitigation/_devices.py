"""The noisy machines. Each gives exact outcome probabilities once, from which every seed's shots are drawn."""

from functools import lru_cache

import numpy as np

from sqem_core import Program, Simulator, build, hooks, lower, noise, routing
from sqem_core.ir import Measurement
from sqem_twirling import Twirl

CHANNELS = {
    "depolarizing": noise.depolarizing(0.002),
    "dephasing": noise.dephasing(0.002),
    "damping": noise.amplitude_damping(0.004),
    "rotation": noise.over_rotation(0.02),
}
SNAPSHOTS = ("marrakesh", "torino", "sherbrooke")
_FIT_TO_DEVICE = routing.fit_to_device


def remember_routes(backend):
    """The methods and `advise` route the same circuits again and again, which would take most of the time."""
    routed = lru_cache(maxsize=64)(lambda circuit: _FIT_TO_DEVICE(circuit, backend))
    routing.fit_to_device = lambda circuit, _: routed(circuit)


def _program(circuit):
    return Program(circuit, circuit.operations, tuple(map(Measurement, range(circuit.num_qubits))))


class Machine:
    """A noise model of the table, or a snapshot.

    Under a model, twirling is a fresh twirl for each shot, which is exactly the twirled channel. A snapshot
    has no coherent error for it to remove, so no method is twirled there.
    """

    def __init__(self, name):
        self.name, self.known, self.runs = name, {}, []
        self.model = noise.Model(two_qubit=CHANNELS[name]) if name in CHANNELS else None
        self.target = None if self.model else f"fake_{name}"
        self.backend = hooks().sqem_backend(target=self.target, seed=None, circuit=None) if self.target else Simulator()
        self.aids = (
            (False,) if name in ("depolarizing", "dephasing") else (False, True)
        )  # twirling changes no Pauli noise
        remember_routes(self.backend)

    def protected(self, circuit, **options):
        passes = list(options.pop("passes", ()))
        model = self.model
        if model and "twirl" in passes and True in self.aids:
            assert Twirl().averages_exactly(build(circuit), (model,))
            model = Twirl().averaged(build(circuit), (model,))[1][0]
        passes = [name for name in passes if name != "twirl"]
        return self._run(lower(circuit, "neutral", self.target, model, passes=passes, **options), self.probabilities)

    def unprotected(self, circuit, aided=False, like=None):
        """With `like`, it runs on the very qubits that this circuit gets, as folded and training circuits must."""
        program, passes = _program(circuit), ["readout"] * aided
        if self.model:
            model = Twirl().averaged(program, (self.model,))[1][0] if aided else self.model
            return self._run(lower(program, "neutral", None, model), self.probabilities)
        if like is None:
            return self.protected(program, passes=passes)
        placed = lower(_program(like), "neutral", self.target).flat_circuits[0]

        def in_place(flat):
            operations = [op.on(placed.measured) for op in flat.operations]
            return self.probabilities(placed.with_operations(operations))

        return self._run(lower(program, "neutral", passes=passes), in_place)

    def _run(self, job, probabilities):
        self.runs.append(Run(job, probabilities))
        return self.runs[-1]

    def costed(self, method, *arguments, **options):
        """What a method returns, and its circuits, its qubits and the two-qubit gates of its longest circuit."""
        self.runs = []
        made = method(self, *arguments, **options)
        flat = [circuit for run in self.runs for circuit in run.job.flat_circuits]
        gates = [[op.qubits for op in circuit.operations if op.is_gate] for circuit in flat]
        qubits = max(len({qubit for qubits in each for qubit in qubits}) for each in gates)
        return made, (len(flat), qubits, max(sum(len(qubits) == 2 for qubits in each) for each in gates))

    def probabilities(self, circuit):
        """Several methods run the same circuit. Channels follow from the gates, but for whether they are twirled."""
        key = tuple(
            (op.name, op.qubits, op.params, op.bits, op.operators and op.operators[0].tobytes())
            for op in circuit.operations
        )
        if key not in self.known:
            self.known[key] = self.backend.probabilities([circuit])[0]
        return self.known[key]


class Run:
    def __init__(self, job, probabilities):
        self.job, self.exact = job, [probabilities(circuit) for circuit in job.flat_circuits]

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
