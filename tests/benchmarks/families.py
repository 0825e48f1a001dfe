"""The circuits that constants are fitted on, all in rx, ry, rz and CX on a line.

Each is made from its width and its number of CX.
"""

import itertools

import numpy as np

from sqem_core import Circuit
from sqem_core.ir import invert
from tests.circuits import gate, ising

DEPTHS = (12, 40, 100, 200, 400)


def cut(operations, width, gates):
    pairs = [index for index, op in enumerate(operations) if len(op.qubits) == 2]
    return Circuit(width, operations[: pairs[gates - 1] + 1])


def _ansatz(width, gates):
    rng, operations = np.random.default_rng(0), []
    for _ in range(gates):
        operations += [
            gate(name, q, params=[rng.uniform(-np.pi, np.pi)]) for q in range(width) for name in ("ry", "rz")
        ]
        operations += [gate("cx", q, q + 1) for q in range(width - 1)]
    return cut(operations, width, gates)


def _qaoa(width, gates):
    """A linear ramp from the mixer to a chain of random couplings in a field."""
    rng, layers = np.random.default_rng(0), -(-gates // (2 * (width - 1)))
    couplings, fields = rng.uniform(-1, 1, width - 1), rng.uniform(-1, 1, width)
    operations = [gate("ry", q, params=[np.pi / 2]) for q in range(width)]
    for ramp in (np.arange(layers) + 0.5) / layers:
        for q, coupling in enumerate(couplings):
            operations += [
                gate("cx", q, q + 1),
                gate("rz", q + 1, params=[float(ramp * coupling)]),
                gate("cx", q, q + 1),
            ]
        operations += [gate("rz", q, params=[float(ramp * field)]) for q, field in enumerate(fields)]
        operations += [gate("rx", q, params=[float(ramp - 1)]) for q in range(width)]
    return cut(operations, width, gates)


def _mirror(width, gates):
    """An ansatz, its inverse, and a flip of qubit 0."""
    half = _ansatz(width, gates // 2).operations
    return Circuit(width, [*half, *invert(half), gate("rx", 0, params=[np.pi])])


def zz(q, angle):
    return [gate("cx", q, q + 1), gate("rz", q + 1, params=[angle]), gate("cx", q, q + 1)]


def _heisenberg(width, gates):
    """Trotter steps of an XXZ chain, from the Néel state."""
    operations = [gate("rx", q, params=[np.pi if q % 2 == 0 else 0.1]) for q in range(width)]
    for _, q in itertools.product(range(gates), range(width - 1)):
        for turn, angle in (("ry", 0.3), ("rx", 0.3), ("rz", 0.2)):
            there, back = ([gate(turn, k, params=[sign * np.pi / 2]) for k in (q, q + 1)] for sign in (1, -1))
            operations += [*there, *zz(q, angle), *back]
    return cut(operations, width, gates)


def _floquet(width, gates):
    """A kicked chain with random couplings and imperfect flips, which keeps large values for long."""
    rng = np.random.default_rng(1)
    couplings, fields = rng.uniform(0.8, 2.4, width - 1), rng.uniform(-np.pi, np.pi, width)
    step = [gate("rx", q, params=[0.9 * np.pi]) for q in range(width)]
    step += [gate("rz", q, params=[float(field)]) for q, field in enumerate(fields)]
    step += [each for q, coupling in enumerate(couplings) for each in zz(q, float(coupling))]
    return cut(step * gates, width, gates)


def _clifford_t(width, gates):
    """Random quarter and eighth turns between CX in either direction."""
    rng, operations = np.random.default_rng(2), []
    for _, q in itertools.product(range(gates), range(width - 1)):
        for k in (q, q + 1):
            name = str(rng.choice(["rx", "ry", "rz"]))
            operations.append(gate(name, k, params=[float(rng.choice([0.25, 0.5, 0.5, 1]) * np.pi)]))
        operations.append(gate("cx", *(int(k) for k in rng.permutation([q, q + 1]))))
    return cut(operations, width, gates)


def _givens(width, gates):
    """Small random rotations that keep the number of excitations, as in a chemistry ansatz."""
    rng, operations = np.random.default_rng(3), [gate("rx", q, params=[np.pi]) for q in range(width // 2)]
    for _, q in itertools.product(range(gates), range(width - 1)):
        turns = [gate("ry", k, params=[float(angle)]) for angle in rng.normal(0, 0.25, 1) for k in (q, q + 1)]
        there, back = (gate("ry", q, params=[sign * np.pi / 2]) for sign in (1, -1))
        operations += [there, gate("cx", q, q + 1), *turns, gate("cx", q, q + 1), back]
    return cut(operations, width, gates)


def kicked_ising(width, steps):
    """Of any width. Its ZZ rotations commute, so a local term has a light cone of 2 * steps - 1 qubits."""
    step = [gate("rx", q, params=[0.4]) for q in range(width)]
    step += [each for first in (0, 1) for q in range(first, width - 1, 2) for each in zz(q, -1.2)]
    return Circuit(width, step * steps)


def brickwork(width, layers):
    """Of any width, with random turns between layers of CX. A local term has a light cone of 2 * layers qubits."""
    rng, operations = np.random.default_rng(4), []
    for layer in range(layers):
        operations += [gate(name, q, params=[rng.normal(0, 0.35)]) for q in range(width) for name in ("rx", "ry")]
        for q in range(layer % 2, width - 1, 2):
            operations += [*zz(q, rng.uniform(0.5, 1.5)), gate("rx", q, params=[rng.normal(0, 0.35)]), *zz(q, 0.8)]
    return Circuit(width, operations)


TUNING = {
    "Ising": lambda width, gates: cut(ising(width, gates).operations, width, gates),
    "ansatz": _ansatz,
    "QAOA": _qaoa,
    "mirror": _mirror,
    "Heisenberg": _heisenberg,
    "Floquet": _floquet,
    "Clifford+T": _clifford_t,
    "Givens": _givens,
}
WIDE_TUNING = {"kicked Ising": kicked_ising, "brickwork": brickwork}


def cases(families=TUNING):
    """Each family at each depth, with the widths 2, 3 and 4 taking turns."""
    for turn, (family, make) in enumerate(families.items()):
        for step, gates in enumerate(DEPTHS):
            width = 2 + (turn + step + 2) % 3
            yield family, width, gates, make(width, gates)
