"""What each path's noise does to the input, and to its coherence with the vacuum."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sqem_core import SqemError, noise
from sqem_core.ir import GATES, Circuit, Matrix, Operation
from sqem_core.support import Fields, complex_from_json, complex_to_json
from sqem_interferometric._fields import Draw, field_model

OPTIONS = ("vacuum", "two_qubit_vacuum")
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Environment:
    """A channel, its vacuum interference operator, and if it comes from a field a way to draw realisations."""

    operators: tuple[Matrix, ...]
    vacuum: Matrix
    draw: Draw | None = None

    @classmethod
    def of(cls, channel: noise.Channel, given: Matrix | None, option: str) -> Environment:
        size = 2**channel.qubits
        if given is None:
            if model := field_model(channel):
                return cls(channel.operators, *model)
            raise SqemError(
                f"the channel {channel!r} alone does not fix how a path interferes with the vacuum: that depends on "
                f"its environment. Give the vacuum interference operator as `{option}=`, make the noise with "
                "sqem_interferometric.monte_carlo, or use one-qubit noise.dephasing or noise.depolarizing, which "
                "stand for fluctuating fields."
            )
        if len(given) not in (1, size):
            raise SqemError(f"`{option}` must be a number or a {size}×{size} matrix, to go with {channel!r}.")
        found = cls(channel.operators, given if len(given) == size else given[0, 0] * np.eye(size))
        if not found.is_possible():
            raise SqemError(
                f"no environment gives {channel!r} this vacuum interference operator. `{option}` must be Σ c_k K_k "
                "over the channel's Kraus operators K_k, with Σ |c_k|² at most 1."
            )
        return found

    def is_possible(self) -> bool:
        columns, wanted = np.reshape(self.operators, (len(self.operators), -1)).T, self.vacuum.reshape(-1)
        weights = np.linalg.lstsq(columns, wanted, rcond=_ROUNDING)[0]
        return bool(np.abs(columns @ weights - wanted).max() < _ROUNDING and np.linalg.norm(weights) < 1 + _ROUNDING)

    def has_plain_vacuum(self) -> bool:
        return bool(np.allclose(self.vacuum, self.vacuum[0, 0] * np.eye(len(self.vacuum)), atol=_ROUNDING))

    def is_pauli(self) -> bool:
        """For one qubit: whether the channel only applies Paulis at random."""
        paulis = np.array([GATES[name].matrix() for name in ("id", "x", "y", "z")])
        overlaps = np.einsum("kij,pij->kp", np.array(self.operators), paulis.conj())
        process = overlaps.T @ overlaps.conj()
        return bool(np.allclose(process, np.diag(np.diag(process)), atol=_ROUNDING))

    def incoherent(self) -> list[Matrix]:
        """Kraus operators of the rest of the channel, in which the environment learns the path."""
        vectors, kept = np.reshape(self.operators, (len(self.operators), -1)), self.vacuum.reshape(-1)
        weights, basis = np.linalg.eigh(vectors.T @ vectors.conj() - np.outer(kept, kept.conj()))
        pairs = zip(weights, basis.T, strict=True)
        return [math.sqrt(weight) * vector.reshape(self.vacuum.shape) for weight, vector in pairs if weight > 1e-15]


def vacuum_operator(channel: noise.Channel) -> Matrix:
    """The vacuum interference operator that goes with `noise.dephasing`, `noise.depolarizing` or a `Field`.

    Examples:
        >>> from sqem_core import noise
        >>> round(float(vacuum_operator(noise.dephasing(0.1))[0, 0].real), 5)
        0.94574
    """
    if not isinstance(channel, noise.Channel):
        raise SqemError(f"this needs a channel such as noise.dephasing(0.1), not {type(channel).__name__}.")
    return Environment.of(channel, None, "vacuum").vacuum


def stored(option: str, value: Any) -> list[Any]:
    """A number, a matrix, or a list of either with one for each path, as JSON. A number is a 1×1 matrix."""
    try:
        is_list = isinstance(value, list | tuple | np.ndarray) and len(value) and np.ndim(value[0]) != 1
        matrices = [_matrix(each) for each in (value if is_list else [value])]
    except (TypeError, ValueError) as error:
        raise SqemError(
            f"`{option}` must be a number, a square matrix, or a list with one for each path, not {value!r}."
        ) from error
    return [{"matrix": complex_to_json(matrix)} for matrix in matrices]


def _matrix(value: ArrayLike) -> Matrix:
    matrix = np.array([[complex(value)]] if isinstance(value, str | numbers.Number) else value, dtype=complex)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError("not a finite square matrix")
    return matrix


class Path:
    """One path's noise."""

    def __init__(self, model: noise.Model, settings: Mapping[str, Any], number: int) -> None:
        self.model, self.given = model, {option: _given(settings, option, number) for option in OPTIONS}
        self.known: dict[tuple[int, str], tuple[object, Environment]] = {}

    def environment(self, channel: noise.Channel, option: str) -> Environment:
        key = id(channel.operators), option
        if key not in self.known:
            self.known[key] = channel, Environment.of(channel, self.given[option], option)
        return self.known[key][1]

    def after(self, operation: Operation) -> dict[tuple[int, ...], Environment]:
        """The noise that follows a gate, or that a channel of the circuit is, by the qubits that it acts on."""
        qubits = operation.qubits
        if operation.name == "channel" and "vacuum" in (operation.options or {}):
            vacuum = (operation.options or {})["vacuum"] * np.eye(2 ** len(qubits))
            return {qubits: Environment(tuple(operation.kraus()), vacuum)}
        if operation.name == "channel":
            option = OPTIONS[len(qubits) == 2]
            return {qubits: self.environment(noise.Channel(operation.label, (), operation.kraus()), option)}
        paired = len(qubits) == 2 and self.model.two_qubit is not None
        channel = self.model.two_qubit if paired else self.model.gate
        if channel is None or not operation.is_gate or operation.noiseless:
            return {}
        if channel.qubits not in (1, len(qubits)):
            raise SqemError(f"the gate noise spans {channel.qubits} qubits, so it cannot follow {operation!r}.")
        found = self.environment(channel, OPTIONS[paired])
        return {qubits: found} if channel.qubits > 1 else {(qubit,): found for qubit in qubits}

    def coherent(self, circuit: Circuit) -> list[Operation]:
        """The circuit with each channel replaced by its vacuum interference operator."""
        found: list[Operation] = []
        for operation in circuit.operations:
            found += [operation] if operation.is_gate else []
            found += [Operation("unitary", on, operators=(each.vacuum,)) for on, each in self.after(operation).items()]
        return found


def _given(settings: Mapping[str, Any], option: str, path: int) -> Matrix | None:
    listed = Fields(dict(settings), "settings").children(option, [])
    if not listed:
        return None
    matrix = complex_from_json(listed[path % len(listed)], "matrix", 2)
    if matrix.shape[0] != matrix.shape[1]:
        raise SqemError(f"`{option}` must be square.")
    return matrix


def paths(models: Sequence[noise.Model], settings: Mapping[str, Any], count: int) -> list[Path]:
    """One for each path, or a single one if all are alike."""
    sizes = {len(Fields(dict(settings), "settings").get(option, list, [])) for option in OPTIONS} - {0, 1}
    if count > 1 and sizes - {count}:
        raise SqemError(f"{max(sizes - {count})} vacuum operators were given for {count} paths: give one, or one each.")
    models = models or [noise.Model()]
    return [Path(models[index % len(models)], settings, index) for index in range(count if sizes or models[1:] else 1)]
