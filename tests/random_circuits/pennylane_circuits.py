"""Seeded random tapes, each with the distribution that default.qubit gives it."""

import numpy as np
import pennylane as qml
from scipy.stats import unitary_group

GATES = """Identity Hadamard PauliX PauliY PauliZ S T SX CNOT CZ CY CH SWAP ISWAP SISWAP ECR CSWAP Toffoli CCZ
RX RY RZ PhaseShift Rot U1 U2 U3 CRX CRY CRZ CRot ControlledPhaseShift CPhaseShift00 CPhaseShift01 CPhaseShift10
IsingXX IsingYY IsingZZ IsingXY PSWAP SingleExcitation SingleExcitationPlus SingleExcitationMinus FermionicSWAP
QubitSum"""


def standard_gates(rng):
    """`(width, function of wires)` for every gate on up to three wires, with random parameters."""

    def t():
        return float(rng.uniform(-3, 3))

    def plain(kind):
        angles = [t() for _ in range(kind.num_params if isinstance(kind.num_params, int) else 0)]
        return kind.num_wires or 1, lambda wires: kind(*angles, wires=wires)

    matrix = unitary_group.rvs(4, random_state=rng)
    return [
        *(plain(getattr(qml, name)) for name in GATES.split()),
        *((1, lambda w, kind=kind: qml.adjoint(kind(w))) for kind in (qml.S, qml.T, qml.SX)),
        (2, lambda w: qml.adjoint(qml.ISWAP(w))),
        (1, lambda w: qml.pow(qml.X(w), 0.3)),
        (2, lambda w: qml.ctrl(qml.RY(t(), w[1]), w[0], control_values=0)),
        (3, lambda w: qml.MultiControlledX(w, control_values=[1, 0])),
        (3, lambda w: qml.MultiRZ(t(), w)),
        (2, lambda w: qml.PauliRot(t(), "XY", w)),
        (2, lambda w: qml.PCPhase(t(), 3, w)),
        (2, lambda w: qml.QubitUnitary(matrix, w)),
        (3, lambda w: qml.ControlledQubitUnitary(matrix, w)),
        (2, lambda w: qml.DiagonalQubitUnitary(np.exp(1j * rng.uniform(-3, 3, 4)), w)),
        (2, lambda w: qml.evolve(qml.X(w[0]) @ qml.Z(w[1]), t())),
        (3, qml.QFT),
        (1, lambda w: qml.GlobalPhase(t(), w)),
        (2, qml.Barrier),
    ]


def random_case(seed):
    """A tape on three wires, one of them idle at times, and `{key: probability}` in SQEM's order."""
    rng = np.random.default_rng(seed)
    labels = ([0, 1, 2], ["b", "a", "c"], [7, "x", 2])[seed % 3]
    wires = [labels[i] for i in rng.permutation(3)]
    busy = wires[: 2 if rng.random() < 0.3 else 3]
    gates = [(width, make) for width, make in standard_gates(rng) if width <= len(busy)]
    operations = [qml.RY(rng.uniform(0, 3), wire) for wire in busy]
    for choice in rng.choice(len(gates), 7, replace=False):
        width, make = gates[choice]
        operations.append(make([busy[i] for i in rng.permutation(len(busy))[:width]]))
    read = [wires[i] for i in rng.permutation(3)[: rng.integers(4)]]
    cut = rng.integers(len(read) + 1)
    measurements = [qml.probs(wires=group) for group in (read[:cut], read[cut:]) if group] or [qml.probs()]
    together = qml.tape.QuantumScript(operations, [qml.probs(wires=read or None)])
    (joint,) = qml.execute([together], qml.device("default.qubit", seed=0))
    width = len(joint).bit_length() - 1
    expected = {format(i, f"0{width}b"): float(p) for i, p in enumerate(joint) if p > 1e-14}
    return qml.tape.QuantumScript(operations, measurements), expected
