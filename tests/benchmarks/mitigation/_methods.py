"""SQEM's techniques and Mitiq's extrapolation. Each gives values of some strings of Z, from so many shots in all."""

import itertools
from functools import cache

import numpy as np

from sqem_core import Circuit, Simulator, SqemError, advise, execute, noise, read
from sqem_core.synthesis import decompose

SCALES = ((1, 1.5), (1, 2), (1, 3), (1, 2, 3))


def run(machine, circuit, strings, shots, seed, **options):
    """The result, or `None` if it is refused as meaningless. Only a whole run feels the order of its shots."""
    machine.start(seed, shots if options.get("protocol") == "auto" else None)
    try:
        return execute(circuit, machine, shots, strings, seed=seed[-1], checkpoint=False, **options)
    except SqemError:
        return None


def _values(machine, circuit, strings, shots, seed, **options):
    result = run(machine, circuit, strings, shots, seed, **options)
    return result.value if result else np.zeros(len(strings))


def alone(machine, circuit, strings, shots, seed):
    """The bare circuit, rescaling, and where it fits a superposition, with and without extrapolation of the rest."""
    ways = {
        "bare": {"protocol": "none"},
        "rescale": {"protocol": "none", "passes": ["rescale", *machine.aids]},
    }
    if circuit.num_qubits == 2 and machine.name != "willow":
        ways["superposition"] = {"protocol": "gate", "passes": ["unfold", "reference", *machine.aids]}
        ways["superposition extrapolated"] = {"protocol": "gate", "passes": ["unfold", "extrapolate", *machine.aids]}
    return {name: _values(machine, circuit, strings, shots, seed, **options) for name, options in ways.items()}


def advised(machine, circuit, strings, shots, seed):
    """What `advise` picks when it is told the true noise, for the devices whose noise a model can hold."""
    options = _advice(machine, circuit, tuple(strings), shots)
    return {"advised": _values(machine, circuit, strings, shots, seed, **options)}


@cache
def _advice(machine, circuit, strings, shots):
    model = noise.Model(two_qubit=noise.kraus(machine.physics.after_pair))
    simulator = Simulator()
    simulator.max_qubits = machine.max_qubits
    return advise(circuit, model, simulator, shots, list(strings)).options


@cache
def _folded(circuit, scale):
    """By Mitiq, and back in CX and one-qubit gates that are as free to be scheduled as the user's own."""
    import cirq
    from mitiq.zne.scaling import fold_global

    qubits = cirq.LineQubit.range(circuit.num_qubits)
    gates = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "cx": lambda: cirq.CNOT}
    plain = cirq.Circuit(gates[op.name](*op.params)(*(qubits[q] for q in op.qubits)) for op in circuit.operations)
    pieces = decompose(read(fold_global(plain, scale)).operations, lambda op: op.name in gates)
    return Circuit(circuit.num_qubits, [op.replace(native=None, moment=None) for op in pieces])


def mitiq(machine, circuit, strings, shots, seed):
    """Global folds with Richardson's and the exponential fit. They get SQEM's twirls and readout correction."""
    from mitiq.zne.inference import ExpFactory, RichardsonFactory

    @cache
    def measured(scale, parts):
        own = [*seed, round(10 * scale + parts)]
        options = {"protocol": "none", "passes": list(machine.aids)}
        return _values(machine, _folded(circuit, scale), strings, shots // parts, own, **options)

    fits = {"Richardson": (RichardsonFactory, {}), "exponential": (ExpFactory, {"asymptote": 0.0})}
    found = {}
    for scales, (name, (fit, settings)) in itertools.product(SCALES, fits.items()):
        points = np.array([measured(scale, len(scales)) for scale in scales]).T
        found[f"Mitiq {name} {scales}"] = np.array([fit.extrapolate(scales, each, **settings) for each in points])
    return found
