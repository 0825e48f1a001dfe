"""The control register: a branch's number in binary, on as few qubits as will hold it."""

import math
from collections.abc import Sequence

import numpy as np

from sqem_core.ir import Matrix, Operation, Superposition, invert
from sqem_core.synthesis import multiplexed_rotation, prepare_state, synthesize


def amplitudes(superposition: Superposition) -> Matrix:
    state, branches = superposition.control.state, superposition.branches
    return np.full(branches, branches**-0.5, dtype=complex) if state is None else np.array(state)


def _as_scaffold(gates: Sequence[Operation]) -> list[Operation]:
    return [gate.replace(role="scaffold") for gate in gates]


def prepare(superposition: Superposition, qubits: Sequence[int]) -> list[Operation]:
    if superposition.control.state is None and superposition.branches == 2 ** len(qubits):
        return [Operation("h", (qubit,), role="scaffold") for qubit in qubits]
    padded = np.pad(amplitudes(superposition), (0, 2 ** len(qubits) - superposition.branches))
    return _as_scaffold(prepare_state(padded, qubits))


def read(superposition: Superposition, qubits: Sequence[int]) -> list[Operation]:
    """Gates that turn the basis in which the control is read into the computational one."""
    branches = superposition.branches
    if superposition.control.basis != "fourier" or branches == 2:
        return invert(prepare(superposition, qubits))
    fourier = np.exp(2j * math.pi * np.outer(range(branches), range(branches)) / branches) / math.sqrt(branches)
    # Gram-Schmidt, so that outcome 0 is the control's own state even if that is not even.
    columns, triangle = np.linalg.qr(np.column_stack([amplitudes(superposition), fourier[:, 1:]]))
    basis = np.eye(2 ** len(qubits), dtype=complex)
    basis[:branches, :branches] = columns * np.exp(1j * np.angle(np.diag(triangle)))
    return _as_scaffold(synthesize(basis.conj().T, qubits))


def controlled_swap(
    control: Sequence[int], flag: int | None, registers: Sequence[Sequence[int]], onto_zero: bool = False
) -> list[Operation]:
    """Swap register 0 with the one that the control names. With `onto_zero`, register 0 starts in |0...0>.

    Up to three branches, each has a control qubit to itself. Beyond that a flag qubit is raised for one
    value of the control at a time, so that plain Fredkins do all the swapping.
    """
    operations: list[Operation] = []
    for branch in range(1, len(registers) + 1):
        if flag is not None:
            angles = np.zeros(2 ** len(control) + 1)
            angles[[branch - 1, branch]] = -math.pi * (branch > 1), math.pi * (branch < len(registers))
            operations += _as_scaffold(multiplexed_rotation("ry", angles[:-1], control, flag))
        if branch < len(registers):
            switch = control[-branch] if flag is None else flag
            options = {"zero": True} if onto_zero and branch == 1 else None
            pairs = zip(registers[0], registers[branch], strict=True)
            operations += [Operation("cswap", (switch, *pair), role="scaffold", options=options) for pair in pairs]
    return operations


def swap_basis_states(
    control: int, zeros: Sequence[int], held: Sequence[int], flips: Sequence[Operation]
) -> list[Operation]:
    """Prepare the basis state that `flips` make, already swapped with |0...0>: two CX where they differ, else none."""
    operations = []
    for flip in flips:
        qubit = zeros[held.index(flip.qubits[0])]
        operations += [Operation("cx", (control, qubit)), Operation("cx", (qubit, flip.qubits[0])), flip]
    return _as_scaffold(operations)
