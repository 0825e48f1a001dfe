"""A plan's circuits in a framework's own type."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._plugins import failure_note, hooks
from sqem_core.ir import Circuit
from sqem_core.ir._internal import Unbound
from sqem_core.plan._plan import Plan, Slot
from sqem_core.plan._template import Template
from sqem_core.support import Fields, did_you_mean
from sqem_core.synthesis._internal import as_matrices

_TARGETS = ("cirq", "pennylane", "qiskit", "braket", "pytket", "qasm")


class Lowering:
    """Lowers each of a template's circuits once, and binds the user's parameters in the framework.

    Attributes:
        target: The framework's name.
        backend: The user's own object that the circuits must fit, for as long as any may have to be lowered.
        written: The last step to that device's own gates, if it has one that needs a bound circuit.
    """

    def __init__(self, target: str, backend: object = None) -> None:
        self.target, self.backend = target, backend
        self.written: Callable[[Circuit], Circuit] | None = None
        self._natives: dict[Template, list[Any]] = {}
        self._is_fitted = backend is not None

    def native(self, slot: Slot) -> Any:
        try:
            native = self._natives_of(slot.template)[slot.number]
        except Unbound:  # the target has no symbols, as PennyLane has none
            return self._lowered(slot.circuit())
        if not slot.point:
            return native
        bound = hooks().sqem_bind(circuit=native, values=slot.point, target=self.target)
        return self._lowered(slot.circuit()) if bound is None else bound

    def _natives_of(self, template: Template) -> list[Any]:
        if template not in self._natives:
            numbers = range(len(template.circuits))
            self._natives[template] = [self._lowered(template.bound(number, {}).circuit()) for number in numbers]
        return self._natives[template]

    def _lowered(self, circuit: Circuit) -> Any:
        circuit = self.written(circuit) if self.written else circuit
        if self.target == "neutral":
            return circuit
        if self.target != "qasm":
            circuit = circuit.with_operations(as_matrices(circuit.operations))
        native = hooks().sqem_lower(circuit=circuit, target=self.target, backend=self.backend)
        if native is None:
            hint = did_you_mean(self.target, set(_TARGETS) - {self.target}) or f" Ours are: {', '.join(_TARGETS)}."
            raise SqemError(f"no plugin lowers to {self.target!r}.{hint}{failure_note()}")
        return native

    def to_dict(self, plan: Plan) -> dict[str, Any]:
        """The device is not stored, so the circuits that were fitted to it are, as the framework writes them."""
        if not self._is_fitted or not all(template in self._natives for template in plan.templates):
            return {}
        texts = [hooks().sqem_dump(circuits=self._natives[each], target=self.target) for each in plan.templates]
        return {} if None in texts else {"lowered": texts}

    @classmethod
    def from_fields(cls, fields: Fields, plan: Plan) -> Lowering:
        lowering = cls(fields.get("target", str))
        for template, text in zip(plan.templates, fields.items("lowered", str, ()), strict=False):
            try:
                natives = hooks().sqem_load(text=text, target=lowering.target)
            except Exception as error:  # each framework's reader raises errors of its own
                fields.refuse(f"its circuits for {lowering.target!r} cannot be read: {error}")
            if natives is None or len(natives) != len(template.circuits):
                fields.refuse(f"its circuits for {lowering.target!r} cannot be read.{failure_note()}")
            lowering.keep(template, list(natives))
        return lowering

    def keep(self, template: Template, natives: list[Any]) -> None:
        """Take these for the template's circuits as they were fitted to a device."""
        self._natives[template], self._is_fitted = natives, True
