"""What a pass provides: further circuits to run, and a better estimate from them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import by_name, hooks, pick
from sqem_core.estimate import Evidence, Layout
from sqem_core.ir import Circuit, Observable, Program
from sqem_core.noise import Model


@dataclass(frozen=True)
class Experiment:
    """A flat circuit, what its bits mean, and its share of the shots.

    A calibration is `reusable`: if several variants ask for an equal one, it runs once, with the shots of all.
    """

    circuit: Circuit
    layout: Layout
    share: float = 1.0
    reusable: bool = False


@dataclass(frozen=True)
class Pass:
    """A technique that works with SQEM. Subclass it as a frozen dataclass whose fields are JSON values.

    Pass by pass, each program is replaced by its `programs`, or each compiled experiment by its `variants`.
    Afterwards `combine` works back up.
    """

    name: ClassVar[str]
    """Its name for the option `passes`."""
    order: ClassVar[int] = 50
    """Passes with a lower number make their variants first, and so combine last."""
    general: ClassVar[bool] = False
    """Whether it belongs to `passes="auto"`."""
    on_programs: ClassVar[bool] = False
    """Whether it makes `programs`, before compiling, rather than `variants` afterwards."""
    needs_all_bits: ClassVar[bool] = False
    """Whether it needs the bits just as the flat circuit measures them; the built-in simulator lumps some otherwise."""
    advisable: ClassVar[bool] = True
    """Whether `advise` should try it."""

    def split(self, circuit: Circuit, observable: Observable) -> Sequence[tuple[Circuit, Observable]]:
        """Before anything is built: circuits and observables on their qubits, whose values add up to the one wanted."""
        return [(circuit, observable)]

    def programs(self, program: Program) -> Sequence[Program]:
        """The programs to run in its place, with equal shots. They must measure the same bits."""
        return [program]

    def variants(self, experiment: Experiment, shots: int | None, rng: np.random.Generator) -> Sequence[Experiment]:
        """The experiments to run in its place, given about how many shots it has. Their shares are relative."""
        return [experiment]

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """One body of evidence from that of the variants, in their order."""
        return evidence[0]

    def averaged(self, program: Program, models: tuple[Model, ...]) -> tuple[Program, tuple[Model, ...]]:
        """For `predict`: a program and noise whose one run leaves the state that its variants leave on average."""
        raise SqemError(f"the pass {self.name!r} improves estimates, not the state, so `predict` cannot take it.")

    def averages_exactly(self, program: Program, models: tuple[Model, ...]) -> bool:
        """Whether `averaged` is exact here, so that the built-in simulator may use it in place of variants."""
        return False


def load_pass(name: object, settings: Mapping[str, Any]) -> Pass:
    kind = pick("pass", name, by_name(hooks().sqem_passes()))
    try:
        return kind(**settings)
    except TypeError as error:
        raise SqemError(f"the pass {kind.name!r} does not take the settings {dict(settings)}.") from error


def store_pass(step: Pass) -> tuple[str, dict[str, Any]]:
    return step.name, {field.name: getattr(step, field.name) for field in dataclasses.fields(step)}


def resolve_passes(passes: object) -> tuple[Pass, ...]:
    """The option `passes` as objects, in the order in which they apply."""
    items = _listed(passes)
    offered = by_name(hooks().sqem_passes()).values() if any(map(_is_auto, items)) else ()
    found = {step.name: step for step in [*(kind() for kind in offered if kind.general), *_named(items)]}
    return tuple(sorted(found.values(), key=lambda step: (not step.on_programs, step.order, step.name)))


def program_passes(passes: object) -> dict[str, Any]:
    """The option `passes` as the fields of a `Program`."""
    return {
        "passes": tuple(map(store_pass, resolve_passes(passes))),
        "named_passes": tuple(step.name for step in _named(_listed(passes))),
    }


def _listed(passes: object) -> list[object]:
    if isinstance(passes, str):
        return [name for name in passes.split(",") if name.strip()]
    if isinstance(passes, list | tuple | set | frozenset):
        return list(passes)
    return [] if passes is None else [passes]


def _is_auto(item: object) -> bool:
    return isinstance(item, str) and item.strip().lower() == "auto"


def _named(items: Sequence[object]) -> list[Pass]:
    return [item if isinstance(item, Pass) else load_pass(item, {}) for item in items if not _is_auto(item)]
