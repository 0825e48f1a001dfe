"""The default sampler's distribution on 20 qubits against mthree's correction, from equal shots. Needs `mthree`."""

import time
import warnings

import mthree
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from sqem_core import Backend, read
from sqem_core.estimate import bit_rows, tally
from sqem_core.routing import DeviceProperties
from sqem_core.run import sample_kept

WIDTH, SHOTS, SEEDS = 20, 20_000, 3
UP, DOWN = np.random.default_rng(0).uniform([[0.003], [0.01]], [[0.02], [0.05]], (2, WIDTH))
CALIBRATION = round(SHOTS * 0.04 / 0.92)
FAULTY = 0.15  # the share of the shots in which a gate's error flips a bit


def ghz():
    circuit = QuantumCircuit(WIDTH)
    circuit.h(0)
    circuit.cx(range(WIDTH - 1), range(1, WIDTH))
    return circuit


def ising(angle):
    circuit = QuantumCircuit(WIDTH)
    for _ in range(2):
        circuit.rx(angle, range(WIDTH))
        circuit.rzz(0.6, range(WIDTH - 1), range(1, WIDTH))
    return circuit


def hopping():
    circuit = QuantumCircuit(WIDTH)
    circuit.x(range(0, WIDTH, 2))
    for first in (0, 1):
        for qubit in range(first, WIDTH - 1, 2):
            circuit.rxx(0.3, qubit, qubit + 1)
            circuit.ryy(0.3, qubit, qubit + 1)
    return circuit


class Device(Backend):
    name, shots_per_circuit = "device", True
    properties = DeviceProperties(readout_errors=dict(enumerate((UP + DOWN) / 2)))

    def __init__(self, ideal, seed):
        self.ideal, self.rng, self.seconds = ideal, np.random.default_rng(seed), 0.0

    def misread(self, rows):
        rows = rows ^ (self.rng.random(rows.shape) < np.where(rows, DOWN, UP))
        return {key: round(count) for key, count in tally(rows.astype(np.uint8), np.ones(len(rows))).items()}

    def counts(self, shots):
        rows = bit_rows(self.rng.choice(len(self.ideal), shots, p=self.ideal), WIDTH)
        return self.misread(rows ^ (self.rng.random(rows.shape) < FAULTY / WIDTH))

    def run(self, circuits, shots):
        start, found = time.process_time(), []
        for circuit, own in zip(circuits, np.broadcast_to(shots, len(circuits)).tolist(), strict=True):
            gates = [op for op in circuit.operations if op.is_gate]
            is_calibration = all(len(op.qubits) == 1 for op in gates)
            found.append(self.misread(np.full((own, WIDTH), bool(gates))) if is_calibration else self.counts(own))
        self.seconds += time.process_time() - start
        return found


def by_sqem(circuit, device, seed):
    (kept,) = sample_kept([read(circuit)], device, SHOTS, seed=seed, checkpoint=False)
    return tally(kept.rows, np.ones(SHOTS) / SHOTS)


def by_mthree(circuit, device, seed):
    """It gets as many shots as SQEM's sampler does, both for the circuit and for its calibration."""
    start, counts = time.process_time(), device.counts(SHOTS)
    up, down = device.rng.binomial(CALIBRATION, [UP, DOWN]) / CALIBRATION
    device.seconds += time.process_time() - start
    mitigator = mthree.M3Mitigation(None)
    mitigator.cals_from_matrices(
        [np.array([[1 - u, d], [u, 1 - d]], np.float32) for u, d in zip(up, down, strict=True)]
    )
    return mitigator.apply_correction(counts, list(range(WIDTH))[::-1]).nearest_probability_distribution()


def bare(circuit, device, seed):
    return {key: count / SHOTS for key, count in device.counts(SHOTS).items()}


def main():
    print("| circuit | method | total variation distance | seconds |\n|---|---|---|---|")
    for name, circuit in {
        "GHZ": ghz(),
        "Ising, narrow": ising(0.15),
        "Ising, broad": ising(0.45),
        "hopping": hopping(),
    }.items():
        ideal = Statevector(circuit).reverse_qargs().probabilities()
        for method in (bare, by_mthree, by_sqem):
            distances, seconds = [], []
            for seed in range(SEEDS):
                device, start = Device(ideal, seed), time.process_time()
                found = method(circuit, device, seed)
                seconds.append(time.process_time() - start - device.seconds)
                distances.append(1 - sum(min(chance, ideal[int(key, 2)]) for key, chance in found.items()))
            print(f"| {name} | {method.__name__} | {np.mean(distances):.3f} | {np.median(seconds):.2f} |", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
