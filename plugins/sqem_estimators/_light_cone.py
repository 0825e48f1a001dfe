"""The pass `"lightcone"`."""

from collections.abc import Collection
from dataclasses import dataclass

from sqem_core.compile import Pass
from sqem_core.ir import Circuit, Observable, final_measurements


@dataclass(frozen=True)
class LightCone(Pass):
    """Runs only the gates that can affect each term of the observable.

    Errors elsewhere would cost shots for nothing, and a wide, shallow circuit becomes several narrow ones.
    Terms share a circuit when one's cone lies within another's. Without an observable, and for dynamic
    circuits, it does nothing.
    """

    name = "lightcone"
    order = 0
    on_programs = True

    def split(self, circuit: Circuit, observable: Observable) -> list[tuple[Circuit, Observable]]:
        """Each cone with its terms."""
        final = final_measurements(circuit)
        body = circuit.with_operations([op for i, op in enumerate(circuit.operations) if i not in final])
        if any(op.name in ("measure", "if", "while") for op in body.walk()):
            return [(circuit, observable)]
        cones = [
            (_cone(body, [q for q, letter in enumerate(term[0]) if letter != "I"]), term) for term in observable.terms
        ]
        groups: dict[frozenset[int], list[tuple[str, float]]] = {}
        for cone, term in sorted(cones, key=lambda each: -len(each[0])):
            groups.setdefault(next((wider for wider in groups if cone <= wider), cone), []).append(term)
        if len(groups) == 1 and len(next(iter(groups))) == len(body.operations):
            return [(circuit, observable)]
        return [
            (body.with_operations([body.operations[i] for i in sorted(cone)]), Observable(tuple(terms), on_qubits=True))
            for cone, terms in groups.items()
        ]


def _cone(circuit: Circuit, qubits: Collection[int]) -> frozenset[int]:
    """The positions of the operations that can reach these qubits. Barriers stay, but spread nothing."""
    reached, positions = set(qubits), []
    for position in range(len(circuit.operations) - 1, -1, -1):
        operation = circuit.operations[position]
        if operation.name == "barrier":
            positions.append(position)
        elif reached.intersection(operation.qubits):
            positions.append(position)
            reached.update(operation.qubits)
    return frozenset(positions)
