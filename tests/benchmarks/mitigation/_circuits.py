"""The benchmark's circuits, all in rx, ry, rz and CX on a line. The seed is the same for every row."""

import numpy as np

from sqem_core import Circuit
from sqem_core.ir import invert
from tests.circuits import gate, ising

DEPTHS = (12, 40, 100, 200, 400)


def _cut(operations, width, gates):
    pairs = [index for index, op in enumerate(operations) if len(op.qubits) == 2]
    return Circuit(width, operations[: pairs[gates - 1] + 1])


def _ansatz(width, gates):
    rng, operations = np.random.default_rng(0), []
    for _ in range(gates):
        operations += [
            gate(name, q, params=[rng.uniform(-np.pi, np.pi)]) for q in range(width) for name in ("ry", "rz")
        ]
        operations += [gate("cx", q, q + 1) for q in range(width - 1)]
    return _cut(operations, width, gates)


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
    return _cut(operations, width, gates)


def _mirror(width, gates):
    """An ansatz, its inverse, and a flip of qubit 0."""
    half = _ansatz(width, gates // 2).operations
    return Circuit(width, [*half, *invert(half), gate("rx", 0, params=[np.pi])])


FAMILIES = {
    "Ising": lambda width, gates: _cut(ising(width, gates).operations, width, gates),
    "ansatz": _ansatz,
    "QAOA": _qaoa,
    "mirror": _mirror,
}


def cases():
    """Each family at each depth, with the widths 2, 3 and 4 taking turns."""
    for turn, (family, make) in enumerate(FAMILIES.items()):
        for step, gates in enumerate(DEPTHS):
            width = 2 + (turn + step + 2) % 3
            yield family, width, gates, make(width, gates)
