"""Moving a routed circuit to the part of the device where its errors matter least."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sqem_core.ir import Operation
from sqem_core.routing._graph import Graph, Pair
from sqem_core.routing._placement import search
from sqem_core.routing._properties import DeviceProperties
from sqem_core.routing._router import pair_of

# Errors of the scaffold, and misread data, go straight into the result. Those of the branches and the
# verification are mostly suppressed, and cost shots instead.
_HARM = {"scaffold": 1.0, "computation": 0.2, "inverse": 0.1}
_HARM_OF_A_MISREAD_CHECK = 0.15
_IMPOSSIBLE = 1e6


class Siting:
    """Prices operations on sites by the device's calibration."""

    def __init__(self, graph: Graph, properties: DeviceProperties, protected: bool) -> None:
        self.properties = properties
        self.harm = _HARM if protected else dict.fromkeys(_HARM, 1.0)
        names = graph.names
        decay = [
            1 / (6 * a) + 1 / (3 * b)
            for a, b in zip(*(_each(t, names, np.inf) for t in (properties.t1, properties.t2)), strict=True)
        ]
        self.site_errors = np.array(
            [_each(properties.gate_errors, names, 0), _each(properties.readout_errors, names, 0), decay]
        )
        edges = [(a, b) for a, others in enumerate(graph.neighbours) for b in others if a < b]
        errors = _each(properties.pair_errors, [(names[a], names[b]) for a, b in edges], 0.01)
        self.pair_errors = np.full((len(names), len(names)), _IMPOSSIBLE, dtype=np.float32)
        for (a, b), error in zip(edges, errors, strict=True):
            self.pair_errors[a, b] = self.pair_errors[b, a] = error

    def best(self, operations: Sequence[Operation]) -> tuple[float, dict[int, int]]:
        """The least harm over all places where these operations fit unchanged, and the new site for each old one."""
        pairs, exposure = self._exposure(operations)
        sites = sorted(exposure)
        index = {site: place for place, site in enumerate(sites)}
        weights = {(index[a], index[b]): weight for (a, b), weight in pairs.items()}
        site_costs = (np.array([exposure[site] for site in sites]) @ self.site_errors).astype(np.float32)
        here = site_costs[range(len(sites)), sites].sum() + sum(w * self.pair_errors[pair] for pair, w in pairs.items())
        layouts, costs = search(weights, self.pair_errors, site_costs)
        if len(costs) and costs[0] < here:
            return float(costs[0]), dict(zip(sites, layouts[0].tolist(), strict=True))
        return float(here), {site: site for site in sites}

    def _exposure(self, operations: Sequence[Operation]) -> tuple[dict[Pair, float], dict[int, list[float]]]:
        """Weighted by harm: the gates on each pair; and each site's one-qubit gates, readouts and idle seconds."""
        pairs: dict[Pair, float] = defaultdict(float)
        exposure: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        free: dict[int, float] = {}
        layer = self.properties.pair_duration + self.properties.gate_duration
        for operation in (inner for outer in operations for inner in outer.walk() if not inner.body):
            harm, qubits = self.harm[operation.role], operation.qubits
            own = [exposure[site] for site in qubits]
            if operation.name == "measure":
                own[0][1] += _HARM_OF_A_MISREAD_CHECK if operation.role == "scaffold" else 1.0
            elif (pair := pair_of(operation)) or operation.name == "barrier":
                # A site that has shared no gate yet is still in |0>, and loses nothing by waiting.
                start = max(free.get(site, 0.0) for site in qubits)
                for site, entry in zip(qubits, own, strict=True):
                    if pair or site in free:
                        entry[2] += harm * (start - free.get(site, start))
                        entry[0] += harm * bool(pair)
                        free[site] = start + layer * bool(pair)
                if pair:
                    pairs[pair] += harm
            elif operation.is_gate:
                own[0][0] += harm / 4
        return pairs, exposure


def _each(known: Mapping[Any, float], keys: Sequence[Any], default: float) -> list[float]:
    """A value for every key; the median stands in for those that are unknown."""
    usable = {key: value for key, value in known.items() if value > 0 or value == default == 0}
    usual = statistics.median(usable.values()) if usable else default
    return [usable.get(key, usual) for key in keys]
