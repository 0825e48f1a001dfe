"""Other analyses of the same counts."""

from __future__ import annotations

from dataclasses import replace

from sqem_core._errors import SqemError
from sqem_core.compile import Pass
from sqem_core.compile._internal import listed_passes
from sqem_core.recipe._internal import Recipe, for_observable, without_observables
from sqem_core.result._analysis import Analysis
from sqem_core.result._record import Record
from sqem_core.support import did_you_mean


def recombined(record: Record, observable: object, without: object) -> Record:
    """The record for another observable if one is given, and with the corrections of some passes left out."""
    record = replace(record, without=record.without | _left_out(record.recipe, without))
    if observable is None:
        return record
    recipe, pilot = for_observable(record.recipe, observable), record.pilot
    if pilot:
        try:
            pilot = replace(pilot, recipe=for_observable(pilot.recipe, observable))
        except SqemError:  # it was measured in other bases, and has nothing to add
            pilot = replace(pilot, recipe=without_observables(pilot.recipe))
    return replace(record, recipe=recipe, pilot=pilot)


def _left_out(recipe: Recipe, without: object) -> frozenset[str]:
    names = [each.name if isinstance(each, Pass) else str(each).strip() for each in listed_passes(without)]
    corrections = recipe.corrections()
    for name in names:
        if name in corrections:
            continue
        if any(name == ran for ran, _ in recipe.options["passes"]):
            raise SqemError(f"the pass {name!r} changed the circuits that ran, so it cannot be left out afterwards.")
        listed = f" These can be left out: {', '.join(corrections)}." if corrections else " It has no corrections."
        raise SqemError(f"this result has no pass {name!r}.{did_you_mean(name, corrections) or listed}")
    return frozenset(names)


def steps_of(analysis: Analysis) -> dict[str, Analysis]:
    """From the shots as they were measured, one correction more at each step. The last is the analysis itself."""
    record = analysis.record
    corrections = [name for name in record.recipe.corrections() if name not in record.without]
    alone = replace(record, pilot=None)
    uncorrected = replace(alone, without=record.without.union(corrections))
    steps = {"measured": uncorrected}
    if _is_selected(record.recipe):
        unselected = replace(record.recipe, readings=tuple(each.unselected() for each in record.recipe.readings))
        steps = {"measured": replace(uncorrected, recipe=unselected), "selection": uncorrected}
    for done, name in enumerate(corrections, 1):
        steps[name] = replace(alone, without=record.without.union(corrections[done:]))
    analyses = {name: Analysis(each) for name, each in steps.items()}
    return analyses | {"pilot" if analysis.pilot else list(analyses)[-1]: analysis}


def _is_selected(recipe: Recipe) -> bool:
    """Whether shots are weighed by checks, and would still give a value without. A protocol's own estimator cannot."""
    forks = (fork for reading in recipe.readings for fork in reading.tree.forks())
    return any(reading.layout.checks for reading in recipe.readings) and not any(fork.protocol for fork in forks)
