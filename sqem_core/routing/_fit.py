"""From a flat circuit to one on a device's own qubits.

The shape of the route is searched for first, counting gates alone, so that it can be cached and reused for any
depth and any calibration. Then the best few shapes are tried on every part of the device that they fit.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, Operation, decompose, invert
from sqem_core.ir._internal import is_scaffold_fredkin
from sqem_core.routing._graph import Graph, Pair, working_graph
from sqem_core.routing._moves import Move, added_gates, reverse
from sqem_core.routing._placement import shapes
from sqem_core.routing._properties import DeviceProperties
from sqem_core.routing._readout import emit, with_early_readout
from sqem_core.routing._relocation import Relocation
from sqem_core.routing._router import Router, pair_of
from sqem_core.routing._stages import on_wires

_MOST_SHAPES = 24
# A route with this many times the fewest gates may still win, by fitting a better part of the device.
_LEEWAY = 1.1
_BEAM = 120
_HEAVIEST_PAIR = 10


def fit_to_device(circuit: Circuit, backend: Backend) -> Circuit:
    """The circuit on `backend`'s own qubits, with every two-qubit gate on a working pair of its `coupling`.

    Bits, roles, branches and barriers are kept; qubits that nothing acts on are given no place. If the backend
    has `DeviceProperties` as its attribute `properties`, they decide where on the device the circuit goes.
    """
    if backend.coupling is None:
        return circuit
    properties = getattr(backend, "properties", None)
    properties = properties if isinstance(properties, DeviceProperties) else DeviceProperties()
    graph = working_graph(backend.coupling, properties)
    operations, count = _compacted(_small_gates(with_early_readout(circuit)))
    if count > len(graph):
        raise SqemError(
            f"the circuit needs {count} qubits, but only {len(graph)} of {backend.name}'s are joined by working "
            "couplers. Use a wider device, fewer branches or levels, or protect only a region."
        )
    if count:
        relocation = Relocation(graph, properties, operations)
        routes = _routes(on_wires(operations, count, graph), count, graph)
        candidates = [emit(moves, start, circuit) for start, moves in routes]
        (_, sites), operations = min(
            zip(map(relocation.best, candidates), candidates, strict=True), key=lambda c: c[0][0]
        )
        names = {site: graph.names[new] for site, new in sites.items()}
        operations = [operation.on(names) for operation in operations]
    width = 1 + max(qubit for pair in backend.coupling for qubit in pair)
    labels = tuple(f"${qubit}" for qubit in range(width))
    return replace(circuit, num_qubits=width, operations=tuple(operations), qubit_labels=labels)


def _small_gates(operations: Sequence[Operation]) -> list[Operation]:
    """Gates of at most two qubits, apart from the scaffold's Fredkins. An inverse mirrors what it undoes."""
    result: list[Operation] = []
    for operation in operations:
        if len(operation.qubits) <= 2 or is_scaffold_fredkin(operation):
            result.append(operation)
        elif operation.role == "inverse" and operation.is_gate:
            result += invert(decompose([operation.inverse()], _is_small))
        else:
            result += decompose([operation], _is_small)
    return result


def _is_small(gate: Operation) -> bool:
    return len(gate.qubits) <= 2


def _compacted(operations: Sequence[Operation]) -> tuple[list[Operation], int]:
    inside = [inner for outer in operations for inner in outer.walk() if not inner.body]
    busy = sorted({qubit for op in inside if op.name not in ("barrier", "delay") for qubit in op.qubits})
    number = {qubit: index for index, qubit in enumerate(busy)}

    def kept(operations: Sequence[Operation]) -> list[Operation]:
        trimmed = []
        for operation in operations:
            if operation.body or operation.name in ("barrier", "delay"):
                qubits = tuple(qubit for qubit in operation.qubits if qubit in number)
                operation = operation.replace(qubits=qubits, body=tuple(kept(operation.body)))
            if operation.qubits and (operation.body or not operation.condition):
                trimmed.append(operation)
        return trimmed

    return [operation.on(number) for operation in kept(operations)], len(busy)


def _routes(operations: Sequence[Operation], count: int, graph: Graph) -> list[tuple[list[int], list[Move]]]:
    """The cheapest few routes, each with its start.

    Qubits are laid out for the stretch with the most gates. What comes before it is routed backwards from there,
    which makes the first layout free.
    """
    begin, end = _busiest_stretch(operations)
    fredkins = sum(map(is_scaffold_fredkin, operations))
    tries = max(
        1, min(_MOST_SHAPES if fredkins else 4, 100_000 // len(operations), 200 // (fredkins + 1), 400 // count)
    )
    width = _BEAM if fredkins <= 30 else _BEAM // 4
    routes = []
    for layout in _layouts(graph, count, _ties(operations, begin, end), tries):
        backwards = Router(graph, layout, width)
        before = reverse(backwards.route(operations[:begin][::-1]))
        routes.append((backwards.layout.site, before + Router(graph, layout, width).route(operations[begin:])))
    costs = [added_gates(moves) for _, moves in routes]
    return [route for route, cost in zip(routes, costs, strict=True) if cost <= _LEEWAY * min(costs)]


def _layouts(graph: Graph, count: int, ties: tuple[tuple[Pair, float], ...], most: int) -> list[tuple[int, ...]]:
    """Wide branches that hug each other run into dead ends. Then they are also tried with just one tie between them."""
    layouts = shapes(graph, count, ties, most)
    heavy = tuple(tie for tie in ties if tie[1] > 1)
    if all(graph.steps[layouts[0][a]][layouts[0][b]] == 1 for (a, b), _ in heavy):
        return layouts
    bound = {qubit for pair, _ in heavy for qubit in pair}
    light = [tie for tie in ties if tie[1] <= 1]
    loose = [tie for tie in light if not bound.issuperset(tie[0])] + [tie for tie in light if tie[1] == 1][:1]
    return layouts + shapes(graph, count, heavy + tuple(dict.fromkeys(loose)), most)


def _busiest_stretch(operations: Sequence[Operation]) -> tuple[int, int]:
    """Between two ladders, where the user's computation has the most two-qubit gates."""
    best, position = (-1, 0, 0), 0
    for is_ladder, group in itertools.groupby(operations, is_scaffold_fredkin):
        stretch = list(group)
        gates = sum(1 + 99 * bool(pair_of(op)) for op in stretch if op.role == "computation" and op.is_gate)
        if not is_ladder and gates > best[0]:
            best = (gates, position, position + len(stretch))
        position += len(stretch)
    return best[1:]


def _ties(operations: Sequence[Operation], begin: int, end: int) -> tuple[tuple[Pair, float], ...]:
    """How much each pair of qubits wants to be close while the busiest stretch runs."""
    ties: dict[Pair, float] = {}
    for operation in (inner for outer in operations for inner in outer.walk()):
        if is_scaffold_fredkin(operation):
            control, first, second = operation.qubits
            for pair, weight in (((first, second), 1.0), ((control, first), 0.125), ((control, second), 0.125)):
                ties.setdefault((min(pair), max(pair)), weight)
        elif shared := pair_of(operation):
            ties[shared] = 1.0
    busiest = Counter(filter(None, map(pair_of, operations[begin:end])))
    # However many other pairs would gain, they must not pull the computation apart.
    unit = max(3.0, len(ties) / 3)
    ties.update({pair: unit * min(count, _HEAVIEST_PAIR) for pair, count in busiest.items()})
    return tuple(sorted(ties.items()))
