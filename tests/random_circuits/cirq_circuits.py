"""Seeded random Cirq circuits, each with the distribution that Cirq's own simulator gives it."""

from collections import defaultdict

import cirq
import numpy as np


def standard_gates(rng):
    """Every unitary gate family in `cirq.ops`, with random parameters."""

    def t():
        return float(rng.uniform(-2, 2))

    powers = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CX, cirq.CZ, cirq.SWAP, cirq.ISWAP, cirq.XX, cirq.YY, cirq.ZZ]
    powers += [cirq.CCX, cirq.CCZ]
    return [
        *powers,
        *(gate ** t() for gate in powers),
        *(gate**-1 for gate in (cirq.S, cirq.T, cirq.X**0.5, cirq.SQRT_ISWAP)),
        *(rotation(t()) for rotation in (cirq.rx, cirq.ry, cirq.rz, cirq.ms, cirq.givens, cirq.riswap, cirq.cphase)),
        cirq.I,
        cirq.S,
        cirq.T,
        cirq.X**0.5,
        cirq.CSWAP,
        cirq.IdentityGate(2),
        cirq.ZPowGate(exponent=t(), global_shift=t()),
        cirq.PhasedXPowGate(phase_exponent=t(), exponent=t()),
        cirq.PhasedXZGate(x_exponent=t(), z_exponent=t(), axis_phase_exponent=t()),
        cirq.PhasedISwapPowGate(phase_exponent=t(), exponent=t()),
        cirq.FSimGate(t(), t()),
        cirq.PhasedFSimGate(t(), t(), t(), t(), t()),
        cirq.TwoQubitDiagonalGate([t() for _ in range(4)]),
        cirq.ThreeQubitDiagonalGate([t() for _ in range(8)]),
        cirq.DiagonalGate([t() for _ in range(4)]),
        cirq.QuantumFourierTransformGate(3),
        cirq.PhaseGradientGate(num_qubits=2, exponent=t()),
        cirq.QubitPermutationGate([2, 0, 1]),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=int(rng.integers(2**31)))),
        cirq.ControlledGate(cirq.ry(t()), control_values=[0]),
        cirq.ControlledGate(cirq.H, num_controls=2),
        cirq.ParallelGate(cirq.Y ** t(), 2),
        cirq.DensePauliString("XY"),
        cirq.PauliStringPhasorGate(cirq.DensePauliString("ZX"), exponent_neg=t()),
        cirq.PauliInteractionGate(cirq.Y, True, cirq.X, False, exponent=t()),
        cirq.SingleQubitCliffordGate.Y_sqrt,
        cirq.CliffordGate.CNOT,
        cirq.BooleanHamiltonianGate(["a", "b"], ["a ^ b", "a"], t()),
        cirq.WaitGate(cirq.Duration(nanos=20)),
    ]


def random_case(seed):
    """A circuit on three qubits, one of them idle at times, and `{key: probability}` in SQEM's order."""
    rng = np.random.default_rng(seed)
    kinds = (cirq.LineQubit, lambda i: cirq.GridQubit(i % 2, i), lambda i: cirq.NamedQubit(f"wire{11 - i}"))
    qubits = [kinds[seed % 3](int(i)) for i in rng.choice(9, 3, replace=False)]
    busy = qubits[: 2 if rng.random() < 0.3 else 3]
    gates = [gate for gate in standard_gates(rng) if gate.num_qubits() <= len(busy)]
    circuit = cirq.Circuit(cirq.I.on_each(qubits), [cirq.ry(rng.uniform(0, 3)).on(qubit) for qubit in busy])
    for choice in rng.choice(len(gates), 7, replace=False):
        circuit.append(gates[choice].on(*[busy[i] for i in rng.permutation(len(busy))[: gates[choice].num_qubits()]]))
    order = sorted(qubits)
    state = cirq.Simulator(dtype=np.complex128, seed=0).simulate(circuit, qubit_order=order).final_state_vector

    read = [(qubits[i], bool(rng.random() < 0.3)) for i in rng.permutation(3)[: rng.integers(4)]]
    cut = rng.integers(len(read) + 1)
    groups = [group for group in (read[:cut], read[cut:]) if group]
    for key, group in zip(("out", "flag"), groups, strict=False):
        circuit.append(cirq.measure(*[q for q, _ in group], key=key, invert_mask=tuple(flip for _, flip in group)))
    columns = [pair for group in sorted(groups) for pair in group] or [(qubit, False) for qubit in order]
    expected = defaultdict(float)
    for index, amplitude in enumerate(state):
        value = dict(zip(order, cirq.big_endian_int_to_bits(index, bit_count=3), strict=True))
        expected["".join(str(value[qubit] ^ flip) for qubit, flip in columns)] += float(abs(amplitude) ** 2)
    return circuit, {key: p for key, p in expected.items() if p > 1e-14}
