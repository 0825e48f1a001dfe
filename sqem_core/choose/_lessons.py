"""Passes that must learn something in a run's pilot before they can make their variants."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqem_core.compile import Lesson, Pass
from sqem_core.compile._internal import listed_passes, resolve_passes
from sqem_core.result._internal import Analysis


def lessons_of(options: Mapping[str, Any]) -> dict[Pass, Lesson]:
    return {step: lesson for step in resolve_passes(options.get("passes")) if (lesson := step.lesson())}


def taught_by(pilots: Iterable[Analysis], lessons: Mapping[Pass, Lesson]) -> list[Pass]:
    """The passes as they are after these pilots. With none, they assume what they would learn."""
    pilots = list(pilots)
    for pilot in pilots:
        pilot.require_meaning()
    trace = [each for pilot in pilots for outcome in pilot.outcomes for each in outcome.trace]
    when = next((pilot.record.pieces[0][0].time for pilot in pilots), None)
    return [
        step.taught([(each.step, each.given) for each in trace if each.step == lesson.step], when)
        for step, lesson in lessons.items()
    ]


def with_passes(options: Mapping[str, Any], passes: Iterable[Pass]) -> dict[str, Any]:
    """These take the place of the passes of the same name."""
    return {**options, "passes": [*listed_passes(options.get("passes")), *passes]}
