"""Circuits as one template and rows of values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sqem_core.ir import Circuit, Formula, Operation, Symbol


@dataclass(frozen=True, eq=False)
class Binding:
    """Values for the symbols of a template: one row of a table, such as one twirl.

    Attributes:
        names: The symbols. All rows of a table share this tuple.
        values: One for each name.
    """

    names: tuple[str, ...]
    values: NDArray[np.float64]

    @property
    def key(self) -> Hashable:
        """Equal for equal rows of one table."""
        return self.values.tobytes()

    def point(self) -> dict[str, float]:
        """Each name with its value."""
        return dict(zip(self.names, self.values.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Bound:
    """What a backend that `takes_templates` is handed in place of a circuit.

    Attributes:
        template: The circuit with its symbols. Those that differ only in their values share this object.
        binding: The values of the symbols that passes have put in, if there are any.
        parameters: The values of the user's own.
    """

    template: Circuit
    binding: Binding | None
    parameters: Mapping[str, float]

    def point(self) -> dict[str, float]:
        """The value of every symbol, by name."""
        return {**self.parameters, **(self.binding.point() if self.binding else {})}

    def circuit(self) -> Circuit:
        """The template with its values. Parameters of the user's that have none yet stay symbols."""
        point = self.point()
        if not point:
            return self.template
        if self.parameters or all(name in point for name in self.template.symbols):
            return self.template.bind(point)
        return self.template.with_operations([_partly_bound(each, point) for each in self.template.operations])


def _partly_bound(operation: Operation, point: Mapping[str, float]) -> Operation:
    if operation.body:
        return operation.replace(body=tuple(_partly_bound(inner, point) for inner in operation.body))
    if point.keys().isdisjoint(operation.symbols):
        return operation
    params = (_filled_in(each.term, point) if isinstance(each, Symbol) else each for each in operation.params)
    return operation.replace(params=tuple(params), native=None)


def _filled_in(term: Formula | str | float, point: Mapping[str, float]) -> Symbol | float:
    if isinstance(term, str):
        return point.get(term, Symbol(term))
    if not isinstance(term, Formula):
        return term
    angle = Symbol.apply(term.function, *(_filled_in(each, point) for each in term.arguments))
    return angle if angle.parameters else angle.evaluate({})
