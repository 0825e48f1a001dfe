"""Where the user wants a circuit: the option `qubits`, and the layout of a circuit that was transpiled."""

import re
from collections.abc import Mapping

import numpy as np

from sqem_core.ir import Circuit
from sqem_core.routing._graph import Graph, Pair
from sqem_core.routing._placement import search


def own_layout(circuit: Circuit, busy: list[int]) -> dict[int, int]:
    """The device's qubit for each of the user's that is labelled like `$5`, by its place among the `busy` ones."""
    labels = circuit.qubit_labels
    if not labels or not all(re.fullmatch(r"\$\d+", label) for label in labels):
        return {}
    return {place: int(labels[qubit][1:]) for place, qubit in enumerate(busy) if qubit < len(labels)}


def layouts_around(
    graph: Graph, count: int, ties: Mapping[Pair, float], pinned: Mapping[int, int], most: int
) -> list[tuple[int, ...]]:
    """Layouts that leave the `pinned` qubits on the device's qubits that they name, the closest first."""
    if not set(pinned.values()) <= set(graph.names):
        return []
    sites = {qubit: graph.names.index(name) for qubit, name in pinned.items()}
    costs = np.zeros((count, len(graph)), dtype=np.float32)
    costs[list(sites)] = costs[:, list(sites.values())] = np.inf
    costs[list(sites), list(sites.values())] = 0
    return [tuple(layout) for layout in search(ties, graph.distance - 1, costs)[0][:most].tolist()]
