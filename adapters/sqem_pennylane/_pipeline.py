"""The transforms that will be applied to SQEM's tapes."""

import itertools
import sys
from typing import Any

import pennylane as qml

from sqem_core import SqemError


def later_transforms() -> list[Any]:
    """A transform is not told what follows it, so the pipeline that is applying ours is looked up on the stack."""
    frame: Any = sys._getframe()
    while frame and not isinstance(frame.f_locals.get("self"), qml.CompilePipeline):
        frame = frame.f_back
    steps = reversed(list(frame.f_locals["self"])) if frame else ()
    return list(itertools.takewhile(lambda step: not _module(step).startswith("sqem_pennylane."), steps))


def refuse_gradient_transforms() -> None:
    """They would hand SQEM derivatives in place of results, and the derivative of a ratio needs both."""
    if any(_module(step).startswith("pennylane.gradients.") for step in later_transforms()):
        raise SqemError(
            "a transform of qml.gradients cannot wrap @sqem, whose value is a ratio of circuit results. "
            "Give the QNode diff_method='parameter-shift', and use qml.grad or jax.grad."
        )


def is_extrapolated() -> bool:
    """Whether `mitigate_with_zne` follows, which takes vectors of results but not matrices."""
    return any(_module(step) == "pennylane.noise.mitigate" for step in later_transforms())


def _module(step: Any) -> str:
    return str(getattr(step.tape_transform, "__module__", ""))
