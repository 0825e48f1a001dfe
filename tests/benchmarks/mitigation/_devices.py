"""The noisy machines. Each finds a circuit's exact probabilities once, and draws the shots from them."""

import itertools

import numpy as np

from sqem_core import Backend
from sqem_core.ir import Symbol
from sqem_core.plan._internal import find_backend
from sqem_core.routing import DeviceProperties
from tests.benchmarks.mitigation._physics import CHANNELS, IONS, TRANSMONS

SNAPSHOTS = ("marrakesh", "torino", "sherbrooke", "willow")
# A superposition of two qubits fits. One of three would take sixteen times as long to simulate for every twirl.
WIDEST = 5


class Machine(Backend):
    """It tells SQEM nothing of its noise but what a device's calibration would."""

    shots_per_circuit = keeps_folds = True
    aids = ("twirl", "readout")
    """The passes that every other technique gets too."""

    def start(self, seed, budget=None):
        """A run of `budget` shots begins. Without one, all shots meet the noise of the run's middle."""
        self.rng, self.spent, self.budget = np.random.default_rng(seed), 0, budget

    def drawn(self, keys, chances, shots):
        counts = self.rng.multinomial(shots, chances / chances.sum()).tolist()
        return {key: count for key, count in zip(keys, counts, strict=True) if count}


def _column(angle, table, bindings):
    """An angle's value in each row. Formulas are rare, and slow."""
    if angle.name in table:
        return angle.scale * table[angle.name]
    return np.array([angle.evaluate(each.point()) for each in bindings])


class Modelled(Machine):
    takes_templates = True
    max_qubits = WIDEST
    gates = frozenset({"rx", "ry", "rz", "u", "cx"})

    def __init__(self, name, physics, **declared):
        self.name, self.physics = name, physics
        vars(self).update(declared)

    def run(self, circuits, shots):
        shots = np.broadcast_to(shots, len(circuits))
        middles, self.spent = self.spent + shots.cumsum() - shots / 2, self.spent + shots.sum()
        progress, found = middles / self.budget if self.budget else np.full(len(shots), 0.5), {}
        for template in {id(each.template): each.template for each in circuits}.values():
            rows = [row for row, each in enumerate(circuits) if each.template is template]
            bindings = [circuits[row].binding for row in rows]
            table = bindings[0] and dict(zip(bindings[0].names, np.array([b.values for b in bindings]).T, strict=True))
            steps = [
                (
                    op.name,
                    op.qubits,
                    [_column(each, table, bindings) if type(each) is Symbol else each for each in op.params],
                )
                for op in template.operations
            ]
            measured = [qubit for _, qubit in sorted(template.measured.items())]
            keys = ["".join(bits) for bits in itertools.product("01", repeat=len(measured))]
            for row, chances in zip(rows, self.physics.probabilities(steps, measured, progress[rows]), strict=True):
                found[row] = self.drawn(keys, chances, shots[row])
        return [found[row] for row in range(len(circuits))]


class Snapshot(Machine):
    """A vendor's model of a device. IBM's have no coherent error, so nothing is twirled there."""

    def __init__(self, name):
        self.name, self.known = name, {}
        if name == "willow":
            import cirq_google

            engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine("willow_pink")
            self.device = find_backend(engine.get_sampler("willow_pink"))
        else:
            self.device, self.aids = find_backend(f"fake_{name}"), ("readout",)
        for declared in ("coupling", "gates", "compiles_itself", "max_qubits", "properties", "early_readout"):
            setattr(self, declared, getattr(self.device, declared))

    def exact(self, circuit):
        if self.name != "willow":
            return self.device.probabilities([circuit])[0]
        virtual = self.device.virtual
        return virtual.exact(virtual.noisy(self.device.translated(circuit), self.device.qubits))

    def run(self, circuits, shots):
        found = []
        for circuit, own in zip(circuits, np.broadcast_to(shots, len(circuits)).tolist(), strict=True):
            key = tuple((op.name, op.qubits, op.params, op.bits) for op in circuit.operations)
            exact = self.known[key] = self.known.get(key) or self.exact(circuit)
            found.append(self.drawn(exact, np.clip(list(exact.values()), 0, None), own))
        return found


def _calibration(physics, pairs):
    """What randomised benchmarking would show as the run starts. It shows no coherent error."""
    every = range(WIDEST)
    return DeviceProperties(
        pair_errors=dict.fromkeys(pairs, 4 / 5 * physics.pair_error),
        gate_errors=dict.fromkeys(every, 2 / 3 * physics.pulse_error),
        readout_errors=dict.fromkeys(every, np.mean(physics.misreading) + physics.wrong_start),
        t1=dict.fromkeys(every, min(physics.t1, 1e3)),
        t2=dict.fromkeys(every, physics.t2),
        gate_duration=physics.pulse_time,
        pair_duration=physics.pair_time,
    )


def machine(name):
    if name in SNAPSHOTS:
        return Snapshot(name)
    if name == "transmons":
        line = [(qubit, qubit + 1) for qubit in range(WIDEST - 1)]
        declared = {"gates": frozenset({"rz", "sx", "x", "cz"}), "coupling": frozenset(line), "early_readout": False}
        return Modelled(name, TRANSMONS, properties=_calibration(TRANSMONS, line), **declared)
    if name == "ions":
        calibration = _calibration(IONS, itertools.combinations(range(WIDEST), 2))
        return Modelled(
            name, IONS, properties=calibration, gates=frozenset({"rz", "sx", "x", "rxx"}), early_readout=False
        )
    if name in ("damping", "rotation"):
        return Modelled(name, CHANNELS[name], aids=("twirl",))
    # Twirls would change nothing about these Pauli errors. Without them, a superposition of three qubits is quick too.
    return Modelled(
        name, CHANNELS[name], aids=(), max_qubits=WIDEST + 2, properties=DeviceProperties(coherent_angles={})
    )
