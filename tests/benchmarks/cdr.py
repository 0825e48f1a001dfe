"""SQEM's Clifford data regression against Mitiq's and against the default, on held-out circuits at equal shots."""

import warnings

import cirq
import numpy as np
from mitiq.cdr import generate_training_circuits
from mitiq.cdr.data_regression import linear_fit_function
from scipy.optimize import curve_fit

from sqem_core import Circuit, execute, read
from sqem_core.synthesis import decompose
from tests.benchmarks import held_out
from tests.benchmarks.mitigation import _devices, _methods
from tests.circuits import z_strings

SHOTS, SEEDS, WIDTH, GATES = 10**5, 2, 4, 60
MITIQ_SETTINGS = ((10, 0.1), (20, 0.1), (10, 0.3))  # training circuits, and the share of gates that stay non-Clifford


def in_cirq(circuit):
    """Mitiq's CDR takes only Z rotations as non-Clifford gates."""
    qubits, gates = cirq.LineQubit.range(circuit.num_qubits), {"rz": cirq.rz, "sx": lambda: cirq.X**0.5}
    gates |= {"x": lambda: cirq.X, "cx": lambda: cirq.CNOT}
    pieces = decompose(circuit.operations, lambda op: op.name in ("rz", "ry", "cx"))
    operations = []
    for op in pieces:
        on = [qubits[q] for q in op.qubits]
        if op.name == "ry":
            operations += [cirq.rx(np.pi / 2)(*on), cirq.rz(*op.params)(*on), cirq.rx(-np.pi / 2)(*on)]
        else:
            operations.append(gates[op.name](*op.params)(*on))
    return cirq.Circuit(operations)


def by_mitiq(machine, circuit, strings, seed, count, fraction):
    """Its training circuits and its linear fit, with the twirls and the readout correction that ours gets."""
    target = in_cirq(circuit)
    twins = generate_training_circuits(target, count, fraction, "uniform", "closest", random_state=seed)
    plain = [
        Circuit(WIDTH, [op.replace(native=None, moment=None) for op in read(each).operations])
        for each in (target, *twins)
    ]
    options = {"protocol": "none", "passes": list(machine.aids)}
    noisy, *trained = (
        _methods.run(machine, each, strings, SHOTS // (count + 1), [seed, number], **options).value
        for number, each in enumerate(plain)
    )
    ideal = np.array([execute(each, observable=strings).value for each in plain[1:]])
    fits = (
        curve_fit(lambda x, *p: linear_fit_function(x, p), [x], y, p0=[0, 0])[0]
        for x, y in zip(np.transpose(trained), ideal.T, strict=True)
    )
    return np.array([linear_fit_function([x], fit) for x, fit in zip(noisy, fits, strict=True)])


def main():
    strings, rms = z_strings(WIDTH), lambda misses: np.sqrt(np.mean(np.square(misses)))
    print(
        "| device | circuit | bare | Mitiq's best | cdr | default | cdr within 2 uncertainties |\n" + "|---" * 7 + "|"
    )
    for name in ("depolarizing", "transmons"):
        machine, rows = _devices.machine(name), []
        for family, make in held_out.HELD_OUT.items():
            circuit = make(WIDTH, GATES)
            ideal = execute(circuit, observable=strings).value
            ways = ({"protocol": "none"}, {"protocol": "none", "passes": ["cdr", *machine.aids]}, {"protocol": "auto"})
            bare, ours, default = (
                [_methods.run(machine, circuit, strings, SHOTS, [s], **way) for s in range(SEEDS)] for way in ways
            )
            theirs = [
                rms([by_mitiq(machine, circuit, strings, s, *settings).clip(-1, 1) - ideal for s in range(SEEDS)])
                for settings in MITIQ_SETTINGS
            ]
            errors = [rms([run.value - ideal for run in runs]) for runs in (bare, ours, default)]
            covered = np.mean([abs(run.value - ideal) <= 2 * run.uncertainty for run in ours])
            rows.append([errors[0], min(theirs), *errors[1:]])
            print(
                f"| {name} | {family} | {' | '.join(f'{each:.4f}' for each in rows[-1])} | {covered:.0%} |", flush=True
            )
        print(f"| {name} | all | {' | '.join(f'{each:.4f}' for each in np.exp(np.log(rows).mean(axis=0)))} | |")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
