"""The interferometer as a flat circuit: the path's number is held in binary, beside the computation's qubits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sqem_core import SqemError
from sqem_core.compile import Assembler
from sqem_core.ir import Circuit, Matrix, Native, Operation, Superposition
from sqem_interferometric._vacuum import Environment, paths

_WIDEST_NOISE = 6


def fourier(count: int) -> Matrix:
    """The amplitude for each path to leave by each port."""
    return np.exp(-2j * math.pi * np.outer(range(count), range(count)) / count) / math.sqrt(count)


def _by_path(blocks: Sequence[Matrix], fill: float = 1.0) -> Matrix:
    """A matrix for each path, and `fill` times the identity for the numbers that are not paths."""
    size, count = len(blocks[0]), 2 ** (len(blocks) - 1).bit_length()
    matrix = fill * np.eye(count * size, dtype=complex)
    for index, block in enumerate(blocks):
        matrix[index * size : (index + 1) * size, index * size : (index + 1) * size] = block
    return matrix


class PathNoise(Native):
    """Independent noise in every path, on the path's number followed by some of the computation's qubits."""

    framework = "interferometer"
    label = "path noise"

    def __init__(self, environments: Sequence[Environment | None], qubits: int) -> None:
        same = np.eye(2**qubits, dtype=complex)
        self.each = [each or Environment((same,), same, lambda rng: same) for each in environments]

    @cached_property
    def averaged(self) -> tuple[Matrix, ...]:
        found = [_by_path([each.vacuum for each in self.each])]
        for path, each in enumerate(self.each):
            for operator in each.incoherent():
                found.append(_by_path([operator * (index == path) for index in range(len(self.each))], 0.0))
        return tuple(found)

    def operators(self) -> Sequence[Matrix]:
        return self.averaged

    @property
    def can_draw(self) -> bool:
        return all(each.draw for each in self.each)

    def draw(self, rng: np.random.Generator) -> Matrix:
        """One realisation, drawn for each path by itself."""
        return _by_path([each.draw(rng) for each in self.each if each.draw])


def _optics(matrix: Matrix, qubits: Sequence[int]) -> Operation:
    return Operation("unitary", tuple(qubits), operators=(matrix,), role="scaffold", noiseless=True)


def expand(superposition: Superposition, assembler: Assembler, qubits: Sequence[int]) -> None:
    count = superposition.branches
    path = assembler.qubits(superposition.control_size)
    splitter = np.eye(2 ** len(path), dtype=complex)
    splitter[:count, :count] = fourier(count).conj().T
    levels = {"levels": count * 2 ** len(qubits)}
    assembler.add([Operation("barrier", (*path, *qubits), role="scaffold", options=levels)])
    if path:
        assembler.add([_optics(splitter, path)])
    assembler.add(_in_every_path(superposition, assembler, path, qubits))
    if not path:
        return
    assembler.add([_optics(splitter.conj().T, path), *_corrections(superposition, path, qubits)])
    bits = assembler.bits(len(path))
    pairs = zip(path, bits, strict=True)
    assembler.add(Operation("measure", (q,), bits=(bit,), role="scaffold", noiseless=True) for q, bit in pairs)
    assembler.record(superposition, bits)


def _in_every_path(
    superposition: Superposition, assembler: Assembler, path: Sequence[int], qubits: Sequence[int]
) -> list[Operation]:
    count = superposition.branches
    distinct = paths(assembler.models, superposition.settings, count)
    known: dict[tuple[Environment | None, ...], PathNoise] = {}
    found = []
    for operation in superposition.logical_circuit().operations:
        if operation.is_gate:
            found.append(operation.on(qubits).replace(noiseless=True, moment=None))
        after = [each.after(operation) for each in distinct]
        for on in dict.fromkeys(on for each in after for on in each):
            if len(path) + len(on) > _WIDEST_NOISE:
                raise SqemError(
                    f"{count} noisy paths are too many for a circuit: the limit is {2 ** (_WIDEST_NOISE - len(on))}. "
                    "`predict` takes any number, as does the built-in simulator on a whole, uncorrected circuit."
                )
            key = tuple(after[index % len(after)].get(on) for index in range(count))
            native = known[key] = known.get(key) or PathNoise(key, len(on))
            found.append(Operation("channel", (*path, *(qubits[qubit] for qubit in on)), native=native))
    return found


def _corrections(superposition: Superposition, path: Sequence[int], qubits: Sequence[int]) -> list[Operation]:
    """Each output port has its own gates."""
    count, rules = superposition.branches, superposition.selection.rules or ()
    by_port = {int(rule.outcome, 2): rule.correction for rule in rules}
    found = []
    for index in sorted({gate.qubits[0] for rule in rules for gate in rule.correction}):
        gates = [
            [gate.on({index: 0}) for gate in by_port.get(port, ()) if gate.qubits == (index,)] for port in range(count)
        ]
        found.append(_optics(_by_path([Circuit(1, tuple(each)).unitary() for each in gates]), [*path, qubits[index]]))
    return found
