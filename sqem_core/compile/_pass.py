"""What a pass provides: further circuits to run, and a better estimate from them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import by_name, find_protocol, hooks, pick
from sqem_core.estimate import Assessment, Evidence, Layout
from sqem_core.ir import Circuit, Observable, Program
from sqem_core.noise import Model
from sqem_core.support import choose


@dataclass(frozen=True)
class Experiment:
    """A flat circuit, what its bits mean, and its share of the shots.

    A calibration is `reusable`: if several variants or items ask for an equal one, it runs once, with the shots of
    all. `least_shots` is the fewest that each circuit made of it should be left with.
    """

    circuit: Circuit
    layout: Layout
    share: float = 1.0
    reusable: bool = False
    least_shots: int = 1


@dataclass(frozen=True)
class Situation:
    """What a pass is about to be applied to.

    Its constructor is private.

    Attributes:
        program: The program, with the measurements of one basis.
        observable: The terms that this basis gives, if the run has an observable.
        from_circuit: Whether the user gave a circuit, which `split` needs, rather than a built `Program`.
        experiment: For a pass that makes `variants`, what it would make them of.
        shots: About how many that experiment has, if it is known.
    """

    program: Program
    observable: Observable | None
    from_circuit: bool
    experiment: Experiment | None = None
    shots: int | None = None


STAGES = ("split", "reweigh", "vary", "scale", "mitigate", "calibrate", "protocol", "readout", "randomise", "pool")
"""The stages of passes. The first makes its variants first, and combines last."""


@dataclass(frozen=True)
class Pass:
    """A technique that works with SQEM. Subclass it as a frozen dataclass whose fields are JSON values.

    Pass by pass, each program is replaced by its `programs`, or each compiled experiment by its `variants`.
    Afterwards `combine` works back up.
    """

    name: ClassVar[str]
    """Its name for the option `passes`."""
    stage: ClassVar[str] = "mitigate"
    """Where it stands among the others, as one of `STAGES`, and within that by its name. Raw shots are for `"pool"`."""
    general: ClassVar[bool] = False
    """Whether it belongs to `passes="auto"`."""
    on_programs: ClassVar[bool] = False
    """Whether it makes `programs`, before compiling, rather than `variants` afterwards."""
    needs_all_bits: ClassVar[bool] = False
    """Whether it needs the bits just as the flat circuit measures them; the built-in simulator lumps some otherwise."""
    advisable: ClassVar[bool] = True
    """Whether `advise` should try it."""
    removes_coherent_error: ClassVar[bool] = False
    """Whether `advise` should add it on every device that may have coherent error."""
    splits: ClassVar[bool] = False
    """Whether it has a `split` of its own. Defining that method sets this."""
    has_rough_effect: ClassVar[bool] = False
    """Whether it has a `rough_effect` of its own. Defining that method sets this."""
    averages: ClassVar[bool] = False
    """Whether it has an `averaged` of its own. Defining that method sets this."""

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        cls.stage = choose(f"stage of the pass {cls.__name__}:", cls.stage, STAGES)
        cls.splits = cls.splits or "split" in own
        cls.has_rough_effect = cls.has_rough_effect or "rough_effect" in own
        cls.averages = cls.averages or "averaged" in own

    def why_not(self, situation: Situation) -> str | None:
        """Why it does not apply, as the end of a sentence; or `None` if it does. Where it does not, it is left out.

        A run warns of a pass that was asked for by name and applies nowhere.
        """
        return None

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

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """Say which sources of bias it removes, and what it leaves. `evidence` is what `combine` was first handed."""

    def rough_effect(self, errors: float) -> tuple[float, float]:
        """For `advise`, where it cannot simulate an unprotected circuit: the factors on its bias and its shot noise."""
        return 1.0, 1.0

    def averaged(self, program: Program, models: tuple[Model, ...]) -> tuple[Program, tuple[Model, ...]]:
        """For `predict`: a program and noise whose one run leaves the state that its variants leave on average."""
        raise SqemError(f"the pass {self.name!r} improves estimates, not the state, so `predict` cannot take it.")

    def averages_exactly(self, program: Program, models: tuple[Model, ...]) -> bool:
        """Whether `averaged` is exact here, so that the built-in simulator may use it in place of variants."""
        return False


def place_of(step: Pass) -> tuple[bool, int, str]:
    """The key by which passes are sorted into the order in which they make their variants."""
    return not step.on_programs, STAGES.index(step.stage), step.name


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
    items = listed_passes(passes)
    offered = by_name(hooks().sqem_passes()).values() if any(map(_is_auto, items)) else ()
    found = {step.name: step for step in [*(kind() for kind in offered if kind.general), *_named(items)]}
    return tuple(sorted(found.values(), key=place_of))


def own_estimators(program: Program) -> dict[str, Pass]:
    """The estimators that a program's protocols bring, by the protocol's name."""
    protocols = dict.fromkeys(level.protocol for each in program.superpositions for level in each.levels)
    return {name: step for name in protocols if (step := find_protocol(name).estimator())}


def passes_of(program: Program) -> list[Pass]:
    """All that a run of it applies, in their order."""
    passes = [*(load_pass(name, settings) for name, settings in program.passes), *own_estimators(program).values()]
    return sorted(passes, key=place_of)


def program_passes(passes: object) -> dict[str, Any]:
    """The option `passes` as the fields of a `Program`."""
    return {
        "passes": tuple(map(store_pass, resolve_passes(passes))),
        "named_passes": tuple(step.name for step in _named(listed_passes(passes))),
    }


def listed_passes(passes: object) -> list[object]:
    if isinstance(passes, str):
        return [name for name in passes.split(",") if name.strip()]
    if isinstance(passes, list | tuple | set | frozenset):
        return list(passes)
    return [] if passes is None else [passes]


def _is_auto(item: object) -> bool:
    return isinstance(item, str) and item.strip().lower() == "auto"


def _named(items: Sequence[object]) -> list[Pass]:
    return [item if isinstance(item, Pass) else load_pass(item, {}) for item in items if not _is_auto(item)]
