"""The three ways of applying a selection's corrections."""

from collections.abc import Sequence

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.ir import Condition, Operation, Selection
from sqem_core.synthesis import euler_angles, multiplexed_rotation

_MOST_DEFERRED_BITS = 12


def way(selection: Selection, backend: Backend, at_end: bool) -> str:
    gates = [gate for rule in selection.rules or () for gate in rule.correction]
    if not gates:
        return "none"
    if backend.feed_forward:
        return "feed-forward"
    keeps_basis = all(np.abs(gate.matrix()[0]).min() < 1e-9 for gate in gates)
    return "classical" if at_end and keeps_basis else "deferred"


def fed_forward(selection: Selection, bits: Sequence[int], qubits: Sequence[int]) -> list[Operation]:
    return [
        Operation.block(
            "if",
            [gate.on(qubits, "scaffold")],
            condition=Condition(tuple(reversed(bits)), int(rule.outcome, 2)),
            role="scaffold",
        )
        for rule in selection.rules or ()
        for gate in rule.correction
    ]


def deferred(selection: Selection, controls: Sequence[int], qubits: Sequence[int]) -> list[Operation]:
    """Corrections controlled by the qubits that are about to be measured, so their phases do not matter."""
    if len(controls) > _MOST_DEFERRED_BITS:
        raise SqemError(
            f"without feed-forward, these corrections need gates controlled by {len(controls)} qubits, and the "
            f"limit is {_MOST_DEFERRED_BITS}. Use a backend with feed-forward, or corrections='pauli' at the end."
        )
    angles = np.zeros((len(qubits), 2 ** len(controls), 3))
    for rule in selection.rules or ():
        for gate in rule.correction:
            theta, phi, lam = euler_angles(gate.matrix())
            angles[gate.qubits[0], int(rule.outcome, 2)] = (theta, phi, lam) if theta > 1e-9 else (0, 0, phi + lam)
    return [
        gate.replace(role="scaffold")
        for index, qubit in enumerate(qubits)
        for name, column in (("rz", 2), ("ry", 0), ("rz", 1))
        for gate in multiplexed_rotation(name, angles[index, :, column], controls, qubit)
    ]
