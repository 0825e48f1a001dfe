"""Keeping final measurements final while qubits move, and as early as they can be."""

from collections import defaultdict
from collections.abc import Sequence

from sqem_core.ir import Circuit, Operation, final_measurements
from sqem_core.routing._moves import Emitter, Move


def with_early_readout(circuit: Circuit) -> list[Operation]:
    """The operations, where a scaffold barrier only made qubits wait to be read, with one for each of them."""
    final = final_measurements(circuit)
    read_next: set[int] = set()
    result: list[Operation] = []
    for position in reversed(range(len(circuit.operations))):
        operation = circuit.operations[position]
        if operation.name == "barrier" and operation.role == "scaffold" and read_next.issuperset(operation.qubits):
            result += [operation.replace(qubits=(qubit,)) for qubit in reversed(operation.qubits)]
            continue
        result.append(operation)
        if position in final:
            read_next.update(operation.qubits)
        else:
            read_next.difference_update(operation.qubits)
    return result[::-1]


def emit(moves: Sequence[Move], start: Sequence[int], frame: Circuit) -> list[Operation]:
    """The operations of a route. A qubit that still has to make way for others is measured once it has."""
    plain = frame.with_operations([move.operation if not move.sites else _NOTHING for move in moves])
    final = final_measurements(plain) - _before_fredkins(moves)
    emitter = Emitter(start)
    pieces = [[] if position in final else emitter.operations([move]) for position, move in enumerate(moves)]
    last_use = {
        site: position
        for position, piece in enumerate(pieces)
        for operation in piece
        if operation.is_gate or operation.body
        for site in operation.qubits
    }
    late: defaultdict[int, list[Operation]] = defaultdict(list)
    for position in sorted(final):
        measurement = moves[position].operation.on(emitter.layout.site)
        late[max(position, last_use.get(measurement.qubits[0], 0))].append(measurement)
    return [operation for position, piece in enumerate(pieces) for operation in (*piece, *late.get(position, ()))]


_NOTHING = Operation("barrier", ())


def _before_fredkins(moves: Sequence[Move]) -> set[int]:
    last = {qubit: position for position, move in enumerate(moves) if move.form for qubit in move.operation.qubits}
    measured = ((position, move.operation) for position, move in enumerate(moves) if move.operation.name == "measure")
    return {position for position, operation in measured if position < last.get(operation.qubits[0], -1)}
