"""The noisy machines. Each finds a circuit's exact probabilities once, and draws every run's shots from them."""

from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sqem_core import Backend, Simulator, build, lower, noise
from sqem_core.compile import _flatten
from sqem_core.ir import Cones
from sqem_core.plan._internal import find_backend
from sqem_core.routing import DeviceProperties
from sqem_twirling import Twirl

CHANNELS = {
    "depolarizing": noise.depolarizing(0.002),
    "dephasing": noise.dephasing(0.002),
    "damping": noise.amplitude_damping(0.004),
    "rotation": noise.over_rotation(0.02),
}
SNAPSHOTS = ("marrakesh", "torino", "sherbrooke")
HELD_OUT_SNAPSHOT = "sherbrooke"
# Early, midway and late in a run, the drifting machine's error is so many times what its calibration says.
DRIFT, DRIFT_SHOTS, CALIBRATED = (1.1, 1.3, 1.5), 10**5, 0.002
_FIT_TO_BACKEND = _flatten.fit_to_backend


def _key(circuit):
    return tuple((op.name, op.qubits, op.params, op.bits) for op in circuit.operations)


class Machine(Backend):
    """It tells SQEM nothing of its noise but what a device's calibration would."""

    shots_per_circuit = True
    aids = ()

    def __init__(self, name):
        self.name, self.known = name, {}
        self.start(0)
        self.placed = lru_cache(lambda circuit: lower(circuit, "neutral", self, protocol="none").flat_circuits[0])
        routed = lru_cache(maxsize=256)(lambda circuits, backend: _FIT_TO_BACKEND(circuits, backend))
        # Every seed routes the same circuits again, which would take most of the time.
        _flatten.fit_to_backend = lambda circuits, backend: routed(tuple(circuits), backend)

    def start(self, seed):
        self.rng, self.spent = np.random.default_rng(seed), 0

    def phase(self, shots):
        return 0

    def simulated(self, circuit, phase):
        raise NotImplementedError

    def drawn(self, circuit, shots, key, phase=0):
        key, self.spent = (key, phase), self.spent + shots
        if key not in self.known:
            self.known[key] = self.simulated(circuit, phase)
        chances = np.clip(list(self.known[key].values()), 0, None)
        counts = self.rng.multinomial(shots, chances / chances.sum()).tolist()
        return {outcome: count for outcome, count in zip(self.known[key], counts, strict=True) if count}

    def run(self, circuits, shots):
        pairs = zip(circuits, np.broadcast_to(shots, len(circuits)).tolist(), strict=True)
        return [self.drawn(circuit, own, _key(circuit), self.phase(own)) for circuit, own in pairs]

    def interleaved(self, circuit, shots, key):
        """Counts from shots that are spread evenly over the run, which is the best order for any technique."""
        return self.drawn(circuit, shots, key)

    def plain(self):
        """The machine without a fresh twirl for each shot, which is what the bare circuit runs on."""
        return self

    def runner(self, circuit, like=None, **options):
        """`run(shots)` gives a `Result`. With `like`, it runs on the very qubits that this circuit gets."""
        passes = [*options.pop("passes", ()), *(self.aids if options.pop("aided", True) else ())]
        job = lower(circuit, "neutral", None if like and self.coupling else self, passes=passes, seed=0, **options)
        circuits = job.flat_circuits
        if like and self.coupling:
            placed = self.placed(like)
            qubits = placed.measured
            circuits = [placed.with_operations([op.on(qubits) for op in each.operations]) for each in circuits]
        keys = [hash(_key(each)) for each in circuits]
        return lambda shots: job.combine(list(map(self.interleaved, circuits, job.split_shots(shots), keys)))


class Modelled(Machine):
    """A channel on both qubits after each two-qubit gate. A fresh twirl for each shot is just the twirled channel."""

    def __init__(self, name, channel=None, twirled=True):
        super().__init__(name)
        self.channel = channel or CHANNELS[name]
        self.model = noise.Model(two_qubit=self.channel)
        if twirled:
            self.model = Twirl().averaged(build("qreg q[2]; cx q[0], q[1];"), (self.model,))[1][0]
            self.properties = DeviceProperties(coherent_angles={})

    def plain(self):
        return Modelled(self.name, self.channel, twirled=False)

    def simulated(self, circuit, phase):
        return Simulator().probabilities([noise.apply(self.model, circuit)])[0]


class Drifting(Machine):
    def __init__(self, name):
        super().__init__(name)
        pairs = dict.fromkeys(((a, b) for a in range(9) for b in range(a + 1, 9)), 4 / 5 * 2 * CALIBRATED)
        self.properties = DeviceProperties(pair_errors=pairs, coherent_angles={})

    def phase(self, shots):
        return min(int(len(DRIFT) * (self.spent + shots / 2) / DRIFT_SHOTS), len(DRIFT) - 1)

    def interleaved(self, circuit, shots, key):
        counts = Counter()
        for phase in range(len(DRIFT)):
            counts.update(self.drawn(circuit, (shots + phase) // len(DRIFT), key, phase))
        return dict(counts)

    def simulated(self, circuit, phase):
        model = noise.Model(two_qubit=noise.depolarizing(CALIBRATED * DRIFT[phase]))
        return Simulator().probabilities([noise.apply(model, circuit)])[0]


class Snapshot(Machine):
    """Routed and scheduled. It has no coherent error, so no method is twirled there."""

    aids = ("readout",)

    def __init__(self, name):
        super().__init__(name)
        self.device = find_backend(f"fake_{name}")
        for declared in ("coupling", "gates", "max_qubits", "properties"):
            setattr(self, declared, getattr(self.device, declared))

    def simulated(self, circuit, phase):
        return self.device.probabilities([circuit])[0]


class Willow(Machine):
    """Google's virtual processor, with its coherent errors. Every method but the bare circuit is twirled."""

    aids = ("readout", Twirl(6))
    early_readout = False

    def __init__(self, name):
        import cirq_google

        super().__init__(name)
        engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine("willow_pink")
        self.device = find_backend(engine.get_sampler("willow_pink"))
        for declared in ("coupling", "gates", "max_qubits", "properties"):
            setattr(self, declared, getattr(self.device, declared))

    def simulated(self, circuit, phase):
        virtual = self.device.virtual
        return virtual.exact(virtual.noisy(self.device.translated(circuit), self.device.qubits))


class Wide(Modelled):
    """Of any width, for circuits that measure a few qubits: it simulates just their noisy light cone."""

    aids = ("readout",)

    def __init__(self, name, channel=None, twirled=True):
        super().__init__(name, noise.depolarizing(0.006, 2), twirled=True)
        self.model = replace(self.model, readout=0.01)

    def plain(self):
        return self

    def simulated(self, circuit, phase):
        noisy = noise.apply(self.model, circuit).operations
        body = [op for op in noisy if op.name not in ("measure", "barrier")]
        cone = [body[position] for position in Cones(body).of(dict.fromkeys(circuit.measured.values(), "Z"))]
        operations = [*cone, *(op for op in noisy if op.name == "measure")]
        return Simulator().probabilities([circuit.with_operations(operations)])[0]


def machine(name):
    kinds = dict.fromkeys(CHANNELS, Modelled) | dict.fromkeys(SNAPSHOTS, Snapshot)
    return (kinds | {"drift": Drifting, "willow": Willow})[name](name)
