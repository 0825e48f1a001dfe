"""A beam search for the cheapest way through a ladder of Fredkins, and back into shape for what follows it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqem_core.routing._fredkins import LINE_FORMS, ONTO_ZERO, TRIANGLE, Form
from sqem_core.routing._graph import Graph, Pair

_FORMS = (*LINE_FORMS, TRIANGLE, ONTO_ZERO)
_SWAP = 3.0
# Moving onto an empty site takes two gates, but brings one more qubit into play.
_SHIFT = 2.7
_PATIENCE = 4
# A state's outlook, in gates: the share of a SWAP that a gap in the goal counts for, the SWAPs that each site between a
# waiting Fredkin's targets counts for, and what any waiting Fredkin counts for beyond its gates, so that doing it pays.
_GOAL_GAP, _TARGET_GAP, _WAITING = 0.7, 1.3, 5

_Integers = NDArray[np.int64]


class Rung(NamedTuple):
    control: int
    first: int
    second: int
    onto_zero: bool


class LadderMove(NamedTuple):
    """A SWAP of two sites, or with a `form` the Fredkin of that `rung` on three."""

    sites: tuple[int, ...]
    form: Form | None
    rung: int


class _States(NamedTuple):
    """A row for each state. `steps` holds the row that it came from, a form's index or -1, a rung and three sites."""

    sites: _Integers
    left: _Integers
    cost: NDArray[np.float64]
    steps: _Integers

    def rows(self, chosen: _Integers) -> _States:
        return _States(*(column[chosen] for column in self))  # type: ignore[arg-type]


@lru_cache(maxsize=4096)
def climb(
    graph: Graph, start: tuple[int, ...], rungs: tuple[Rung, ...], goal: tuple[tuple[Pair, int], ...], width: int
) -> list[LadderMove] | None:
    """The steps that do every rung, in any order, or `None` if the search gives up.

    Each pair of `goal` has the price, in SWAPs, of every site that ends up between its two qubits.
    """
    return _Search(graph, start, rungs, dict(goal)).run(width)


class _Search:
    def __init__(self, graph: Graph, start: tuple[int, ...], rungs: tuple[Rung, ...], goal: dict[Pair, int]) -> None:
        self.distance, self.start, self.rungs = graph.distance, start, rungs
        self.goal, self.prices = np.array(list(goal), dtype=int).reshape(-1, 2).T, np.array(list(goal.values()))
        self.movers = sorted({qubit for rung in rungs for qubit in rung[:3]} | set(self.goal.ravel().tolist()))
        most = max(map(len, graph.neighbours))
        self.neighbours = np.array([own + [-1] * (most - len(own)) for own in graph.neighbours])
        self.salt = np.random.default_rng(0).integers(2**62, size=len(start))

    def run(self, width: int) -> list[LadderMove] | None:
        everything = np.array([2 ** len(self.rungs) - 1])
        states = _States(np.array([self.start]), everything, np.zeros(1), np.zeros((1, 6), dtype=np.int64))
        history: list[_Integers] = []
        seen = self._keys(states)
        best, ending, in_shape = np.inf, None, False
        for depth in range(8 + 10 * len(self.rungs)):
            children = _States(*map(np.concatenate, zip(self._swaps(states), *self._fredkins(states), strict=True)))
            states, seen = self._most_promising(children, seen, width, best)
            if not len(states.cost):
                break
            history.append(states.steps)
            totals = np.where(states.left == 0, states.cost + _SWAP * self._gaps(states.sites) @ self.prices, np.inf)
            if totals.min() < best:
                best, ending = totals.min(), (depth, int(totals.argmin()))
                in_shape = totals.min() == states.cost[ending[1]]
            elif ending and depth > ending[0] + (_PATIENCE if in_shape else 3 * _PATIENCE):
                break
        return _traced(history[: ending[0] + 1], ending[1]) if ending else None

    def _keys(self, states: _States) -> _Integers:
        return states.sites @ self.salt + states.left

    def _gaps(self, sites: _Integers) -> NDArray[np.float32]:
        return self.distance[sites[:, self.goal[0]], sites[:, self.goal[1]]] - 1

    def _most_promising(self, states: _States, seen: _Integers, width: int, best: float) -> tuple[_States, _Integers]:
        outlook = states.cost + _GOAL_GAP * _SWAP * self._gaps(states.sites).sum(axis=1)
        least = states.cost.copy()
        approach: NDArray[np.float64] = np.full(len(outlook), np.inf)
        for index, rung in enumerate(self.rungs):
            control, first, second = (states.sites[:, qubit] for qubit in rung[:3])
            waiting, price = states.left >> index & 1 == 1, ONTO_ZERO.cost if rung.onto_zero else TRIANGLE.cost
            outlook += waiting * (price + _WAITING + _TARGET_GAP * _SWAP * (self.distance[first, second] - 1))
            least += waiting * price
            near = np.minimum(self.distance[control, first], self.distance[control, second]) - 1
            approach = np.where(waiting, np.minimum(approach, near), approach)
        outlook += _SWAP * np.where(states.left == 0, 0, approach)
        order = np.flatnonzero(least < best)
        order = order[np.argsort(outlook[order], kind="stable")[: 8 * width]]
        keys, firsts = np.unique(self._keys(states.rows(order)), return_index=True)
        chosen = states.rows(order[np.sort(firsts[~np.isin(keys, seen, assume_unique=True)])[:width]])
        return chosen, np.concatenate([seen, self._keys(chosen)])

    def _swaps(self, states: _States) -> _States:
        options = self.neighbours[states.sites[:, self.movers]]
        rows, movers, slots = np.nonzero(options >= 0)
        sites = states.sites[rows]
        here, there = sites[np.arange(len(rows)), np.array(self.movers)[movers]], options[rows, movers, slots]
        displaced = sites == there[:, None]
        after = np.where(displaced, here[:, None], np.where(sites == here[:, None], there[:, None], sites))
        cost = states.cost[rows] + np.where(displaced.any(axis=1), _SWAP, _SHIFT)
        none = np.full(len(rows), -1)
        return _States(after, states.left[rows], cost, np.column_stack([rows, none, none, here, there, none]))

    def _fredkins(self, states: _States) -> Iterator[_States]:
        for index, (control, first, second, onto_zero) in enumerate(self.rungs):
            for line in ([control, first, second], [control, second, first], [first, control, second]):
                places = states.sites[:, line]
                spans = self.distance[places[:, :2], places[:, 1:]].sum(axis=1)
                rows = np.flatnonzero((spans == 2) & (states.left >> index & 1 == 1))
                if not len(rows):
                    continue
                for form in LINE_FORMS:
                    if form.control == line.index(control):
                        yield self._after(states, rows, line, form, index)
                if onto_zero and line[1] == first:
                    yield self._after(states, rows, line, ONTO_ZERO, index)
                if line[0] == control:
                    closed = rows[self.distance[places[rows, 0], places[rows, 2]] == 1]
                    yield self._after(states, closed, line, TRIANGLE, index)

    def _after(self, states: _States, rows: _Integers, line: list[int], form: Form, rung: int) -> _States:
        sites = states.sites[rows]
        steps = np.empty((len(rows), 6), dtype=np.int64)
        steps[:, 0], steps[:, 1], steps[:, 2], steps[:, 3:] = rows, _FORMS.index(form), rung, sites[:, line]
        sites[:, [line[origin] for origin in form.order]] = steps[:, 3:]
        return _States(sites, states.left[rows] ^ 1 << rung, states.cost[rows] + form.cost, steps)


def _traced(history: list[_Integers], row: int) -> list[LadderMove]:
    steps = []
    for level in reversed(history):
        row, form, rung, *sites = level[row].tolist()
        steps.append(
            LadderMove(tuple(sites[:2]), None, 0) if form < 0 else LadderMove(tuple(sites), _FORMS[form], rung)
        )
    return steps[::-1]
