"""Protocols that run a short pilot, and then choose the options of the run itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile._protocol import Protocol
from sqem_core.estimate import Exposure
from sqem_core.ir import Circuit, Observable

if TYPE_CHECKING:
    from sqem_core import Result


@dataclass(frozen=True)
class Occasion:
    """What a choice is made for. Its constructor is private.

    Attributes:
        circuit: The user's. Its parameters may still be symbols.
        observables: What is wanted of it; none for its distribution.
        backend: Where it will run.
        shots: How many are left for the run itself; `None` if it will be exact.
        exposure: What the calibration or the noise model tells of the bare circuit, before it is placed.
        reuses_pilot: Whether the result will hold the pilot, and so know how many errors that measured.
    """

    circuit: Circuit
    observables: tuple[Observable, ...]
    backend: Backend
    shots: int | None
    exposure: Exposure
    reuses_pilot: bool = True


class Chooser(Protocol, ABC):
    """It has no circuits of its own. The pilot's estimates are weighed into the result, so its shots are not lost."""

    superposes = False
    pilot_share: float = 0.05
    """The part of the shots that the pilot gets."""

    @abstractmethod
    def pilot(self, occasion: Occasion) -> Mapping[str, Any] | None:
        """The options of the pilot run, or `None` to do without one."""

    @abstractmethod
    def choices(self, occasion: Occasion, pilot: Result | None) -> Sequence[Mapping[str, Any]]:
        """Options for the run itself, the best first. The first that fits the backend is taken."""

    @abstractmethod
    def possibilities(self, occasion: Occasion) -> Sequence[Mapping[str, Any]]:
        """For `quote`: the costliest options that any pilot could lead to."""

    def refuse_to_build(self) -> NoReturn:
        """Raise the error for a call that wants circuits before any pilot has run."""
        raise SqemError(
            f"protocol={self.name!r} chooses by a pilot run, so it has no circuits beforehand. Use `execute` or "
            "`execute_batch` on a circuit, or give the options that `sqem_core.run.chosen_options` finds."
        )
