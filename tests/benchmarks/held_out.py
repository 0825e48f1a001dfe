"""Circuits that are only for reporting: no constant is fitted on them. They are made like those of `families`."""

import itertools

import numpy as np

from sqem_core import Circuit
from tests.benchmarks.families import cut, zz
from tests.circuits import gate


def _turn(name, qubit, angle):
    return gate(name, qubit, params=[float(angle)])


def _hadamard(qubit):
    return [_turn("rz", qubit, np.pi), _turn("ry", qubit, np.pi / 2)]


def _swap(q):
    return [gate("cx", q, q + 1), gate("cx", q + 1, q), gate("cx", q, q + 1)]


def _hop(q, angle):
    """A rotation about XX + YY."""
    there, back = ([_turn("rx", k, sign * np.pi / 2) for k in (q, q + 1)] for sign in (1, -1))
    between = [_turn("rx", q, angle), _turn("rz", q + 1, angle)]
    return [*there, gate("cx", q, q + 1), *between, gate("cx", q, q + 1), *back]


def _fourier(width, gates):
    """The quantum Fourier transform with the swaps that a line needs, over and over, from a product state."""
    transform = []
    for first in range(width):
        transform += _hadamard(0)
        for q in range(width - 1 - first):
            angle = np.pi / 2 ** (q + 2)
            transform += [_turn("rz", q, angle), _turn("rz", q + 1, angle), *zz(q, -angle), *_swap(q)]
    return cut([*(_turn("ry", q, 0.6 + 0.7 * q) for q in range(width)), *transform * gates], width, gates)


def _schwinger(width, gates):
    """Trotter steps of a lattice gauge theory, from its bare vacuum: hopping, a staggered mass and a field."""
    step = [each for q in range(width - 1) for each in (*_hop(q, 0.25), *zz(q, 0.1 * (width - 1 - q)))]
    step += [_turn("rz", q, 0.3 * (-1) ** q) for q in range(width)]
    return cut([*(_turn("rx", q, np.pi) for q in range(0, width, 2)), *step * gates], width, gates)


def _volume(width, gates):
    """Random two-qubit unitaries of three CX each, on random neighbours."""
    rng, operations = np.random.default_rng(10), []
    for q in rng.integers(width - 1, size=gates).tolist():
        for _ in range(3):
            turns = itertools.product((q, q + 1), ("rz", "ry", "rz"))
            operations += [*(_turn(name, k, rng.uniform(-np.pi, np.pi)) for k, name in turns), gate("cx", q, q + 1)]
    return cut(operations, width, gates)


def _feature_map(width, gates):
    """The ZZ feature map of one data point, uploaded again and again."""
    point = np.random.default_rng(11).uniform(0, 2 * np.pi, width)
    layer = [each for q in range(width) for each in (*_hadamard(q), _turn("rz", q, 2 * point[q]))]
    layer += [each for q in range(width - 1) for each in zz(q, float(2 * (np.pi - point[q]) * (np.pi - point[q + 1])))]
    return cut(layer * gates, width, gates)


def _real_amplitudes(width, gates):
    """An ansatz of ry and CX early in training, when its angles are small."""
    rng, operations = np.random.default_rng(12), []
    for _ in range(gates):
        operations += [_turn("ry", q, rng.normal(0, 0.12)) for q in range(width)]
        operations += [gate("cx", q, q + 1) for q in reversed(range(width - 1))]
    return cut(operations, width, gates)


def _automaton(width, gates):
    """Each qubit turns if its neighbour is 1, first along the line and then back."""
    pairs = [(q, q + 1) for q in range(width - 1)]
    step = []
    for control, target in [*pairs, *((second, first) for first, second in pairs)]:
        flip = gate("cx", control, target)
        step += [_turn("ry", target, 0.45), flip, _turn("ry", target, -0.45), flip]
    return cut([_turn("rx", 0, np.pi), *step * gates], width, gates)


def _sensing(width, gates):
    """A GHZ state is made, picks up a phase and is unmade, over and over."""
    ladder = [gate("cx", q, q + 1) for q in range(width - 1)]
    phases = [_turn("rz", q, 0.11) for q in range(width)]
    return cut([_turn("ry", 0, 1.4), *ladder, *phases, *ladder[::-1], _turn("ry", 0, -1.4)] * gates, width, gates)


def _transport(width, gates):
    """A product state is swapped along the line, and is turned a little on the way."""
    rng = np.random.default_rng(13)
    operations = [_turn("ry", q, rng.uniform(0, np.pi)) for q in range(width)]
    for _, q in itertools.product(range(gates), range(width - 1)):
        operations += [*_swap(q), _turn("rz", q, rng.uniform(0, 1)), _turn("rx", q + 1, 0.1)]
    return cut(operations, width, gates)


def hopping(width, layers):
    """Of any width: particles on every third site hop in a random potential. A light cone has 2 * layers qubits."""
    rng, operations = np.random.default_rng(14), [_turn("rx", q, np.pi) for q in range(0, width, 3)]
    for layer in range(layers):
        operations += [_turn("rz", q, rng.uniform(-1, 1)) for q in range(width)]
        for q in range(layer % 2, width - 1, 2):
            operations += [*_hop(q, 0.4), *zz(q, 0.5)]
    return Circuit(width, operations)


def efficient(width, layers):
    """Of any width: a hardware-efficient ansatz with three CX in each block. A light cone has 2 * layers qubits."""
    rng, operations = np.random.default_rng(15), []
    for layer in range(layers):
        for q, _ in itertools.product(range(layer % 2, width - 1, 2), range(3)):
            turns = itertools.product((q, q + 1), ("ry", "rz"))
            operations += [*(_turn(name, k, rng.normal(0, 0.3)) for k, name in turns), gate("cx", q, q + 1)]
    return Circuit(width, operations)


HELD_OUT = {
    "Fourier": _fourier,
    "Schwinger": _schwinger,
    "volume": _volume,
    "feature map": _feature_map,
    "real amplitudes": _real_amplitudes,
    "automaton": _automaton,
    "sensing": _sensing,
    "transport": _transport,
}
WIDE_HELD_OUT = {"hopping": hopping, "efficient": efficient}
