"""A sparse Pauli-Lindblad model: after each layer, each of a few Pauli errors comes at a rate of its own."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sqem_core import Result, SqemError, noise
from sqem_core.ir import tensor_product
from sqem_core.support import Fields, dump_document, parse_document, read_text, write_text
from sqem_layers._layering import Gates
from sqem_layers._paulis import LETTERS, MATRICES, anticommuting, letters_of

_KIND, _VERSION = "layer_noise", 1


@dataclass(frozen=True)
class LearntLayer:
    """The noise that follows some two-qubit gates which run together.

    Attributes:
        gates: The name and the two qubits of each.
        qubits: All that were watched, idle ones included.
        rates: The mean number of each error in one run of the layer, by labels such as `"X3 Z4"`.
        standard_error: Of the rate at which a typical Pauli string decays, as a share of that rate.
        unlearnable: The same share, for what no experiment tells: how two errors that the layer turns into each other
            share their sum. They are given half each.
    """

    gates: Gates
    qubits: tuple[int, ...]
    rates: Mapping[str, float]
    standard_error: float = 0.0
    unlearnable: float = 0.0

    def rates_on(self, qubits: Sequence[int]) -> np.ndarray:
        """Of each string on these qubits, whatever the errors do elsewhere. The first qubit's letter varies slowest."""
        rates = np.zeros((len(LETTERS),) * len(qubits))
        for label, rate in self.rates.items():
            letters = dict(letters_of(label))
            rates[tuple(letters.get(qubit, 0) for qubit in qubits)] += rate
        return np.append(0.0, rates.reshape(-1)[1:])


@dataclass(frozen=True, repr=False)
class LayerNoise:
    """The learnt noise of a circuit's distinct layers, on the device's own qubits.

    Attributes:
        layers: One for each.
        time: When it was measured, in seconds since 1970; `None` on the built-in simulator.
    """

    layers: tuple[LearntLayer, ...]
    time: float | None = None

    @classmethod
    def of(cls, result: Result) -> LayerNoise:
        """That which a run with `"amplify"` or `"pec"` used."""
        for step in result.options["passes"]:
            if isinstance(text := getattr(step, "noise", None), str):
                return cls.from_json(text)
        raise SqemError("this run learnt no noise. Use `learn_noise`, or the pass 'amplify' or 'pec'.")

    def find(self, gates: Gates, qubits: Sequence[int]) -> LearntLayer | None:
        """The layer of these gates, if it was learnt on all these qubits."""
        return next((each for each in self.layers if each.gates == gates and set(qubits) <= set(each.qubits)), None)

    def averaged(self) -> noise.Model:
        """What `noise=` makes of it: the mean Pauli channel of a gate's pair, and that of a waiting qubit."""
        busy = [layer.rates_on(gate[1:]) for layer in self.layers for gate in layer.gates]
        waiting = [
            layer.rates_on([qubit])
            for layer in self.layers
            for qubit in set(layer.qubits).difference(*(gate[1:] for gate in layer.gates))
        ]
        return noise.Model(two_qubit=_mean_channel(busy, 2), idle=_mean_channel(waiting, 1))

    def plot(self) -> Any:
        """A Matplotlib figure with the device's map for each layer, coloured by the errors of each qubit and pair."""
        from sqem_layers._map import drawn

        return drawn(self.layers)

    def to_json(self) -> str:
        """Its text, as `save` writes it."""
        return dump_document(_KIND, _VERSION, asdict(self))

    @classmethod
    def from_json(cls, text: str) -> LayerNoise:
        """From what `to_json` gave."""
        fields = parse_document(text, _KIND, _VERSION)
        return cls(tuple(map(_layer_from, fields.children("layers"))), fields.get("time", float, None))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> LayerNoise:
        """From what `save` wrote."""
        return cls.from_json(read_text(path))

    def __repr__(self) -> str:
        errors = ", ".join(f"{sum(layer.rates.values()):.2g}" for layer in self.layers)
        return f"<LayerNoise of {len(self.layers)} layer(s), with {errors or 'no'} errors in a run of each>"


def _mean_channel(rates: Sequence[np.ndarray], width: int) -> noise.Channel | None:
    if not np.any(rates):
        return None
    strings = np.array(list(itertools.product(range(len(LETTERS)), repeat=width)))
    flips = anticommuting(strings, strings)
    chances = (1 - 2 * flips) @ np.exp(-2 * flips @ np.mean(rates, axis=0)) / len(strings)
    matrices = (tensor_product(MATRICES[letter] for letter in string) for string in strings)
    return noise.kraus([math.sqrt(p) * matrix for p, matrix in zip(chances, matrices, strict=True) if p > 0])


def _layer_from(fields: Fields) -> LearntLayer:
    qubits, gates, listed = fields.items("qubits", int), fields.items("gates", list), fields.child("rates")
    if any(list(map(type, gate)) != [str, int, int] or not set(gate[1:]) <= set(qubits) for gate in gates):
        fields.refuse("each of its gates must be a name and two of its qubits.")
    words = {f"{letter}{qubit}" for letter in LETTERS[1:] for qubit in qubits}
    rates = {label: listed.get(label, float) for label in listed.data}
    for label, rate in rates.items():
        if rate < 0 or not words.issuperset(label.split(" ")):
            fields.refuse(f"{label!r} must be an error such as 'X0 Z1' on its qubits, with a rate of 0 or more.")
    doubts = (fields.get(name, float) for name in ("standard_error", "unlearnable"))
    return LearntLayer(tuple(map(tuple, gates)), qubits, rates, *doubts)
