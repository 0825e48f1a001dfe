"""The transforms that will be applied to SQEM's tapes."""

from __future__ import annotations

import itertools
from contextvars import ContextVar
from typing import Any

import pennylane as qml

from sqem_core import Result, SqemError

_later: ContextVar[tuple[Any, ...]] = ContextVar("transforms that follow SQEM's", default=())
_chooser_runs: ContextVar[bool] = ContextVar("whether the QNode is on a ChoosingDevice", default=False)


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
        later = tuple(itertools.takewhile(lambda step: not _is_ours(step), backwards))
        if any(_module(step) == "pennylane.gradients.metric_tensor" for step in later):
            return self._without_sqems_transform()(*args, **kwargs)
        if any(_module(step).startswith("pennylane.gradients.") for step in later):
            # They would hand SQEM derivatives in place of results, and the derivative of a ratio needs both.
            raise SqemError(
                "a transform of qml.gradients cannot wrap @sqem, whose value is a ratio of circuit results. "
                "Give the QNode diff_method='parameter-shift', and use qml.grad or jax.grad."
            )
        chooser = self._superposer().chooser
        is_chosen = bool(chooser and chooser.takes(self.shots) and not later)
        tokens = _later.set(later), _chooser_runs.set(is_chosen)
        try:
            return qml.QNode.__call__(self._on(chooser) if is_chosen else self, *args, **kwargs)
        finally:
            _later.reset(tokens[0])
            _chooser_runs.reset(tokens[1])

    @property
    def last_result(self) -> Result | None:
        """SQEM's own result for the latest tape that ran, with its uncertainty and why its technique was chosen."""
        return next(iter(self._superposer().latest.last), None)

    def _superposer(self) -> Any:
        return next(step for step in reversed(list(self.compile_pipeline)) if _is_ours(step)).args[0]

    def _on(self, device: Any) -> Any:
        """A device that only runs circuits is differentiated by shifts, unless the QNode names another such way."""
        method = self.diff_method if self.diff_method in (None, "finite-diff", "spsa") else "parameter-shift"
        return qml.set_shots(self, self.shots).update(device=device, diff_method=method, device_vjp=False)

    def _without_sqems_transform(self) -> Any:
        """The metric tensor is that of the user's circuit, and not of the circuits that SQEM makes of it."""
        plain = qml.QNode.__copy__(self)
        steps = [step for step in self.compile_pipeline if not _is_ours(step)]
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


def _is_ours(step: Any) -> bool:
    return _module(step).startswith("sqem_pennylane.")


def adds_noise(step: Any) -> bool:
    return _module(step) in ("pennylane.noise.add_noise", "pennylane.noise.insert_ops")


def chooser_runs() -> bool:
    """Whether the QNode that is being called hands its tapes to the chooser."""
    return _chooser_runs.get()
