"""Flat circuits that share their work: the matrices of their gates, and for the bases of one circuit, its evolution."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core.estimate import Sample, bit_rows
from sqem_core.ir import Circuit, Operation, final_measurements
from sqem_core.simulate._flat import flat_methods
from sqem_core.simulate._method import Effort
from sqem_core.simulate._pauli import READ, on_each_qubit, to_vectors
from sqem_core.simulate._register import Evolver
from sqem_core.simulate._sampling import circuit_sample

# Qubits that are kept for several bases cannot be measured early, so sharing is for small states.
_MOST_KEPT_QUBITS, _MOST_BYTES = 6, 2**29
_ROUNDING = 1e-15


def circuit_samples(circuits: Sequence[Circuit], effort: Effort) -> Iterator[Sample]:
    """The probabilities of each of the circuits, which are variants of one another."""
    evolver = Evolver()
    if len(circuits) == 1 or effort.method not in ("auto", "circuit"):
        yield from (circuit_sample(circuit, (), effort, evolver) for circuit in circuits)
        return
    families: dict[Hashable, dict[int, _Split]] = {}
    family_of = []
    for number, circuit in enumerate(circuits):
        split = _Split.of(circuit)
        family_of.append(families.setdefault(split.key(), {}))
        family_of[-1][number] = split
    found: dict[int, Sample] = {}
    for number, family in enumerate(family_of):
        if number == next(iter(family)) and (shared := _shared_samples(list(family.values()), effort, evolver)):
            found.update(zip(family, shared, strict=True))
        yield found.pop(number) if number in found else circuit_sample(circuits[number], (), effort, evolver)


@dataclass(frozen=True)
class _Split:
    """A circuit as its body, and for each qubit that ends in a measurement, its last operations alone up to that."""

    circuit: Circuit
    body: list[Operation]
    endings: dict[int, list[Operation]]

    @classmethod
    def of(cls, circuit: Circuit) -> "_Split":
        final, body = final_measurements(circuit), []
        endings: dict[int, list[Operation]] = {}
        closed: set[int] = set()
        for position in range(len(circuit.operations) - 1, -1, -1):
            operation = circuit.operations[position]
            qubit = operation.qubits[0] if len(operation.qubits) == 1 else None
            if operation.name in ("barrier", "delay"):
                body.append(operation)
            elif qubit is not None and qubit not in closed and qubit not in endings and position in final:
                endings[qubit] = [operation]
            elif qubit in endings and qubit not in closed and (operation.is_gate or operation.name == "channel"):
                endings[qubit].insert(0, operation)
            else:
                closed.update(operation.qubits)
                body.append(operation)
        return cls(circuit, body[::-1], endings)

    def key(self) -> Hashable:
        read = sorted((qubit, ending[-1].bits) for qubit, ending in self.endings.items())
        return self.circuit.num_bits, tuple(read), _key(self.body)


def _key(operations: Sequence[Operation]) -> Hashable:
    """Equal only for the same operations. Matrices go by their identity, which is far quicker than comparing them."""
    return tuple(
        [
            (op.name, op.qubits, op.bits, op.angles(), id(op.operators or op.native), op.condition, _key(op.body))
            if op.name in ("unitary", "channel") or op.body
            else (op.name, op.qubits, op.bits, op.params and op.angles())
            for op in operations
            if op.name != "barrier"
        ]
    )


def _shared_samples(family: Sequence[_Split], effort: Effort, evolver: Evolver) -> list[Sample] | None:
    """One evolution, which keeps the qubits whose endings differ; or `None` if that would not pay."""
    first = family[0]
    kept = [qubit for qubit in first.endings if len({_key(each.endings[qubit]) for each in family}) > 1]
    if not 0 < len(kept) <= _MOST_KEPT_QUBITS or not any(op.name == "channel" for op in first.body):
        return None
    alike = [op for qubit, ending in first.endings.items() if qubit not in kept for op in ending]
    (method,) = flat_methods(first.circuit.with_operations([*first.body, *alike]), (), effort, kept, evolver)
    if method.memory > min(_MOST_BYTES, effort.memory):
        return None
    outcomes = method.run()
    vectors, keys = to_vectors(np.asarray(outcomes.states)), bit_rows(np.arange(2 ** len(kept)), len(kept))
    rows = np.repeat(outcomes.rows, len(keys), axis=0)
    rows[:, [first.endings[qubit][-1].bits[0] for qubit in kept]] = np.tile(keys, (len(vectors), 1))
    samples = []
    for each in family:
        turns = [[op.on({qubit: 0}) for op in each.endings[qubit][:-1]] for qubit in kept]
        readings = [READ @ evolver.matrix(own, [0]) if own else READ for own in turns]
        probabilities = np.asarray(on_each_qubit(readings, vectors), dtype=float).reshape(-1)
        possible = probabilities >= _ROUNDING * probabilities.max()
        samples.append(Sample(rows[possible], probabilities[possible] / probabilities[possible].sum()))
    return samples
