"""A computation run over several branches, and the parts that say how."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sqem_core.ir._circuit import Circuit
from sqem_core.ir._operation import Operation


@dataclass(frozen=True)
class Control:
    """The register that decides which branch holds the input.

    Attributes:
        state: Its amplitude for each branch; `None` is the even superposition |+>.
        basis: How it is read. Outcome 0 is always its own state. `"plus"` only tells that from the rest;
            `"fourier"` and `"hadamard"` fix the other outcomes too.
    """

    state: tuple[complex, ...] | None = None
    basis: str = "plus"


@dataclass(frozen=True)
class Auxiliary:
    """What the other branches hold, and how it is verified.

    Both circuits act on the computation's qubits, followed by any partners that are never swapped.

    Attributes:
        name: The named state, or `"custom"`.
        preparation: Makes it from |0...0>.
        verification: The way that was chosen, such as `"inverse"` or `"stabilizer"`.
        check: Takes what the computation should have made of it back to |0...0>.
    """

    name: str
    preparation: Circuit
    verification: str
    check: Circuit


@dataclass(frozen=True)
class Rule:
    """One kept outcome: the control's bits then the auxiliaries', and one-qubit gates that correct the output."""

    outcome: str
    correction: tuple[Operation, ...] = ()


@dataclass(frozen=True)
class Selection:
    """The weight of each outcome, and perhaps a correction.

    Without `rules`, an outcome in which every auxiliary passes has weight 1 if the control reads +, and
    `other` if it does not; the rest have weight 0.

    Attributes:
        name: Such as `"virtual"`.
        other: See above.
        rules: The outcomes of weight 1, when they are listed one by one.
        corrections: The kind of correction, if the rules are fitted: `"pauli"`, `"clifford"` or `"unitary"`.
        success: The least success probability to fit for; `None` drops only the worst outcomes.
    """

    name: str
    other: float = 0.0
    rules: tuple[Rule, ...] | None = None
    corrections: str | None = None
    success: float | None = None

    @property
    def needs_fitting(self) -> bool:
        """Whether its rules have yet to be found from a noise model."""
        return self.corrections is not None and self.rules is None


class Computation(ABC):
    """A kind of computation that a protocol brings, such as a measurement pattern."""

    @abstractmethod
    def logical_circuit(self) -> Circuit:
        """A circuit that does the same when there is no noise."""

    @abstractmethod
    def noisy_circuit(self, model: Any) -> Circuit:
        """What it does without SQEM under a `noise.Model`, as channels and gates marked noiseless."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """JSON values that its protocol's `load_computation` reads back."""


@dataclass(frozen=True)
class Superposition:
    """A computation run in superposition over several branches.

    Attributes:
        qubits: Where the computation's qubits 0, 1, ... are in the program, or in the enclosing level.
        computation: A circuit; another superposition, which is nesting; or a protocol's own kind.
        branches: How many copies run side by side.
        control: The control register.
        auxiliary: What the other branches hold, unless it is the vacuum.
        selection: What is made of the outcomes.
        protocol: The plugin protocol that lowers it.
        known_input: Whether its input is sure to be |0...0>.
        settings: The protocol's further options, as JSON values.
    """

    qubits: tuple[int, ...]
    computation: Circuit | Superposition | Computation
    branches: int
    control: Control
    auxiliary: Auxiliary | None
    selection: Selection
    protocol: str = "gate"
    known_input: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def levels(self) -> tuple[Superposition, ...]:
        """Itself and what is nested in it, innermost first."""
        inner = self.computation.levels if isinstance(self.computation, Superposition) else ()
        return (*inner, self)

    @property
    def control_size(self) -> int:
        """How many bits the control's outcome has."""
        return (self.branches - 1).bit_length()

    def logical_circuit(self) -> Circuit:
        """The circuit that it protects."""
        return self.computation if isinstance(self.computation, Circuit) else self.computation.logical_circuit()

    def replace(self, **changes: Any) -> Superposition:
        """A copy with some fields changed."""
        return replace(self, **changes)

    def replace_levels(self, **changes: Any) -> Superposition:
        """A copy with the same fields changed at every level."""
        inner = self.computation
        inner = inner.replace_levels(**changes) if isinstance(inner, Superposition) else inner
        return replace(self, computation=inner, **changes)
