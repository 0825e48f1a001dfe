"""H2 on a noisy default.mixed with shots, bare and changed only by `sqem`: `python -m tests.benchmarks.vqe`."""

import sys
import time
import warnings

import pennylane as qml
from pennylane import numpy as np

from sqem_core import sqem

STEPS, SHOTS = 5, 20_000
POSITIONS = np.array([0, 0, -0.6614, 0, 0, 0.6614], requires_grad=False)


def energy_on(molecule, seed):
    def after_a_cnot(op, **_):
        for wire in op.wires:
            qml.DepolarizingChannel(0.003, wire)

    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): after_a_cnot})

    @qml.qnode(qml.add_noise(qml.device("default.mixed", wires=4, seed=seed), model), shots=SHOTS)
    def energy(angle):
        qml.X(0)
        qml.X(1)
        qml.DoubleExcitation.compute_decomposition(angle, range(4))
        return qml.expval(molecule)

    return energy


def trained(energy):
    start, optimizer, angle = time.process_time(), qml.GradientDescentOptimizer(0.8), np.array(0.0)
    for _ in range(STEPS):
        angle = optimizer.step(energy, angle)
    return float(energy(angle)), time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    molecule, _ = qml.qchem.molecular_hamiltonian(["H", "H"], POSITIONS)
    exact = np.linalg.eigvalsh(qml.matrix(molecule))[0]
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 3):
        mitigated = sqem(energy_on(molecule, seed))
        (bare, bare_seconds), (ours, seconds) = trained(energy_on(molecule, seed)), trained(mitigated)
        errors = f"{1000 * (bare - exact):.1f} mHa bare and {1000 * (ours - exact):.1f} with SQEM"
        print(f"{errors}, in {seconds / bare_seconds:.1f} times the bare {bare_seconds:.1f} s", flush=True)
    print(mitigated.last_result.why)
