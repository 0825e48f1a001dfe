"""Circuits that are only for reporting: nothing is fitted or chosen on them. They are made like those of `families`."""

import itertools

import numpy as np

from tests.benchmarks.families import cut
from tests.circuits import gate

_TO_Z = {"X": ("ry", -np.pi / 2), "Y": ("rx", np.pi / 2), "Z": ("rz", 0.0)}


def _turn(name, qubit, angle):
    return gate(name, qubit, params=[float(angle)])


def _gadget(first, letters, angle):
    """A rotation about a Pauli string on neighbours, from the qubit `first` on."""
    qubits = range(first, first + len(letters))
    turns = [(q, *_TO_Z[letter]) for q, letter in zip(qubits, letters, strict=True) if letter != "Z"]
    there, back = ([_turn(name, q, sign * size) for q, name, size in turns] for sign in (1, -1))
    ladder = [gate("cx", q, q + 1) for q in qubits[:-1]]
    return [*there, *ladder, _turn("rz", qubits[-1], angle), *ladder[::-1], *back]


def _kitaev(width, gates):
    """Trotter steps of a chain with unequal XX and YY bonds in a field, from a domain wall."""
    step = [each for q in range(width - 1) for each in (*_gadget(q, "XX", 0.35), *_gadget(q, "YY", 0.1))]
    step += [_turn("rz", q, 0.5) for q in range(width)]
    return cut([*(_turn("rx", q, np.pi) for q in range(width // 2)), *step * gates], width, gates)


def _excitations(width, gates):
    """Small rotations about random strings, as in a coupled-cluster ansatz, from alternating occupations."""
    rng, operations = np.random.default_rng(11), [_turn("rx", q, np.pi) for q in range(0, width, 2)]
    for _ in range(gates):
        length = int(rng.integers(2, width + 1))
        letters = rng.choice(["X", "Y"]) + "Z" * (length - 2) + rng.choice(["X", "Y"])
        operations += _gadget(int(rng.integers(width - length + 1)), letters, rng.normal(0, 0.3))
    return cut(operations, width, gates)


def _cluster(width, gates):
    """Trotter steps of a chain with three-body terms in a tilted field."""
    letters = "ZXZ"[:width]
    step = [each for q in range(width - len(letters) + 1) for each in _gadget(q, letters, 0.3)]
    step += [_turn(name, q, angle) for q in range(width) for name, angle in (("rx", 0.15), ("rz", 0.6))]
    return cut(step * gates, width, gates)


def _annealing(width, gates):
    """A sweep from a transverse field into an antiferromagnet with a bias on one end."""
    steps, operations = -(-gates // (2 * (width - 1))), [_turn("ry", q, np.pi / 2) for q in range(width)]
    for ramp in (np.arange(steps) + 0.5) / steps:
        bonds = itertools.chain(range(0, width - 1, 2), range(1, width - 1, 2))
        operations += [each for q in bonds for each in _gadget(q, "ZZ", 0.9 * ramp)]
        operations += [_turn("rz", 0, 0.6 * ramp), *(_turn("rx", q, 0.9 * (ramp - 1)) for q in range(width))]
    return cut(operations, width, gates)


def _staircase(width, gates):
    """Staircases of CX up and down with small turns between, in which most qubits wait."""
    rng, operations = np.random.default_rng(12), []
    for _, q in itertools.product(range(gates), [*range(width - 1), *reversed(range(width - 1))]):
        operations += [_turn("ry", q, rng.normal(0, 0.2)), gate("cx", q, q + 1), _turn("rz", q + 1, rng.normal())]
    return cut(operations, width, gates)


HELD_OUT = {
    "Kitaev": _kitaev,
    "excitations": _excitations,
    "cluster": _cluster,
    "annealing": _annealing,
    "staircase": _staircase,
}
