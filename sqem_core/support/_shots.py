"""For backends that declare `shots_per_circuit`."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sqem_core._errors import SqemError

Item = TypeVar("Item")
Shots = int | Sequence[int]
"""One number for all circuits, or one for each."""


def with_shots(items: Sequence[Item], shots: Shots) -> list[tuple[Item, int]]:
    """Each item with its own shots, from one number for all or one for each."""
    return list(zip(items, shots if isinstance(shots, Sequence) else [shots] * len(items), strict=True))


def run_by_shots(run: Callable[[list[Item], int], Sequence[Any]], items: Sequence[Item], shots: Shots) -> list[Any]:
    """A result for each item, from a `run` that takes only one number of shots, and is called once for each.

    If one call fails, the error's `finished` holds what the others gave.
    """
    positions: dict[int, list[int]] = {}
    for position, own in with_shots(range(len(items)), shots):
        positions.setdefault(own, []).append(position)
    found: dict[int, Any] = {}
    for own, alike in positions.items():
        try:
            found.update(zip(alike, run([items[position] for position in alike], own), strict=True))
        except Exception as error:
            is_ours = isinstance(error, SqemError)
            found.update(zip(alike, getattr(error, "finished", None) or (), strict=False))
            if not found:
                raise
            finished = [found.get(position) for position in range(len(items))]
            message = str(error) if is_ours else f"a call failed partway: {type(error).__name__}: {error}"
            raise SqemError(message, raw=list(found.values()), finished=finished) from error
    return [found[position] for position in range(len(items))]
