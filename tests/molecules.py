"""Small molecules, worked out by PennyLane's own Hartree-Fock solver, and a short ansatz for them."""

from functools import cache

import numpy as np
import pennylane as qml

from sqem_core import Circuit, read
from sqem_core.ir import Observable
from sqem_core.synthesis import decompose

SHAPES = {"H4": (["H"] * 4, 1.9), "LiH": (["Li", "H"], 3.0)}
ELECTRONS = 4


@cache
def hamiltonian(name):
    symbols, spacing = SHAPES[name]
    places = np.array([[0.0, 0.0, spacing * number] for number in range(len(symbols))])
    terms, width = qml.qchem.molecular_hamiltonian(qml.qchem.Molecule(symbols, places))
    words = terms.pauli_rep.items()
    return Observable.of([("".join(word.get(q, "I") for q in range(width)), float(size)) for word, size in words])


def ansatz(width, pairs=((2, 3, 4, 5), (0, 1, 6, 7), (2, 3, 6, 7))):
    """The Hartree-Fock state and some double excitations, in CX and rotations."""
    gates = [qml.X(q) if q < ELECTRONS else qml.I(q) for q in range(width)]
    gates += [qml.DoubleExcitation(0.4 / number, wires) for number, wires in enumerate(pairs, 1)]
    opened = [piece for gate in gates for piece in (gate.decomposition() if len(gate.wires) > 1 else [gate])]
    pieces = decompose(read(qml.tape.QuantumScript(opened)).operations, lambda op: op.name in ("cx", "ry", "rz", "x"))
    return Circuit(width, [op.replace(native=None, moment=None) for op in pieces])
