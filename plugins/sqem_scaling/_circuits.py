"""Folded and mirrored copies of a flat circuit. They stay on its qubits, so they meet the same noise."""

import itertools
from collections.abc import Sequence

from sqem_core.ir import Circuit, Operation, final_measurements, invert

_MOST_SEGMENTS = 12
WITNESS_GATES = 10
_MOST_PAIRS_WITNESSED = 3


def obstacle(circuit: Circuit) -> str | None:
    """Why the circuit cannot be run backwards, if it cannot."""
    body = _split(circuit)[0]
    if any(op.name in ("measure", "reset") or op.body for op in body):
        return "the circuit is dynamic"
    return None if any(op.is_gate or op.name == "delay" for op in body) else "the circuit has no gate"


def _split(circuit: Circuit) -> tuple[list[Operation], list[Operation]]:
    """What comes before the final measurements, and those."""
    final = final_measurements(circuit)
    body = [op.at(None) for position, op in enumerate(circuit.operations) if position not in final]
    return body, [circuit.operations[position].at(None) for position in sorted(final)]


def _fenced(circuit: Circuit, stretches: Sequence[Sequence[Operation]]) -> Circuit:
    """Barriers between the stretches keep any compiler from cancelling them against each other."""
    used = tuple(sorted({qubit for op in circuit.operations if op.name != "barrier" for qubit in op.qubits}))
    fence = Operation("barrier", used, role="scaffold")
    return circuit.with_operations([op for stretch in stretches if stretch for op in (*stretch, fence)][:-1])


def mirrored(circuit: Circuit, *, flipped: bool) -> Circuit:
    """U† and then U, from all zeros, or if `flipped` from ones on the measured qubits.

    In this order a measured string of Z is carried back through U just as in the circuit itself, and so meets the
    same errors twice.
    """
    body, measures = _split(circuit)
    flips = [Operation("x", op.qubits, role="scaffold") for op in measures] if flipped else []
    return _fenced(circuit, [flips, invert(body), body, measures])


def witness(circuit: Circuit) -> tuple[Circuit, tuple[int, ...]]:
    """CX to and fro on some of the circuit's pairs, and the bits that those are read into. It should give all zeros.

    Only multiples of six such gates are the identity. So no compiler can take them all out, as it can a fold.
    """
    body, measures = _split(circuit)
    pairs: list[tuple[int, ...]] = []
    read = {op.qubits[0]: op.bits[0] for op in measures}
    for op in body:
        is_apart = all(set(pair).isdisjoint(op.qubits) for pair in pairs)
        if op.is_gate and len(op.qubits) == 2 and is_apart and read.keys() & op.qubits:
            pairs = [*pairs, op.qubits][:_MOST_PAIRS_WITNESSED]
    there_and_back = [Operation("cx", qubits, role="scaffold") for pair in pairs for qubits in (pair, pair[::-1])]
    bits = tuple(read[qubit] for pair in pairs for qubit in pair if qubit in read)
    return _fenced(circuit, [*[there_and_back] * (WITNESS_GATES // 2), measures]), bits


def folded(circuit: Circuit, folds: int, copies: int) -> list[Circuit]:
    """Circuits in which, taken together, each segment S has become S S† S so many times.

    The folds take turns between the copies, so that on average the noise grows evenly along the circuit, by the
    factor `1 + 2 * folds / copies`.
    """
    body, measures = _split(circuit)
    segments = _segments(body, 1 if copies == 1 else _MOST_SEGMENTS)
    circuits = []
    for copy in range(copies):
        stretches: list[list[Operation]] = [[]]
        for number, segment in enumerate(segments):
            stretches[-1] += segment
            for _ in range(folds // copies + ((copy + number) % copies < folds % copies)):
                stretches += [invert(segment), list(segment)]
        circuits.append(_fenced(circuit, [*stretches, measures]))
    return circuits


def _segments(body: Sequence[Operation], most: int) -> list[list[Operation]]:
    """Consecutive layers in equal numbers. Cutting between layers makes no qubit wait longer."""
    layers = _layers(body, least_qubits=2)
    if max(layers) < 2:
        layers = _layers(body, least_qubits=1)
    count = max(layers) + 1
    order = sorted(range(len(body)), key=layers.__getitem__)
    groups = itertools.groupby(order, lambda position: layers[position] * min(most, count) // count)
    return [[body[position] for position in positions] for _, positions in groups]


def _layers(body: Sequence[Operation], least_qubits: int) -> list[int]:
    """The layer of each operation. Only gates on so many qubits start a new one, so a channel stays with its gate."""
    latest: dict[int, int] = {}
    layers = []
    for operation in body:
        starts_one = operation.name not in ("channel", "barrier") and len(operation.qubits) >= least_qubits
        layers.append(max(max((latest.get(q, -1) for q in operation.qubits), default=0) + starts_one, 0))
        is_before_the_first = not starts_one and all(latest.get(q, -1) < 0 for q in operation.qubits)
        latest.update({} if is_before_the_first else dict.fromkeys(operation.qubits, layers[-1]))
    return layers
