"""Describing a simulator's settings in a way that is the same in every process."""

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
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [*value.__code__.co_consts, *map(value.__globals__.get, value.__code__.co_names)]
        numbers = [each for each in used if isinstance(each, float)]
        return inner([value.__qualname__, value.__defaults__, value.__kwdefaults__, captured, numbers])
    if hasattr(value, "to_dict"):
        return inner(value.to_dict())
    if " at 0x" not in (text := repr(value)):
        return text
    return inner(
        [type(value), {name: part for name, part in getattr(value, "__dict__", {}).items() if "cache" not in name}]
    )
