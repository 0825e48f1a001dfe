"""What a run has planned and sent, as a journal records it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sqem_core.plan._budget import Budget
from sqem_core.plan._calls import Call
from sqem_core.plan._plan import Plan
from sqem_core.result._internal import Piece


@dataclass
class Round:
    """Shots that go out together: how many each part of a plan asks for each of its circuits, and the calls."""

    claims: dict[int, list[int]]
    calls: list[Call]


@dataclass
class Stage:
    """The pilot of a run, or the rest of it.

    Attributes:
        plan: Its circuits.
        budget: Its shots.
        piloted: For a pilot, the number of the item that each output is for; else `None`.
        reused: What earlier runs measured for some of its calibrations, by their place in the plan.
        rounds: Those that have been begun.
    """

    plan: Plan
    budget: Budget
    piloted: tuple[int, ...] | None = None
    reused: Mapping[int, Piece] = field(default_factory=dict)
    rounds: list[Round] = field(default_factory=list)
