"""A circuit whose noise is random Paulis and misreadings, which can be sampled at any width."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from sqem_core.estimate._internal import Rows
from sqem_core.ir import Circuit, Matrix, Operation, final_measurements, tensor_product
from sqem_core.simulate._pauli import PAULIS, READ, Reals, transfer_matrix
from sqem_core.synthesis import decompose

_ROUNDING = 1e-12


@cache
def pauli_strings(qubits: int) -> Matrix:
    """I, X, Y and Z on each qubit, the first qubit's changing slowest."""
    return np.array([tensor_product(factors) for factors in itertools.product(PAULIS, repeat=qubits)])


@dataclass(frozen=True, eq=False)
class Channel:
    """What sampling needs to know of a channel.

    Attributes:
        chances: That of each of `pauli_strings` in its twirl.
        is_pauli: Whether it equals its twirl.
        confusion: For one that does to a measurement only what a misreading would: the chance of each bit, by rows,
            given each bit, by columns.
    """

    chances: Reals
    is_pauli: bool
    confusion: Reals | None

    @classmethod
    def of(cls, operators: tuple[Matrix, ...]) -> Channel:
        size, transfer = len(operators[0]), transfer_matrix(operators)
        overlaps = np.einsum("pij,kji->kp", pauli_strings(size.bit_length() - 1), np.array(operators)) / size
        is_classical = size == 2 and np.abs(transfer[3, 1:3]).max() < _ROUNDING
        is_pauli = np.abs(transfer - np.diag(np.diag(transfer))).max() < _ROUNDING
        return cls(
            (np.abs(overlaps) ** 2).sum(axis=0), is_pauli, 2 * READ @ transfer @ READ.T if is_classical else None
        )


class Channels:
    """Channels by their operators, which noise models hand out again and again."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, Channel]] = {}

    def of(self, operation: Operation) -> Channel:
        source = operation.operators or operation.native
        if id(source) not in self._known:
            self._known[id(source)] = source, Channel.of(operation.kraus())
        return self._known[id(source)][1]


@dataclass(frozen=True)
class PauliNoisy:
    """A static circuit, with each channel taken as its Pauli twirl. Those that end in a measurement stay exact.

    Attributes:
        steps: Its gates on one or two qubits, and its channels, each with its qubits.
        reads: The qubit that each bit is read from, and the confusion matrix of that reading.
    """

    num_qubits: int
    num_bits: int
    steps: list[tuple[Operation | Channel, tuple[int, ...]]]
    reads: dict[int, tuple[int, Reals]]

    @classmethod
    def of(cls, circuit: Circuit, channels: Channels) -> PauliNoisy | None:
        """`None` if it has feedback, a reset, or a channel on more than two qubits."""
        final = final_measurements(circuit)
        read_at = {circuit.operations[position].qubits[0]: position for position in final}
        steps: list[tuple[Operation | Channel, tuple[int, ...]]] = []
        confusions = dict.fromkeys(read_at, np.eye(2))
        in_reading = set(read_at)
        for position, operation in reversed(list(enumerate(circuit.operations))):
            name, qubits = operation.name, operation.qubits
            if name in ("barrier", "delay") or position in final or position > read_at.get(qubits[0], position):
                continue
            if name == "channel" and len(qubits) <= 2:
                channel = channels.of(operation)
                if qubits[0] in in_reading and channel.confusion is not None:
                    confusions[qubits[0]] = confusions[qubits[0]] @ channel.confusion
                    continue
                steps.append((channel, qubits))
            elif not operation.is_gate:
                return None
            elif len(qubits) <= 2:
                steps.append((operation, qubits))
            else:
                steps += [(gate, gate.qubits) for gate in decompose([operation], lambda g: len(g.qubits) <= 2)[::-1]]
            in_reading.difference_update(qubits)
        if len(read_at) < len(final):
            return None
        reads: dict[int, tuple[int, Reals]] = {
            bit: (qubit, confusions[qubit]) for bit, qubit in circuit.measured.items()
        }
        flipped = (each.bits[0] for each in map(circuit.operations.__getitem__, final) if any(each.params))
        reads.update({bit: (reads[bit][0], reads[bit][1][::-1]) for bit in flipped})
        return cls(circuit.num_qubits, circuit.num_bits, steps[::-1], reads)

    @property
    def is_exact(self) -> bool:
        """Whether no channel was changed by its twirl."""
        return all(step.is_pauli for step, _ in self.steps if isinstance(step, Channel))

    def read(self, qubits: Rows, rng: np.random.Generator) -> Rows:
        """The bits of each shot, from what its qubits hold."""
        bits = np.zeros((len(qubits), self.num_bits), dtype=np.uint8)
        for bit, (qubit, confusion) in self.reads.items():
            bits[:, bit] = rng.random(len(qubits)) < confusion[1][qubits[:, qubit]]
        return bits
