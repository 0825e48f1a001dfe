"""How many shots each result spends in the next round: to a fixed number, to a precision, or to so many kept."""

from __future__ import annotations

import math

from sqem_core.plan._internal import DEFAULT_SHOTS
from sqem_core.send._tally import Tally
from sqem_core.send._units import MOST_FURTHER_CUTS, splitting_evenly, units_wanted

_SCOUTING_SHARE, _LEAST_SCOUTING_PER_READING = 0.15, 200
_FIRST_ROUND, _FIRST_ROUND_PER_CIRCUIT = 2_000, 10
# The error so far is itself uncertain, so a run to a precision grows by a bounded factor before it looks again.
LEAST_GROWTH = 1.1
_BLIND_GROWTH, _MOST_GROWTH, _MARGIN = 4, 10, 1.05
_SPARE_DEVIATIONS = 3


def next_steps(tally: Tally) -> dict[int, int]:
    """The shots of each part that has any to spend."""
    if tally.budget.kept:
        steps = _steps_to_kept(tally)
    elif tally.budget.precision is None:
        steps = [_fixed_step(tally, part, shots) for part, shots in enumerate(tally.allowed)]
    else:
        steps = _steps_to_precision(tally, tally.budget.precision)
    # A first step that is too small stays, so that it is refused.
    least = [tally.backend.min_shots if any(claims) else 1 for claims in tally.claims]
    return {part: step for part, step in enumerate(steps) if step >= least[part]}


def _fixed_step(tally: Tally, part: int, shots: int) -> int:
    if asked := sum(tally.claims[part]):
        return shots - asked if tally.was_obeyed(part) else 0
    return _scouting_step(tally, part, shots) or shots


def _scouting_step(tally: Tally, part: int, shots: int) -> int:
    """With several readings, a small round first shows which need the shots most, unless a pilot has shown that."""
    template, backend = tally.plan.parts[part].template, tally.backend
    readings, least = len(template.recipe.readings), len(template.recipe.widths) * backend.min_shots
    step = int(shots * _SCOUTING_SHARE)
    is_needless = readings == 1 or tally.budget.in_one_round or any(tally.budget.spent)
    if is_needless or step < max(_LEAST_SCOUTING_PER_READING * readings, least):
        return 0
    return step if backend.shots_per_circuit else splitting_evenly(step, shots, least, template, backend)


def _steps_to_precision(tally: Tally, precision: float) -> list[int]:
    """A bare run waits for its own output to finish, and then gets as many shots."""
    steps: list[int] = []
    for part in range(len(tally.claims)):
        if not tally.plan.is_bare(part):
            steps.append(_step_to_precision(tally, part, precision))
        else:
            steps.append(0 if steps[-1] else _fixed_step(tally, part, tally.spent(part - 1) or DEFAULT_SHOTS))
    return steps


def _step_to_precision(tally: Tally, part: int, precision: float) -> int:
    asked, cap, least = sum(tally.claims[part]), tally.allowed[part], tally.backend.min_shots
    if not asked:
        return min(cap, max(_FIRST_ROUND, max(_FIRST_ROUND_PER_CIRCUIT, least) * len(tally.claims[part])))
    error, spent = tally.analysis(part).largest_error(), tally.spent(part)
    if error <= precision or not spent:
        return 0
    needed = min(max(_MARGIN * (error / precision) ** 2, LEAST_GROWTH), _MOST_GROWTH)
    growth = needed if math.isfinite(error) else _BLIND_GROWTH
    return min(max(math.ceil(spent * (growth - 1)), least), cap - max(spent, asked))


def _steps_to_kept(tally: Tally) -> list[int]:
    """Where a call has one number of shots, top-ups are whole units, so that they share one."""
    budget = tally.budget
    steps = [_step_to_kept(tally, part, wanted) for part, wanted in enumerate(budget.kept)]
    if not any(steps) or not any(tally.asked):
        return steps
    pieces = max(map(units_wanted, tally.plan.templates))
    unit = 1 if tally.backend.shots_per_circuit else pieces * math.ceil(max(steps) / pieces / MOST_FURTHER_CUTS)
    room = [
        int(wanted * budget.most_overhead) - max(tally.spent(part), sum(tally.claims[part]))
        for part, wanted in enumerate(budget.kept)
    ]
    return [min(math.ceil(step / unit) * unit, left) for step, left in zip(steps, room, strict=True)]


def _step_to_kept(tally: Tally, part: int, wanted: int) -> int:
    """A top-up aims some deviations beyond what is missing, since a few shots cost less than a further job."""
    template, least = tally.plan.parts[part].template, tally.backend.min_shots
    if not any(tally.claims[part]):
        calibrating = sum(share for number, share in enumerate(tally.shares(part)) if number in template.reusable)
        return max(math.floor(wanted / (1 - calibrating) + 0.5), least * len(tally.claims[part]))
    kept, spent = tally.analysis(part).shots_to_give, tally.spent(part)
    if kept >= wanted or not spent:
        return 0
    missing = wanted - kept
    spare = _SPARE_DEVIATIONS * math.sqrt(missing * (1 + missing / kept) * (1 - kept / spent)) if kept else 0
    needed = math.ceil((missing + spare) * spent / kept) if kept else (_BLIND_GROWTH - 1) * spent
    return max(needed, least)
