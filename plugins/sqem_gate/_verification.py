"""Verifying the auxiliaries: a circuit that takes what they should have become back to |0...0>."""

import numbers
from collections.abc import Iterator, Sequence

import numpy as np

from sqem_core.compile import Level
from sqem_core.ir import Circuit, Operation, apply_gates, invert
from sqem_core.support import choose
from sqem_core.synthesis import decompose, prepare_state, synthesize
from sqem_gate._auxiliary import vector_circuit
from sqem_gate._stabilizer import stabilizer_check

_WIDEST_EIGENSTATE_TEST = 12
_WIDEST_SYNTHESISED_STATE = 6
_WIDEST_SYNTHESISED_UNITARY = 3


def verification(computation: Circuit, preparation: Circuit, level: Level) -> tuple[str, Circuit]:
    """The way that was asked for or is cheapest, and its circuit."""
    width = preparation.num_qubits
    if not isinstance(level.verification, str):
        wanted = vector_circuit("verification", level.verification, width)
        return "vector", Circuit(width, tuple(invert(wanted.operations)))
    name = choose("verification", level.verification, ("auto", "inverse", "exact", "same"))
    unprepare = invert(preparation.operations)
    if name == "same":
        return name, Circuit(width, tuple(unprepare))
    if name == "exact":
        gates = [op for op in computation.operations if op.is_gate]
        every_outcome_counts = width > computation.num_qubits and level.selection.corrections is not None
        undo = _on_partners(gates, computation.num_qubits) if every_outcome_counts else invert(gates)
        return name, Circuit(width, tuple(gate.replace(role="scaffold", noiseless=True) for gate in undo + unprepare))
    same = range(width)
    ways = [("inverse", [op.on(same, "inverse") for op in invert(computation.operations)] + unprepare)]
    if name == "auto" and not level.whole_circuit and _is_plain(computation):
        shortcuts = _shortcuts(computation, preparation, unprepare)
        ways = [(way, [gate.on(same, "scaffold") for gate in gates]) for way, gates in shortcuts] + ways
    name, operations = ways[0] if len(ways) == 1 else min(ways, key=lambda way: _entangling_gates(way[1]))
    return name, Circuit(width, tuple(operations))


def _on_partners(gates: Sequence[Operation], qubits: int) -> list[Operation]:
    """U* on the partners of Bell pairs undoes U too, and then each outcome names a Pauli error after U, not before."""
    partners = range(qubits, 2 * qubits)
    return [piece.on(partners) for gate in gates for piece in _conjugate(gate)]


def _conjugate(gate: Operation) -> list[Operation]:
    matrix = gate.matrix()
    if not matrix.imag.any():
        return [gate]
    return [gate.inverse()] if np.array_equal(matrix, matrix.T) else synthesize(matrix.conj(), gate.qubits)


def _is_plain(computation: Circuit) -> bool:
    """A check made from a symbol's or trainable tensor's present value would not follow it."""
    return all(isinstance(param, numbers.Real) for op in computation.operations for param in op.params)


def _entangling_gates(operations: Sequence[Operation]) -> int:
    small = decompose(operations, lambda gate: len(gate.qubits) <= 2 or len(gate.qubits) > 4)
    return sum(4 ** (len(op.qubits) - 2) for op in small if op.is_gate and len(op.qubits) > 1)


def _shortcuts(
    computation: Circuit, preparation: Circuit, unprepare: list[Operation]
) -> Iterator[tuple[str, list[Operation]]]:
    """The exact ways that do without U†, the simplest first."""
    width, gates = preparation.num_qubits, [op for op in computation.operations if op.is_gate]
    if width <= _WIDEST_EIGENSTATE_TEST:
        before = apply_gates(preparation.operations, np.eye(2**width, 1, dtype=complex))[:, 0]
        after = apply_gates(gates, before)
        if np.abs(after - np.vdot(before, after) * before).max() < 1e-10:
            yield "eigenstate", unprepare
    stabilizer = stabilizer_check([*preparation.operations, *gates], width)
    if stabilizer is not None:
        yield "stabilizer", stabilizer
    if width > computation.num_qubits and computation.num_qubits <= _WIDEST_SYNTHESISED_UNITARY:
        yield "synthesised", synthesize(computation.unitary().conj(), range(computation.num_qubits, width)) + unprepare
    elif width <= _WIDEST_SYNTHESISED_STATE:
        yield "synthesised", invert(prepare_state(after, range(width)))
