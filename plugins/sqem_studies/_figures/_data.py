"""The numbers behind each of the paper's figures, all from `predict`. The defaults are the grids that are drawn."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from sqem_core import Circuit, noise, predict
from sqem_core.ir import Operation

Row = dict[str, Any]

_GATES = {"T": Circuit(1, (Operation("t", (0,)),)), "cNOT": Circuit(2, (Operation("cx", (0, 1)),))}
_LAYER = (Operation("cx", (0, 1)), Operation("t", (0,)), Operation("t", (1,)))
_SELECTIONS = ("probabilistic", "quasi-deterministic", "deterministic")
_BRANCHES = (2, 3, 4)
_NO_ERROR = (0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.96, 0.98, 0.999)
_CLUSTER = {"protocol": "measurement", "patterns": "cluster"}
_PLUS = {"auxiliary": "plus", "verification": "same"}


def _figures(circuit: Circuit, channel: str, p0: float, scaffold: Any = "ideal", **options: Any) -> Row:
    found = predict(circuit, noise.Model(getattr(noise, channel)(1 - p0), scaffold=scaffold), **options)
    names = ("infidelity_ratio", "success_probability", "log10_success_probability", "fidelity", "bare_fidelity")
    return {"noise": channel, "p0": p0} | {name: getattr(found, name) for name in names}


def _state(polar: float, azimuth: float) -> list[complex]:
    return [math.cos(polar / 2), math.sin(polar / 2) * cmath.exp(1j * azimuth)]


def auxiliary_choice(steps: int = 24) -> Iterator[Row]:
    """T at d = 2, for auxiliaries all over the Bloch sphere (a), and for auxiliaries and bases on its equator (b)."""
    for panel, i, j in itertools.product("ab", range(steps + 1), range(steps + 1)):
        theta, phi = math.pi * i / steps * (1 if panel == "a" else 2), 2 * math.pi * j / steps
        auxiliary, basis = (_state(theta, phi), 0.0) if panel == "a" else (_state(math.pi / 2, theta), phi)
        both = [
            _figures(_GATES["T"], "depolarizing", 0.97, auxiliary=auxiliary, verification=_state(math.pi / 2, angle))
            for angle in (basis, basis + math.pi)
        ]
        other, likelier = sorted(both, key=lambda row: row["success_probability"])
        yield {"panel": panel, "theta": theta, "phi": phi, **likelier, "other_outcome_ratio": other["infidelity_ratio"]}


def _by_selection(
    channels: dict[str, str], selections: Sequence[str], branches: Sequence[int], p0s: Sequence[float], **options: Any
) -> Iterator[Row]:
    for gate, selection, count, p0 in itertools.product(channels, selections, branches, p0s):
        found = _figures(_GATES[gate], channels[gate], p0, selection=selection, branches=count, **options)
        yield {"gate": gate, "selection": selection, "branches": count, **found}


def gate_based_selections(p0s: Sequence[float] = _NO_ERROR, branches: Sequence[int] = _BRANCHES) -> Iterator[Row]:
    """T under dephasing and cNOT under depolarizing noise, with Bell auxiliaries."""
    channels = {"T": "dephasing", "cNOT": "depolarizing"}
    return _by_selection(channels, _SELECTIONS, branches, p0s, auxiliary="bell", verification="exact")


def nesting(p0s: Sequence[float] = _NO_ERROR, depths: Sequence[int] = tuple(range(1, 13))) -> Iterator[Row]:
    """cNOT nested twelve deep against the noise (a), and at p0 = 0.9 against the depth (b)."""
    points = [*(("a", p0, 12) for p0 in p0s), *(("b", 0.9, depth) for depth in depths)]
    for auxiliary, (panel, p0, levels) in itertools.product(("bell", "cycle", "plus"), points):
        options = {"auxiliary": auxiliary, "levels": levels}
        found = _figures(_GATES["cNOT"], "depolarizing", p0, verification="exact", **options)
        yield {"panel": panel, **options, "total_branches": 2**levels, **found}


def gate_based_noisy_cswap(
    layers: Sequence[int] = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 300),
    relative: Sequence[float] = (0, 1, 3, 10),
) -> Iterator[Row]:
    """Layers of cNOT and T, with each Fredkin `relative` times as noisy as a gate."""
    error = 3e-4
    for auxiliary, factor, count in itertools.product(("bell", "plus"), relative, layers):
        options = {"auxiliary": auxiliary, "verification": "exact", "selection": "quasi-deterministic"}
        scaffold = noise.depolarizing(factor * error) if factor else "ideal"
        found = _figures(Circuit(2, _LAYER * count), "depolarizing", 1 - error, scaffold, **options)
        yield {"auxiliary": auxiliary, "p_relative": factor, "layers": count, **found}


def measurement_based_selections(
    p0s: Sequence[float] = (*np.linspace(0.9, 0.99, 10).round(2).tolist(), 0.9999), branches: Sequence[int] = _BRANCHES
) -> Iterator[Row]:
    """T on 5 nodes and cNOT on 15, with depolarizing noise on each node and ideal cSWAPs.

    Keeping every shot gains little with |+>, so that gets the best Clifford auxiliary.
    """
    for gate in _GATES:
        best = {"auxiliary": best_clifford_auxiliary(gate), "verification": "same"}
        for selection in _SELECTIONS:
            auxiliary = best if selection == "deterministic" else _PLUS
            yield from _by_selection({gate: "depolarizing"}, [selection], branches, p0s, **_CLUSTER, **auxiliary)


@cache
def best_clifford_auxiliary(gate: str, p0: float = 0.99) -> list[complex]:
    """Of all stabilizer states, the one with which deterministic SQEM gains most on a gate's pattern, at d = 2."""

    def ratio(state: list[complex]) -> float:
        options = {"auxiliary": state, "verification": "same", "selection": "deterministic", **_CLUSTER}
        return round(_figures(_GATES[gate], "depolarizing", p0, **options)["infidelity_ratio"], 9)

    return max(_stabilizer_states(_GATES[gate].num_qubits), key=ratio)


def _stabilizer_states(width: int) -> list[list[complex]]:
    generators = [Operation(name, (qubit,)) for name in ("h", "s") for qubit in range(width)]
    generators += [Operation("cx", pair) for pair in itertools.permutations(range(width), 2)]
    matrices = [Circuit(width, (gate,)).unitary() for gate in generators]
    states = [np.eye(2**width, dtype=complex)[0]]
    for state in states:  # it grows until no gate gives a new one
        for moved in (matrix @ state for matrix in matrices):
            if all(abs(np.vdot(known, moved)) < 1 - 1e-9 for known in states):
                states.append(moved)
    return [state.tolist() for state in states]


def measurement_based_noisy_cswap(
    layers: Sequence[int] = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128),
    p0s: Sequence[float] = (0.999, 0.9997, 0.9999, 0.99999),
) -> Iterator[Row]:
    """Layers of cNOT and T, with the 25 nodes of each Fredkin as noisy as the rest."""
    for verification, p0, count in itertools.product(("exact", "same"), p0s, layers):
        options = {**_CLUSTER, "fredkin_nodes": 25, "auxiliary": "plus", "verification": verification}
        found = _figures(Circuit(2, _LAYER * count), "depolarizing", p0, "noisy", **options)
        yield {"verification": verification, "layers": count, **found}


def interferometric_selections(p0s: Sequence[float] = _NO_ERROR, branches: Sequence[int] = _BRANCHES) -> Iterator[Row]:
    """T in an isotropic field and cNOT in one along Z."""
    channels = {"T": "depolarizing", "cNOT": "dephasing"}
    return _by_selection(channels, ("probabilistic", "deterministic"), branches, p0s, protocol="interferometric")
