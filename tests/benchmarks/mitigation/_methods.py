"""Each method as a function from a machine and a circuit to an estimator: `estimate(shots, rng)` of Z and ZZ."""

import warnings

import cirq
import numpy as np
from mitiq import MeasurementResult
from mitiq.cdr import generate_training_circuits
from mitiq.zne.inference import ExpFactory, RichardsonFactory
from mitiq.zne.scaling import fold_global

from sqem_core import Circuit, SqemError, execute, read
from sqem_core.ir import decompose
from tests.circuits import z_values

with warnings.catch_warnings(action="ignore"):
    from mitiq.experimental import vd

SCALES = ((1, 2, 3), (1, 3, 5))
TRAINING_CIRCUITS = 10


def _to_cirq(circuit):
    qubits = cirq.LineQubit.range(circuit.num_qubits)
    gates = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "cx": lambda: cirq.CNOT, "h": lambda: cirq.H}
    gates |= {"sx": lambda: cirq.rx(np.pi / 2), "sxdg": lambda: cirq.rx(-np.pi / 2)}
    return cirq.Circuit(gates[op.name](*op.params)(*(qubits[q] for q in op.qubits)) for op in circuit.operations)


def _from_cirq(circuit):
    """In CX and one-qubit gates, as the user's own circuit is, and free to be scheduled like it."""
    found = read(cirq.drop_terminal_measurements(circuit) if circuit.has_measurements() else circuit)
    gates = decompose(
        [op for op in found.operations if op.name != "id"], lambda op: op.name == "cx" or len(op.qubits) == 1
    )
    return Circuit(
        found.num_qubits,
        [op.replace(native=None, moment=None, operators=op.kraus() if op.name == "unitary" else None) for op in gates],
    )


def bare(machine, circuit, aided=False, like=None):
    run = machine.unprotected(circuit, aided, like)
    return lambda shots, rng: z_values(run.result(shots, rng))


def sqem(machine, circuit, **options):
    run = machine.protected(circuit, **options)

    def estimate(shots, rng):
        try:
            return z_values(run.result(shots, rng))
        except SqemError:  # refused as meaningless, which counts as knowing nothing
            return np.zeros(2 * circuit.num_qubits - 1)

    return estimate


def zne(machine, circuit, aided, scales):
    """Richardson's and the exponential fit, from the same globally folded circuits."""
    runs = [bare(machine, _from_cirq(fold_global(_to_cirq(circuit), scale)), aided, circuit) for scale in scales]

    def fitted(fit):
        def estimate(shots, rng):
            measured = np.array([run(shots // len(runs), rng) for run in runs])
            with warnings.catch_warnings(action="ignore"):
                return np.array([fit(values) for values in measured.T])

        return estimate

    return {
        "Richardson": fitted(lambda values: RichardsonFactory.extrapolate(scales, values)),
        "exponential": fitted(lambda values: ExpFactory.extrapolate(scales, values, asymptote=0.0)),
    }


def cdr(machine, circuit, aided):
    """Mitiq's near-Clifford training circuits and its linear fit. It simulates those; SQEM simulates nothing."""
    in_rz = decompose(circuit.operations, lambda op: op.name in ("rz", "cx", "h", "sx", "sxdg"))
    drawn = generate_training_circuits(_to_cirq(circuit.with_operations(in_rz)), TRAINING_CIRCUITS, 0.1, random_state=0)
    training = [_from_cirq(each) for each in drawn]
    truth = np.array([z_values(execute(each)) for each in training])
    runs = [bare(machine, each, aided, circuit) for each in (circuit, *training)]

    def estimate(shots, rng):
        wanted, *seen = (run(shots // len(runs), rng) for run in runs)
        lines = (np.polyfit(noisy, ideal, 1) for noisy, ideal in zip(np.array(seen).T, truth.T, strict=True))
        return np.array([np.polyval(line, value) for line, value in zip(lines, wanted, strict=True)])

    return estimate


def distillation(machine, circuit, aided):
    """Mitiq's virtual distillation, which gives Z on single qubits only."""
    width = circuit.num_qubits
    run = machine.unprotected(_from_cirq(vd.construct_circuits(_to_cirq(circuit))), aided)
    keys = [f"{number:0{2 * width}b}" for number in range(4**width)]
    # Its estimator is a ratio of sums over shots, so it is enough to ask it once about each outcome.
    signs = np.array(
        [np.prod([-1 if (key[q], key[width + q]) == ("1", "0") else 1 for q in range(width)]) for key in keys]
    )
    each = np.array([vd.combine_results(MeasurementResult([key])) for key in keys])

    def estimate(shots, rng):
        shares = run.result(shots, rng).quasi_probabilities
        weights = signs * [shares.get(key, 0.0) for key in keys]
        return weights @ each / weights.sum()

    return estimate
