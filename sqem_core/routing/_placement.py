"""A beam search for where to put qubits: by distance for the shape of a route, by calibration for its place."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sqem_core.routing._graph import Graph, Pair

_Costs = NDArray[np.float32]
_EFFORT = 30_000
_CENTRES = 12


def search(
    weights: Mapping[Pair, float], pair_costs: _Costs, site_costs: _Costs, starts: NDArray[np.intp] | None = None
) -> tuple[NDArray[np.intp], _Costs]:
    """Layouts and their costs, the cheapest first.

    A layout costs `site_costs[qubit, site]` for each qubit and `weight * pair_costs[site, site]` for each pair.
    """
    count, sites = site_costs.shape
    partners: list[dict[int, float]] = [{} for _ in range(count)]
    for (a, b), weight in weights.items():
        partners[a][b] = partners[b][a] = weight
    order = _most_tied_first(partners)
    column = {qubit: index for index, qubit in enumerate(order)}
    layouts: NDArray[np.intp] = np.zeros((1, 0), dtype=np.intp)
    costs = np.zeros(1, dtype=np.float32)
    for placed, qubit in enumerate(order):
        table = costs[:, None] + site_costs[qubit]
        for other, weight in partners[qubit].items():
            if column[other] < placed:
                table += np.float32(weight) * pair_costs[layouts[:, column[other]]]
        np.put_along_axis(table, layouts, np.inf, axis=1)
        if not placed and starts is not None:
            table[0, np.setdiff1d(np.arange(sites), starts)] = np.inf
        flat = table.ravel()
        width = min(max(_EFFORT // (count + 8), 100), 3000, len(flat))
        kept = np.flatnonzero((flat <= np.partition(flat, width - 1)[width - 1]) & np.isfinite(flat))
        kept = kept[np.argsort(flat[kept], kind="stable")[:width]]
        layouts, costs = np.column_stack([layouts[kept // sites], kept % sites]), flat[kept]
        if not len(kept):
            return np.zeros((0, count), dtype=np.intp), costs
    return layouts[:, np.argsort(order)], costs


def _most_tied_first(partners: Sequence[Mapping[int, float]]) -> list[int]:
    """Each next qubit is the one most bound to those before it, so that a poor choice shows at once."""
    pull = {qubit: 1e-6 * sum(own.values()) for qubit, own in enumerate(partners)}
    order = []
    while pull:
        order.append(max(pull, key=pull.__getitem__))
        del pull[order[-1]]
        for other, weight in partners[order[-1]].items():
            if other in pull:
                pull[other] += weight
    return order


@lru_cache(maxsize=256)
def shapes(graph: Graph, count: int, weights: tuple[tuple[Pair, float], ...], most: int) -> list[tuple[int, ...]]:
    """Layouts that keep these pairs close, the closest first, no two alike in their distances and surroundings."""
    centres = np.argsort(graph.distance.sum(axis=1), kind="stable")[:_CENTRES] if 4 * count < len(graph) else None
    layouts, _ = search(dict(weights), graph.distance - 1, np.zeros((count, len(graph)), dtype=np.float32), centres)
    degrees = np.array([len(neighbours) for neighbours in graph.neighbours])
    distinct: dict[bytes, tuple[int, ...]] = {}
    for layout in layouts:
        distinct.setdefault(
            graph.distance[layout][:, layout].tobytes() + degrees[layout].tobytes(), tuple(layout.tolist())
        )
        if len(distinct) == most:
            break
    return list(distinct.values())
