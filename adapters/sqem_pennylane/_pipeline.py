"""The transforms that will be applied to SQEM's tapes."""

from __future__ import annotations

import itertools
from contextvars import ContextVar
from typing import Any

import pennylane as qml

from sqem_core import SqemError

_later: ContextVar[tuple[Any, ...]] = ContextVar("transforms that follow SQEM's", default=())


class SqemQNode(qml.QNode):
    """PennyLane does not tell a transform what follows it, so this QNode does, for as long as it is being called."""

    @classmethod
    def of(cls, qnode: Any) -> Any:
        """A copy of any QNode. Transforms and `update` make plain QNodes, whatever they are given."""
        twin: Any = cls.__new__(cls)
        vars(twin).update(vars(qml.QNode.__copy__(qnode)))
        return twin

    def __copy__(self) -> Any:
        return self.of(self)

    def update(self, **settings: Any) -> Any:
        return self.of(super().update(**settings))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        backwards = reversed(list(self.compile_pipeline))
        later = tuple(itertools.takewhile(lambda step: not _module(step).startswith("sqem_pennylane."), backwards))
        if any(_module(step) == "pennylane.gradients.metric_tensor" for step in later):
            return self._without_sqems_transform()(*args, **kwargs)
        if any(_module(step).startswith("pennylane.gradients.") for step in later):
            # They would hand SQEM derivatives in place of results, and the derivative of a ratio needs both.
            raise SqemError(
                "a transform of qml.gradients cannot wrap @sqem, whose value is a ratio of circuit results. "
                "Give the QNode diff_method='parameter-shift', and use qml.grad or jax.grad."
            )
        token = _later.set(later)
        try:
            return super().__call__(*args, **kwargs)
        finally:
            _later.reset(token)

    def _without_sqems_transform(self) -> Any:
        """The metric tensor is that of the user's circuit, and not of the circuits that SQEM makes of it."""
        plain = qml.QNode.__copy__(self)
        steps = [step for step in self.compile_pipeline if not _module(step).startswith("sqem_pennylane.")]
        plain._compile_pipeline = qml.CompilePipeline(steps)  # noqa: SLF001
        return plain


def later_transforms() -> tuple[Any, ...]:
    """Those that follow SQEM's own in the QNode that is being called."""
    return _later.get()


def is_extrapolated() -> bool:
    """Whether `mitigate_with_zne` follows, which takes vectors of results but not matrices."""
    return any(_module(step) == "pennylane.noise.mitigate" for step in later_transforms())


def _module(step: Any) -> str:
    return str(getattr(step.tape_transform, "__module__", ""))
