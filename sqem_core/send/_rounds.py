"""Spending a job's shots in rounds: by plan at first, then by the variance that they show."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.estimate import Sample
from sqem_core.plan._internal import Call, Job, Slot, Template, apportion, apportion_all_or_nothing, most_shots, pack
from sqem_core.result._internal import Result
from sqem_core.support import check_limit, parse_count, parse_number
from sqem_core.trust._internal import Origin, drift_between, our_version

DEFAULT_SHOTS = 10_000
_DEFAULT_CAP = 10_000_000
_PILOT_SHARE = 0.15
_LEAST_PILOT_PER_READING = 200
_FIRST_ROUND = 2_000
# The error so far is itself uncertain, so a run to a precision grows by a bounded factor before it looks again.
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH, _MARGIN = 1.1, 4, 10, 1.05
_LEAST_SPREAD = 0.02  # as a part of the largest, so that a reading that seems certain still gets shots
# In equal units, a result's shots are cut into up to so many for each circuit, or so many in all if that is more.
_UNITS_PER_CIRCUIT, _UNITS = 5, 20
_MOST_SPARE_UNITS, _MOST_FURTHER_CUTS = 60, 4
_SPARE_DEVIATIONS = 3
_LEAST_DELIVERED = 0.95  # a service that twirls may leave out the few shots that fill no twirl


@dataclass(frozen=True)
class Budget:
    """The shots for each result; or with a precision, the most that may be spent to reach it.

    A sampler's has instead the shots that each result is to have `kept`, and may spend `most_overhead` for each.
    """

    shots: int | None
    precision: float | None = None
    kept: tuple[int, ...] = ()
    most_overhead: float = 1.0
    spent: tuple[int, ...] = ()
    """What a pilot has already taken of each result's shots."""
    default: int = DEFAULT_SHOTS
    """The shots where none were asked for, and the backend cannot be exact."""
    is_pilot: bool = False
    """Whether it is for a protocol's pilot, which goes out in one round."""

    @property
    def total(self) -> int:
        return self.shots or self.default

    @classmethod
    def of(cls, shots: object, precision: object) -> Budget:
        total = None if shots is None else parse_count("shots", shots)
        check_limit("shots", total or 0)
        if precision is None:
            return cls(total)
        if not (wanted := parse_number("precision", precision)) > 0:
            raise SqemError(f"precision is a standard error, so it must be above 0, not {precision!r}.")
        return cls(total or _DEFAULT_CAP, wanted)


@dataclass
class Round:
    """Shots that go out together: how many each part of a job asks for each of its circuits, and the calls."""

    claims: dict[int, list[int]]
    calls: list[Call]


class Rounds:
    """What a job's circuits have given so far, and from that, what to send next.

    Attributes:
        claims: The shots that each part of the job has asked for each of its circuits.
        pieces: The samples of each circuit of the job, in the order in which they were taken.
        allowed: The most shots of each part.
        recalibrated: Whether the device's calibration has changed much since the job was planned.
    """

    def __init__(self, job: Job, budget: Budget, backend: Backend) -> None:
        self.job, self.budget, self.backend = job, budget, backend
        self.claims = [[0] * len(places) for places in job._places]
        self.pieces: list[list[Sample]] = [[] for _ in job._slots]
        self.recalibrated = False
        spent = dict(zip(job._outputs, budget.spent, strict=False))
        self.allowed = [budget.total - spent.get(part, 0) for part in job._parts]
        self._asked = [0] * len(job._slots)
        self._job_ids: list[set[str]] = [set() for _ in job._slots]
        self._pooled: dict[int, Sample] = {}

    def add(
        self, claims: Mapping[int, Sequence[int]], found: Sequence[Sequence[Sample]], calls: Sequence[Call] = ()
    ) -> None:
        for part, amounts in claims.items():
            for number, amount in enumerate(amounts):
                self.claims[part][number] += amount
        self._asked = [before + more for before, more in zip(self._asked, self.amounts(claims), strict=True)]
        for pieces, new in zip(self.pieces, found, strict=True):
            pieces += new
        for call in calls:
            for place in call.circuits:
                self._job_ids[place].update(call.job_ids)
        self._pooled = {}

    def amounts(self, claims: Mapping[int, Sequence[int]]) -> list[int]:
        """The shots that these claims ask of each circuit of the job."""
        each = [claims.get(part, [0] * len(places)) for part, places in enumerate(self.job._places)]
        return [round(amount) for amount in self.job._summed(each)]

    def sample(self, place: int) -> Sample:
        if place not in self._pooled:
            self._pooled[place] = Sample.merged(self.pieces[place])
        return self._pooled[place]

    def results(self) -> list[Result]:
        drifts = [drift_between(pieces) for pieces in self.pieces]

        def origin(places: Sequence[int], claims: Sequence[int]) -> Origin:
            ids = sorted({job_id for place in places for job_id in self._job_ids[place]})
            asked = None if self.backend.chooses_shots else sum(claims)
            drift = max(drifts[place] for place in places)
            return Origin(self.backend.name, tuple(ids), our_version(), asked, drift, self.recalibrated)

        samples = [self.sample(place) for place in range(len(self.pieces))]
        return self.job._results(samples, self.claims, list(map(origin, self.job._places, self.claims)))

    def exact_results(self, samples: Sequence[Sample]) -> list[Result]:
        origin = Origin(self.backend.name, version=our_version())
        return self.job._results(samples, self.job._shares(), [origin] * len(self.claims))

    def next(self) -> Round | None:
        """The next round, in as few calls as can be; `None` once all is spent or reached."""
        steps = self.steps()
        if not steps:
            return None
        wanted = {part: self.wanted(part) for part in steps}
        options = [self.round(steps, wanted, None)]
        if len(options[0].calls) > 1 and not self.backend.shots_per_circuit and (unit := self.unit(steps)):
            options.append(self.round(steps, wanted, unit))
        return min(options, key=lambda option: len(option.calls))

    def check(self, planned: Round) -> None:
        """Let the backend refuse any circuit before the first is sent. Values make no difference to that."""
        largest: dict[tuple[Template, int], tuple[int, Slot]] = {}
        for call in planned.calls:
            for place, shots in zip(call.circuits, call.shots, strict=True):
                slot = self.job._slots[place]
                if shots > largest.get((slot.template, slot.number), (0, slot))[0]:
                    largest[slot.template, slot.number] = shots, slot
        for shots, slot in largest.values():
            self.backend.check_circuit(slot.circuit(), shots)

    def most_after(self, first: Round) -> tuple[int, int]:
        """The most circuits and calls that the rounds after the first can come to."""
        backend, shots, parts = self.backend, self.budget.total, range(len(self.claims))
        left = {part: self.allowed[part] - sum(first.claims.get(part, ())) for part in parts}
        rounds = 1
        if self.budget.precision is not None:
            # Each round grows its run by the least factor, and the bare runs then take two more.
            rounds = math.ceil(math.log(shots / min(map(sum, first.claims.values())), _LEAST_GROWTH)) + 2
        # Each circuit may end in two odd pieces.
        pieces = 2 * rounds * len(self.pieces) + sum(left.values()) // (most_shots(backend) or shots * len(left) + 1)
        if backend.shots_per_circuit:
            by_count = pieces // backend.max_circuits if backend.max_circuits else 0
            by_length = 2 * sum(left.values()) // backend.max_executions if backend.max_executions else 0
            return pieces, min(rounds + by_count + by_length, pieces)
        if self.budget.precision is not None:
            pieces += rounds * _MOST_FURTHER_CUTS**2 * sum(map(self.units_wanted, parts))
            return pieces, pieces
        left = {part: step for part, step in left.items() if step}
        unit = self.unit(left)
        if unit is None:
            return pieces, pieces
        calls = pack(list(left.values()), backend, unit)
        return max(pieces, sum(len(call.circuits) for call in calls)), len(calls)

    def steps(self) -> dict[int, int]:
        """The shots that each part spends in the next round. A bare run gets as many in all as its own output."""
        steps: dict[int, int] = {}
        top_ups = self.steps_to_kept()
        for part in range(len(self.claims)):
            is_bare = part > 0 and self.job._parts[part - 1].bare is self.job._parts[part]
            if self.budget.kept:
                steps[part] = top_ups[part]
            elif self.budget.precision is None:
                steps[part] = self.fixed_step(part, self.allowed[part])
            elif not is_bare:
                steps[part] = self.step_to_precision(part, self.budget.precision, self.allowed[part])
            else:
                steps[part] = 0 if steps[part - 1] else self.fixed_step(part, self.spent(part - 1) or DEFAULT_SHOTS)
        return {part: step for part, step in steps.items() if step >= self.backend.min_shots or self.is_new(part, step)}

    def is_new(self, part: int, step: int) -> bool:
        return step > 0 and not any(self.claims[part])

    def fixed_step(self, part: int, shots: int) -> int:
        """With several readings, a pilot round first shows which need the shots most."""
        asked = sum(self.claims[part])
        if asked:
            # An executor may have its own number of shots, and then a second round would double them.
            takes_orders = all(
                _LEAST_DELIVERED * self._asked[place] <= (self.sample(place).shots or 0) <= self._asked[place]
                for place in self.job._places[part]
            )
            return shots - asked if takes_orders else 0
        return self.pilot(part, shots) or shots

    def pilot(self, part: int, shots: int) -> int:
        readings, circuits = len(self.job._parts[part].template.recipe.readings), len(self.claims[part])
        pilot, least = int(shots * _PILOT_SHARE), circuits * self.backend.min_shots
        # A protocol's pilot has already cost a round.
        if (
            readings == 1
            or self.budget.is_pilot
            or any(self.budget.spent)
            or pilot < max(_LEAST_PILOT_PER_READING * readings, least)
        ):
            return 0
        if self.backend.shots_per_circuit:
            return pilot
        # A slightly smaller pilot may let both rounds be cut into equal units with nothing left over.
        units = self.units_wanted(part)
        near = range(pilot, max(pilot - _UNITS * _UNITS_PER_CIRCUIT, least), -1)
        return next((size for size in near if all(self.divisor(n, units) for n in (size, shots - size))), pilot)

    def step_to_precision(self, part: int, precision: float, cap: int) -> int:
        asked = sum(self.claims[part])
        if not asked:
            return min(cap, max(_FIRST_ROUND, max(10, self.backend.min_shots) * len(self.claims[part])))
        error, spent = self.result(part)._largest_error(), self.spent(part)
        if error <= precision or not spent:
            return 0
        needed = min(max(_MARGIN * (error / precision) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
        growth = needed if math.isfinite(error) else _BLIND_GROWTH
        return min(max(math.ceil(spent * (growth - 1)), self.backend.min_shots), cap - max(spent, asked))

    def steps_to_kept(self) -> list[int]:
        """For a sampler. Where a call has one number of shots, top-ups are whole units, so that they share one."""
        steps = [self.step_to_kept(part, wanted) for part, wanted in enumerate(self.budget.kept)]
        if not any(steps) or not any(self._asked):
            return steps
        pieces = max(map(self.units_wanted, range(len(steps))))
        unit = 1 if self.backend.shots_per_circuit else pieces * math.ceil(max(steps) / pieces / _MOST_FURTHER_CUTS)
        room = [
            int(wanted * self.budget.most_overhead) - max(self.spent(part), sum(self.claims[part]))
            for part, wanted in enumerate(self.budget.kept)
        ]
        return [min(math.ceil(step / unit) * unit, left) for step, left in zip(steps, room, strict=True)]

    def step_to_kept(self, part: int, wanted: int) -> int:
        """A top-up aims some deviations beyond what is missing, since a few shots cost less than a further job."""
        asked, least = sum(self.claims[part]), self.backend.min_shots
        if not asked:
            return max(wanted, least * len(self.claims[part]))
        result, spent = self.result(part), self.spent(part)
        kept = 0 if result._failure else sum(result.counts.values())
        if kept >= wanted or not spent:
            return 0
        missing = wanted - kept
        spare = _SPARE_DEVIATIONS * math.sqrt(missing * (1 + missing / kept) * (1 - kept / spent)) if kept else 0
        needed = math.ceil((missing + spare) * spent / kept) if kept else (_BLIND_GROWTH - 1) * spent
        return max(needed, least)

    def got(self, part: int) -> list[float]:
        """The shots that have come for each of a part's circuits on its own behalf."""
        pairs = zip(self.job._places[part], self.claims[part], strict=True)
        return [(self.sample(place).shots or 0) * claim / self._asked[place] if claim else 0 for place, claim in pairs]

    def spent(self, part: int) -> int:
        return round(sum(self.got(part)))

    def result(self, part: int) -> Result:
        return Result(self.job._parts[part].template.recipe, [self.sample(p) for p in self.job._places[part]], None)

    def wanted(self, part: int) -> list[float]:
        """Each circuit's share of all the part's shots: best in proportion to its reading's spread per shot."""
        recipe = self.job._parts[part].template.recipe
        if len(recipe.readings) == 1 or not any(self.claims[part]) or (result := self.result(part))._failure:
            return recipe.shares()
        spreads = []
        for outcome in result._outcomes:
            size = self.shots_of(part, outcome.reading.shares())
            spreads.append(outcome.spread * math.sqrt(size))
        return recipe.shares([max(each, _LEAST_SPREAD * max(spreads)) for each in spreads] if any(spreads) else None)

    def shots_of(self, part: int, shares: Mapping[int, float]) -> float:
        """About how many shots a reading has had, going by those of its circuits that it shares with no other."""
        template, got = self.job._parts[part].template, self.got(part)
        own = [circuit for circuit in shares if circuit not in template.reusable]
        if len(own) in (0, len(shares)):
            return sum(got[circuit] for circuit in shares)
        return sum(got[circuit] for circuit in own) / sum(shares[circuit] for circuit in own)

    def round(self, steps: Mapping[int, int], wanted: Mapping[int, Sequence[float]], unit: int | None) -> Round:
        totals = [0] * len(self.pieces)
        claims = {}
        for part, step in steps.items():
            places = self.job._places[part]
            covered = [bool(self._asked[place] or totals[place]) for place in places]
            claims[part] = self.claim(part, step, wanted[part], covered, unit)
            for place, amount in zip(places, claims[part], strict=True):
                totals[place] += amount
        calibrations = [place for place, slot in enumerate(self.job._slots) if slot.number in slot.template.reusable]
        return Round(claims, pack(totals, self.backend, unit, calibrations))

    def claim(
        self, part: int, step: int, shares: Sequence[float], covered: Sequence[bool], unit: int | None
    ) -> list[int]:
        """One part's shots for each of its circuits. Those that are not yet `covered` must get some."""
        asked, least = sum(self.claims[part]), self.backend.min_shots
        if asked:
            pairs = zip(shares, self.got(part), strict=True)
            shares = [max(share * (asked + step) - got, 1e-9) for share, got in pairs]
        if unit is None and asked:
            return apportion_all_or_nothing(step, shares, least)
        if unit is None:
            return apportion(step, shares, [0 if has_shots else least for has_shots in covered])
        amounts = [unit * each for each in apportion(step // unit, shares, [0 if has else 1 for has in covered])]
        amounts[amounts.index(max(amounts))] += step % unit
        return amounts

    def units_wanted(self, part: int) -> int:
        shares = self.job._parts[part].template.recipe.shares()
        most = min(max(_UNITS, _UNITS_PER_CIRCUIT * len(shares)), len(shares) + _MOST_SPARE_UNITS)
        return min(math.ceil(1 / min(shares) - 1e-6), most)

    def unit(self, steps: Mapping[int, int]) -> int | None:
        """The shots of every circuit in a round of equal units; `None` if the backend's least allows none."""
        one_of_each = {(self.job._parts[part].template, step): part for part, step in steps.items()}
        sizes = [step // self.units_wanted(part) for (_, step), part in one_of_each.items()]
        # A part with a small step must not cut the others to pieces.
        largest = max(min(sizes), max(sizes) // _MOST_FURTHER_CUTS, self.backend.min_shots)
        # Each circuit of a new part needs a unit.
        room = [step // len(self.claims[part]) for part, step in steps.items() if self.is_new(part, step)]
        largest = min(largest, most_shots(self.backend) or largest, *room)
        if largest < self.backend.min_shots:
            return None
        common = math.gcd(*steps.values())
        exact = self.divisor(common, -(-common // largest))
        return exact if exact and exact * _MOST_FURTHER_CUTS >= largest else largest

    def divisor(self, shots: int, units: int) -> int | None:
        """The largest unit that cuts `shots` into at least so many with nothing left over, and not far more."""
        units = max(units, -(-shots // (most_shots(self.backend) or shots)))
        counts = range(units, min(_MOST_FURTHER_CUTS * units, shots // self.backend.min_shots) + 1)
        return next((shots // count for count in counts if shots % count == 0), None)
