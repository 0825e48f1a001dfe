"""Noise from classical fields: each realisation is a unitary, and their mean is the vacuum interference operator."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sqem_core import SqemError, noise
from sqem_core.ir import GATES, Matrix
from sqem_core.simulate import as_channel
from sqem_core.support import parse_count, parse_number

Draw = Callable[[np.random.Generator], Matrix]

_PAULIS = np.array([GATES[name].matrix() for name in "xyz"])
_STRONGEST = 40.0
_MOST_NUMBERS = 2**24


@dataclass(frozen=True, eq=False, repr=False)
class Field(noise.Channel):
    """A channel that also knows how it interferes with the vacuum. `monte_carlo` makes one; give it as noise.

    Attributes:
        unitaries: The realisations that were drawn.
    """

    unitaries: Matrix

    @property
    def vacuum(self) -> Matrix:
        """The vacuum interference operator: the mean of the realisations."""
        return np.asarray(self.unitaries.mean(axis=0))

    @property
    def standard_error(self) -> float:
        """The largest standard error among the entries of `vacuum`."""
        return float(self.unitaries.std(axis=0, ddof=1).max() / math.sqrt(len(self.unitaries)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Field) and np.array_equal(self.unitaries, other.unitaries)

    __hash__ = noise.Channel.__hash__


def monte_carlo(
    hamiltonian: Callable[[np.random.Generator], ArrayLike],
    duration: float = 1.0,
    samples: int = 10_000,
    seed: int | None = None,
) -> Field:
    """The channel and vacuum interference operator of any stochastic Hamiltonian.

    Args:
        hamiltonian: Draws one realisation from the generator that it is handed: a Hermitian matrix, or a stack
            of them for equal steps of time. ħ is 1, and energies are counted from the vacuum's.
        duration: How long it acts after each gate.
        samples: How many realisations to average.
        seed: Makes them repeatable.
    """
    if not callable(hamiltonian):
        raise SqemError("the Hamiltonian must be a function that draws a matrix from a NumPy generator.")
    samples, duration = parse_count("samples", samples, 2), parse_number("duration", duration)
    rng = np.random.default_rng(None if seed is None else parse_count("seed", seed, 0))
    first = _checked([hamiltonian(rng)])
    size = first.shape[-1]
    if samples * size**2 > _MOST_NUMBERS:
        raise SqemError(f"{samples:,} samples are too many to hold: the limit is {_MOST_NUMBERS // size**2:,}.")
    at_once = max(2**18 // first.size, 1)
    parts = [_evolved(first, duration)]
    for start in range(1, samples, at_once):
        drawn = [hamiltonian(rng) for _ in range(min(at_once, samples - start))]
        parts.append(_evolved(_checked(drawn, size), duration))
    unitaries = np.concatenate(parts)
    unitaries.flags.writeable = False
    vectors = unitaries.reshape(samples, -1)
    choi: Matrix = np.asarray(vectors.T @ vectors.conj() / (samples * size), dtype=complex)
    operators = as_channel(choi).operations[0].kraus()
    return Field("field", (), noise.kraus(operators).operators, unitaries)


def _checked(drawn: list[ArrayLike], size: int | None = None) -> Matrix:
    try:
        stack = np.array(drawn, dtype=complex)
    except (TypeError, ValueError) as error:
        raise SqemError("the Hamiltonian must give arrays of numbers, all of one shape.") from error
    stack = stack[:, None] if stack.ndim == 3 else stack
    if stack.ndim != 4 or not stack.size or stack.shape[2:] not in [(n, n) for n in ([size] if size else [2, 4, 8])]:
        raise SqemError(f"the Hamiltonian must give matrices on 1 to 3 qubits, not the shape {np.shape(drawn[0])}.")
    if not np.isfinite(stack).all() or not np.allclose(stack, stack.conj().swapaxes(2, 3)):
        raise SqemError("the Hamiltonian gave a matrix that is not finite and Hermitian.")
    return stack


def _evolved(hamiltonians: Matrix, duration: float) -> Matrix:
    energies, vectors = np.linalg.eigh(hamiltonians)
    phases = np.exp(-1j * energies * (duration / hamiltonians.shape[1]))
    steps = (vectors * phases[..., None, :]) @ vectors.conj().swapaxes(2, 3)
    total = steps[:, 0]
    for index in range(1, steps.shape[1]):
        total = steps[:, index] @ total
    return total


def field_model(channel: noise.Channel) -> tuple[Matrix, Draw] | None:
    """The vacuum interference operator of a channel that stands for a field, and a way to draw realisations."""
    if isinstance(channel, Field):
        return channel.vacuum, lambda rng: channel.unitaries[rng.integers(len(channel.unitaries))]
    if channel.name not in ("dephasing", "depolarizing") or len(channel.params) != 1:
        return None
    along_z = channel.name == "dephasing"
    most = 0.5 if along_z else 0.75
    coherence = 1 - channel.params[0] / most
    if coherence < 0:
        raise SqemError(f"no fluctuating field gives {channel!r}: its error probability is at most {most}.")
    exponent = min(-math.log(coherence), _STRONGEST) if coherence else _STRONGEST
    if along_z:
        return coherence**0.25 * np.eye(2, dtype=complex), lambda rng: _about_z(rng, exponent)
    return coherence**0.375 * np.eye(2, dtype=complex), _isotropic(exponent / 4)


def _about_z(rng: np.random.Generator, exponent: float) -> Matrix:
    return GATES["rz"].matrix(rng.normal(0, math.sqrt(2 * exponent)))


def _isotropic(variance: float) -> Draw:
    """White noise along three axes is Brownian motion on SU(2), whose half-angle of turn has a known density."""
    if not variance:
        return lambda rng: np.eye(2, dtype=complex)
    edges = np.linspace(0, min(math.pi, 9 * math.sqrt(variance)), 2001)
    middles = (edges[1:] + edges[:-1]) / 2
    images = middles + 2 * math.pi * np.arange(-5, 6)[:, None]
    density = np.sin(middles) * (images * np.exp(-(images**2) / (2 * variance))).sum(axis=0)
    cumulative = np.concatenate([[0], np.cumsum(density)]) / density.sum()

    def draw(rng: np.random.Generator) -> Matrix:
        angle, axis = float(np.interp(rng.random(), cumulative, edges)), rng.normal(size=3)
        return math.cos(angle) * np.eye(2, dtype=complex) - 1j * math.sin(angle) * np.tensordot(
            axis / np.linalg.norm(axis), _PAULIS, 1
        )

    return draw
