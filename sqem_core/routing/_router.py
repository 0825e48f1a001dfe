"""Routing operations from a given layout: gate by gate with a look ahead, and ladders of Fredkins as wholes."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sqem_core.ir import Operation
from sqem_core.routing._fredkins import LINE_FORMS, ONTO_ZERO, TRIANGLE
from sqem_core.routing._graph import Graph, Pair
from sqem_core.routing._ladder import Rung, climb
from sqem_core.routing._moves import Layout, Move
from sqem_core.synthesis._internal import is_scaffold_fredkin

_LOOK_AHEAD = 20
_DISCOUNT = 0.8
"""What the distance of an upcoming gate weighs in choosing a SWAP, beside that of the gate before it."""
_LONGEST_SEARCHED_LADDER = 8
_DEAREST_GAP = 12


def pair_of(operation: Operation) -> Pair | None:
    """The qubits of a two-qubit gate, the lower first."""
    qubits = operation.qubits
    if len(qubits) != 2 or not operation.is_gate:
        return None
    return (qubits[0], qubits[1]) if qubits[0] < qubits[1] else (qubits[1], qubits[0])


class Router:
    """Makes moves, and keeps `layout` up to date with them. `width` is the beam's, for ladders."""

    def __init__(self, graph: Graph, start: Iterable[int], width: int = 100) -> None:
        self.graph, self.layout, self.width = graph, Layout(start), width
        self.moves: list[Move] = []

    def route(self, operations: Sequence[Operation]) -> list[Move]:
        pairs = [pair for operation in operations if (pair := pair_of(operation))]
        steps, site = self.graph.steps, self.layout.site
        position = done = 0
        while position < len(operations):
            operation = operations[position]
            if is_scaffold_fredkin(operation):
                ladder = _ladder_at(operations, position)
                position += len(ladder)
                self._ladder(ladder, _needed_next(operations, position))
                continue
            position += 1
            if pair := pair_of(operation):
                done += 1
                if steps[site[pair[0]]][site[pair[1]]] > 1:
                    self._join(pair, operation, pairs[done : done + _LOOK_AHEAD])
            self.moves.append(Move(operation, body=self._block(operation)) if operation.body else Move(operation))
        return self.moves

    def _make(self, move: Move) -> None:
        self.moves.append(move)
        self.layout.apply(move)

    def _block(self, block: Operation) -> list[Move]:
        """A block may run any number of times, so it has to leave every qubit where it found it."""
        moves = Router(self.graph, self.layout.site, self.width).route(block.body)
        return moves + [swap for move in reversed(moves) for swap in _undoing(move)]

    def _join(self, pair: Pair, served: Operation, upcoming: Sequence[Pair]) -> None:
        steps, site = self.graph.steps, self.layout.site

        def outlook(swap: Pair) -> float:
            moved = {swap[0]: swap[1], swap[1]: swap[0]}
            ends = ((moved.get(site[a], site[a]), moved.get(site[b], site[b])) for a, b in upcoming)
            return sum(steps[a][b] * _DISCOUNT**later for later, (a, b) in enumerate(ends))

        while steps[site[pair[0]]][site[pair[1]]] > 1:
            swaps = [swap for a, b in (pair, pair[::-1]) for swap in self._towards(site[a], site[b])]
            best = min(swaps, key=outlook)
            self._make(Move(served, best))

    def _towards(self, here: int, there: int) -> list[Pair]:
        away = self.graph.steps[there]
        return [(here, step) for step in self.graph.neighbours[here] if away[step] < away[here]]

    def _ladder(self, ladder: Sequence[Operation], needed: Counter[Pair]) -> None:
        steps = None
        if len(ladder) <= _LONGEST_SEARCHED_LADDER:
            rungs = tuple(Rung._make([*fredkin.qubits, _onto_zero(fredkin)]) for fredkin in ladder)
            goal = tuple((pair, min(count, _DEAREST_GAP)) for pair, count in sorted(needed.items()))
            steps = climb(self.graph, tuple(self.layout.site), rungs, goal, self.width)
        for step in steps or ():
            self._make(Move(ladder[step.rung], step.sites, step.form))
        if steps is None:
            self._nearest_first(list(ladder), needed)

    def _nearest_first(self, waiting: list[Operation], needed: Counter[Pair]) -> None:
        steps, site, begin = self.graph.steps, self.layout.site, len(self.moves)
        while waiting:
            spans = [sum(steps[site[op.qubits[k]]][site[op.qubits[k - 1]]] for k in range(3)) for op in waiting]
            self._plain_fredkin(waiting.pop(spans.index(min(spans))))
        undoing = [swap for move in reversed(self.moves[begin:]) for swap in _undoing(move)]
        if sum(count * (steps[site[a]][site[b]] - 1) for (a, b), count in needed.items()) > 2 * len(undoing):
            for swap in undoing:
                self._make(swap)

    def _plain_fredkin(self, fredkin: Operation) -> None:
        steps, site = self.graph.steps, self.layout.site
        control, first, second = fredkin.qubits
        self._join((first, second), fredkin, [(control, first), (control, second)])
        while True:
            middle, end = sorted((first, second), key=lambda target: steps[site[control]][site[target]])
            if steps[site[control]][site[middle]] == 1:
                break
            self._make(Move(fredkin, self._towards(site[control], site[middle])[0]))
        form = TRIANGLE if steps[site[control]][site[end]] == 1 else LINE_FORMS[0]
        form = ONTO_ZERO if middle == first and _onto_zero(fredkin) else form
        self._make(Move(fredkin, (site[control], site[middle], site[end]), form))


def _onto_zero(fredkin: Operation) -> bool:
    return bool(fredkin.options and fredkin.options.get("zero"))


def _undoing(move: Move) -> list[Move]:
    """SWAPs that put back the qubits which a move has reordered: a bubble sort, since only neighbours can swap."""
    order, swaps = list(move.order), []
    for unsorted in reversed(range(len(order))):
        for place in range(unsorted):
            if order[place] > order[place + 1]:
                order[place], order[place + 1] = order[place + 1], order[place]
                swaps.append(Move(move.operation, move.sites[place : place + 2]))
    return swaps


def _ladder_at(operations: Sequence[Operation], position: int) -> list[Operation]:
    """The Fredkins from here on that share a control and nothing else, and so may go in any order."""
    control, taken = operations[position].qubits[0], set[int]()
    end = position
    while end < len(operations) and is_scaffold_fredkin(fredkin := operations[end]):
        if fredkin.qubits[0] != control or not taken.isdisjoint(fredkin.qubits[1:]):
            break
        taken.update(fredkin.qubits[1:])
        end += 1
    return list(operations[position:end])


def _needed_next(operations: Sequence[Operation], position: int) -> Counter[Pair]:
    """How often each pair shares a gate before the next ladder; if none does, that ladder's targets."""
    needed: Counter[Pair] = Counter()
    for later in range(position, len(operations)):
        if is_scaffold_fredkin(operations[later]):
            return needed or Counter((op.qubits[1], op.qubits[2]) for op in _ladder_at(operations, later))
        if pair := pair_of(operations[later]):
            needed[pair] += 1
    return needed
