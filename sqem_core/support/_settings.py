"""Describing a simulator's settings in a way that is the same in every process."""

import inspect
from collections.abc import Mapping
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

_DEEPEST = 12  # which also ends a circle of references


def settings_text(value: Any, depth: int = 0) -> str:
    """For `Backend.fingerprint`: like `repr`, but it looks inside whatever would print only its address."""

    def inner(part: Any) -> str:
        return settings_text(part, depth + 1)

    if depth > _DEEPEST or isinstance(value, type):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, Mapping):
        # Each of Aer's errors has a random id, which says nothing of what it does.
        return str(sorted(f"{inner(key)}: {inner(part)}" for key, part in value.items() if key != "id"))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inner, value))}]"
    if isinstance(value, set | frozenset):
        return inner(sorted(map(inner, value)))
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, FunctionType):
        used = inspect.getclosurevars(value)
        numbers = {name: each for name, each in used.globals.items() if isinstance(each, int | float)}
        return inner([_source(value), value.__defaults__, value.__kwdefaults__, used.nonlocals, numbers])
    if hasattr(value, "to_dict"):
        return inner(value.to_dict())
    if " at 0x" not in (text := repr(value)):
        return text
    return inner(
        [type(value), {name: part for name, part in getattr(value, "__dict__", {}).items() if "cache" not in name}]
    )


def _source(function: FunctionType) -> str:
    try:
        return inspect.getsource(function)
    except OSError:  # it was typed at a prompt
        return function.__qualname__
