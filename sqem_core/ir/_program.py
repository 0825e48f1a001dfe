"""A whole protected run: plain steps and superpositions, then measurements."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sqem_core.ir._circuit import Circuit
from sqem_core.ir._operation import Operation
from sqem_core.ir._superposition import Superposition


@dataclass(frozen=True)
class Measurement:
    """A final measurement of `qubit` into one of the user's bits, or with `bit=None` into one of SQEM's."""

    qubit: int
    bit: int | None = None
    inverted: bool = False


@dataclass(frozen=True, repr=False)
class Program:
    """What `build` makes of a circuit. It knows no framework, no backend and no noise model.

    Attributes:
        circuit: The user's circuit as it was read: the qubits and bits, and what a bare run runs.
        steps: Plain operations and superpositions, in order.
        measurements: The final measurements.
        passes: The name and settings of each pass that a run applies.
        named_passes: Those that were asked for by name. A run warns if one of them does not apply.
    """

    circuit: Circuit
    steps: tuple[Operation | Superposition, ...]
    measurements: tuple[Measurement, ...]
    passes: tuple[tuple[str, Mapping[str, Any]], ...] = field(default=(), hash=False)
    named_passes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def superpositions(self) -> tuple[Superposition, ...]:
        """The steps that are protected."""
        return tuple(step for step in self.steps if isinstance(step, Superposition))

    def replace(self, **changes: Any) -> Program:
        """A copy with some fields changed."""
        return replace(self, **changes)

    def to_json(self) -> str:
        """JSON text with a format version. A custom gate becomes its matrix, a tensor its value, a symbol its name."""
        from sqem_core.ir._json_program import program_to_json

        return program_to_json(self)

    @classmethod
    def from_json(cls, text: str | bytes, name: str = "") -> Program:
        """Read what `to_json` wrote. A wrong version, missing field, NaN or non-unitary matrix is named.

        `name` is where the text came from, for messages.
        """
        from sqem_core.ir._json_program import program_from_json

        return program_from_json(text, name)

    def draw(self) -> str:
        """A text drawing of the steps."""
        from sqem_core.ir._drawing import draw_program

        return draw_program(self)

    def __str__(self) -> str:
        return self.draw()

    def __repr__(self) -> str:
        return f"<Program of {self.circuit.num_qubits} qubits with {len(self.superpositions)} superposition(s)>"
