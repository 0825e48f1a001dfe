"""Results in the terms of an OpenQASM program: one table for each register."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqem_core import Result


def by_register(result: Result) -> dict[str, dict[str, float]]:
    """The kept shots, or the probabilities of an exact run, of each register, its first bit leftmost."""
    positions: dict[str, list[int]] = {}
    for position, label in enumerate(result.bits):
        positions.setdefault(label.rpartition("[")[0] or label, []).append(position)
    outcomes = result.counts if result.shots else result.probabilities
    tables: dict[str, dict[str, float]] = {name: {} for name in positions}
    for key, amount in sorted(outcomes.items()):
        for name, table in tables.items():
            part = "".join(key[position] for position in positions[name])
            table[part] = table.get(part, 0) + amount
    return tables
