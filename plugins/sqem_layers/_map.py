"""Learnt noise on the map of the qubits that it was learnt on."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from sqem_core.support import require
from sqem_layers._model import LearntLayer
from sqem_layers._paulis import letters_of

_GATE_WIDTH, _CROSSTALK_WIDTH = 7, 2


def drawn(layers: Sequence[LearntLayer]) -> Any:
    require("matplotlib", "plot")
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

    totals = [_by_support(layer) for layer in layers]
    where = _positions(sorted({support for own in totals for support in own}))
    scale = Normalize(0, max(max(own.values()) for own in totals))
    figure = Figure(figsize=(7, 2.5 * len(layers)), layout="constrained")
    for number, (layer, own) in enumerate(zip(layers, totals, strict=True), 1):
        axes, busy = figure.add_subplot(len(layers), 1, number), {tuple(sorted(gate[1:])) for gate in layer.gates}
        pairs = [support for support in own if len(support) == 2]
        widths = [_GATE_WIDTH if pair in busy else _CROSSTALK_WIDTH for pair in pairs]
        lines = LineCollection([[where[qubit] for qubit in pair] for pair in pairs], linewidths=widths, norm=scale)
        lines.set_array([own[pair] for pair in pairs])
        axes.add_collection(lines)
        x, y = np.transpose([where[qubit] for qubit in layer.qubits])
        dots = axes.scatter(x, y, 200, [own[qubit,] for qubit in layer.qubits], norm=scale, zorder=2)
        for qubit in layer.qubits:
            axes.annotate(str(qubit), where[qubit], ha="center", va="center", color="white", fontsize=7)
        axes.set(title=f"Layer {number}, with its gates as thick lines", frame_on=False, xticks=[], yticks=[])
        axes.set_aspect("equal", adjustable="datalim")
    figure.colorbar(dots, ax=figure.axes, label="errors in a run of the layer")
    return figure


def _by_support(layer: LearntLayer) -> dict[tuple[int, ...], float]:
    totals: Any = Counter({(qubit,): 0.0 for qubit in layer.qubits})
    totals.update({tuple(sorted(gate[1:])): 0.0 for gate in layer.gates})
    for label, rate in layer.rates.items():
        totals[tuple(sorted(qubit for qubit, _ in letters_of(label)))] += rate
    return dict(totals)


def _positions(supports: Sequence[tuple[int, ...]]) -> dict[int, Any]:
    """Classical scaling: points in the plane whose distances are nearly those along the pairs."""
    qubits = sorted({qubit for support in supports for qubit in support})
    joined = np.zeros((len(qubits),) * 2)
    for support in supports:
        joined[qubits.index(support[0]), qubits.index(support[-1])] = 1
    distances = shortest_path(joined, directed=False)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
    centring = np.eye(len(qubits)) - 1 / len(qubits)
    sizes, directions = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    return dict(zip(qubits, directions[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1])), strict=True))
