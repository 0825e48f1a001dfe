"""A noisy VQE of H2 on the built-in simulator, against PennyLane's own gradient of the unprotected circuit.

Run `python -m tests.benchmarks.training`.
"""

import time

import pennylane as qml
from pennylane import numpy as np

from sqem_core import noise, sqem

ONE_QUBIT, TWO_QUBIT = 0.0002, 0.002
MODEL = noise.Model(gate=noise.depolarizing(ONE_QUBIT), two_qubit=noise.depolarizing(TWO_QUBIT))
HAMILTONIAN = qml.qchem.molecular_hamiltonian(["H", "H"], np.array([0, 0, -0.6614, 0, 0, 0.6614], requires_grad=False))[
    0
]
GROUND = np.linalg.eigvalsh(qml.matrix(HAMILTONIAN))[0]
REPEATS = 3


def energy(angle):
    qml.X(0), qml.X(1)
    qml.DoubleExcitation.compute_decomposition(angle, range(4))
    return qml.expval(HAMILTONIAN)


def noisy_energy(angle):
    for gate in qml.tape.make_qscript(energy)(angle).operations:
        qml.apply(gate)
        for wire in gate.wires:
            qml.DepolarizingChannel(TWO_QUBIT if len(gate.wires) == 2 else ONE_QUBIT, wire)
    return qml.expval(HAMILTONIAN)


def cpu_seconds(function):
    """The best of a few calls, each at an angle of its own, so that no cache can answer."""
    times = []
    for repeat in range(REPEATS):
        start = time.process_time()
        function(np.array(0.2 + 0.01 * repeat))
        times.append(time.process_time() - start)
    return min(times)


def main():
    device = qml.device("default.mixed", wires=4)
    bare = qml.QNode(noisy_energy, device, diff_method="parameter-shift")
    plain = sqem(qml.QNode(energy, device), backend="simulator", noise=MODEL)
    with_passes = sqem(qml.QNode(energy, device), backend="simulator", noise=MODEL, passes="auto")
    twirled = sqem(qml.QNode(energy, device), backend="simulator", noise=MODEL, passes=["auto", "twirl"], seed=1)
    peer = cpu_seconds(qml.grad(bare))
    print(f"undecorated parameter-shift gradient on default.mixed: {peer:.2f} s")
    rows = {
        "gradient, no passes": qml.grad(plain),
        "energy, no passes": plain,
        'energy, passes="auto"': with_passes,
        "energy, with twirls too": twirled,
    }
    for name, function in rows.items():
        seconds = cpu_seconds(function)
        print(f"{name}: {seconds:.2f} s, {seconds / peer:.2f} times that")
    for name, cost in {
        "bare": bare,
        "no passes": plain,
        'passes="auto"': with_passes,
        "with twirls too": twirled,
    }.items():
        print(f"error at the ideal angle, {name}: {1e3 * (cost(0.2097) - GROUND):.2f} mHa")


if __name__ == "__main__":
    main()
