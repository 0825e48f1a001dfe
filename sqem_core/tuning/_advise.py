"""Whether mitigation will pay, and with which options: the chooser's pick, tried on a simulation."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.choose import Occasion
from sqem_core.choose._internal import Choice, Pick, after_pilot
from sqem_core.compile import protocol_named
from sqem_core.compile._internal import BARE, TooWide, as_option, leaves_passes_open, read, resolve_passes, store_pass
from sqem_core.plan._internal import (
    Budget,
    Item,
    Planner,
    Workload,
    at_point,
    calibration_of,
    find_backend,
    own_observable,
)
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import TooLarge
from sqem_core.support import check_limit, choose, parse_count
from sqem_core.tuning._advice import Advice
from sqem_core.tuning._forecast import Forecast, Forecaster
from sqem_core.tuning._narrowing import narrowed

_WORTH = 0.9  # the best of many forecasts promises a little more than it keeps
_SECONDS_FOR_ONE_OF_A_CONE = 0.5


def advise(
    circuit: object,
    noise: object = None,
    backend: object = None,
    shots: int = 100_000,
    observable: object = None,
    *,
    goal: str = "values",
    parameters: object = None,
    **options: Any,
) -> Advice:
    """Say what a run would choose, and whether that beats the bare circuit at equal shots. No shot is spent.

    Args:
        circuit: Anything that `execute` takes.
        noise: A noise model.
        backend: A device, whose calibration data and idle times are used unless `noise` is given.
        shots: The budget.
        observable: What the error is of; by default, the root mean square over Z and neighbouring ZZ.
        goal: `"values"`, or `"samples"` if you want as many shots as can be of the ideal circuit's likeliest outcomes.
            The errors are then the shares of the shots that are discarded or give another outcome.
        parameters: Values for the circuit's parameters.
        options: Any that are fixed already. The protocol and the passes are chosen otherwise.

    Examples:
        >>> bell_pair = "qreg q[2]; h q[0]; cx q[0], q[1];"
        >>> advise(bell_pair, noise="depolarizing:0.001", shots=1000).worthwhile
        False
    """
    shots, for_samples = parse_count("shots", shots), choose("goal", goal, ("values", "samples")) == "samples"
    check_limit("shots", shots)
    if for_samples and observable is not None:
        raise SqemError("goal='samples' is about outcomes, so it takes no `observable`.")
    source, circuit = circuit, read(at_point(circuit, parameters))
    observable = own_observable(source, circuit) if observable is None and not for_samples else observable
    workload = Workload.of(circuit, None, observable, None, noise, options, batch=False)
    workload.check_parameters(may_stay_unbound=False)
    if unlearnt := [step.name for step in resolve_passes(options.get("passes")) if step.lesson()]:
        raise SqemError(
            f"the pass {unlearnt[0]!r} must first learn from shots, and `advise` spends none. Use `execute`."
        )
    trial = _Trial(workload, backend, shots, for_samples=for_samples)
    bare = trial.of(trial.ranking.bare)
    try:
        best = trial.best()
    except TooWide as refusal:
        width = protocol_named(options.get("protocol")).width(bare.forecast.qubits) or bare.forecast.qubits
        figures = math.inf, bare.forecast.error(shots), width, shots
        return Advice(False, f"Do not use SQEM here: {refusal}", dict(options), *figures, None, simulated=False)
    found, untouched = best.forecast, bare.forecast
    worthwhile, needed = found.error(shots) < _WORTH * untouched.error(shots), _break_even(found, untouched)
    reason = _reason_for_samples(worthwhile, found, untouched, shots) if for_samples else ""
    reason = reason or _reason(worthwhile, found, untouched, shots, needed)
    simulated = best.is_simulated and bare.is_simulated
    if not simulated:
        reason += " This is too large to simulate, so these are rough figures from error rates and gate counts."
    if trial.cone and trial.cone.terms > 1 and simulated:
        reason += f" The largest light cone stands for all {trial.cone.terms:,} terms."
    figures = found.error(shots), untouched.error(shots), found.qubits, shots
    return Advice(worthwhile, reason, best.options, *figures, needed, simulated)


class _Tried(NamedTuple):
    options: dict[str, Any]
    forecast: Forecast
    is_simulated: bool


class _Trial:
    """A run with a simulation in place of the device. A wide circuit is simulated as one of its light cones."""

    def __init__(self, workload: Workload, target: object, shots: int, *, for_samples: bool) -> None:
        self.workload, self.shots, self.for_samples = workload, shots, for_samples
        backend = find_backend(target, None, workload.frame)
        device, whole = calibration_of(backend, workload.models), workload.bare_item([0])
        if not (workload.models or device or any(op.name == "channel" for op in whole.program.circuit.walk())):
            source = "" if target is None else f" {backend.name} offers no calibration data."
            raise SqemError(f"advice needs `noise`, or a `backend` with calibration data.{source}")
        self.cone = None if for_samples else narrowed(whole)
        budget = Budget(shots, kept=(shots,) if for_samples else ())
        planner = Planner(backend, np.random.default_rng(0))
        (self.family,) = Choice(workload, planner, budget).families
        simulated_on = None if isinstance(backend, Simulator) else planner.backend
        self.forecaster = Forecaster(
            self.item({"protocol": BARE}), simulated_on, device, shots, for_samples=for_samples
        )
        if self.cone:
            self.forecaster.effort = replace(self.forecaster.effort, exact_within=_SECONDS_FOR_ONE_OF_A_CONE)
        self.ranking = self.family.ranking(self._occasion())

    def item(self, options: Mapping[str, Any]) -> Item:
        entry = self.workload.entries[0]
        circuit, observable = (self.cone.circuit, self.cone.term) if self.cone else (entry.source, entry.observable)
        return self.workload.item(circuit, observable, options)

    def _occasion(self) -> Occasion:
        """As the pilot would find it."""
        occasion = self.family.occasion
        if self.family.wants_pilot() and (pilot := self.family.pilot_pick()):
            with suppress(SqemError):  # too large to simulate, or to run
                return after_pilot(
                    occasion, self.forecaster.analysis(self.item(pilot.options({})), self.shots).diagnosis
                )
        return occasion

    def best(self) -> _Tried:
        """The first pick that can run. With nothing added the circuit is just the bare one, and that is no advice."""
        picks = self.ranking.picks()
        if self.for_samples:
            picks = [replace(pick, aids=()) for pick in picks]
        elif "passes" in self.workload.options and not leaves_passes_open(self.workload.options["passes"]):
            picks = [replace(pick, aids=()) for pick in picks] if self.family.protocol else picks
        refusals = []
        for pick in sorted(picks, key=lambda pick: pick == self.ranking.bare):
            try:
                return self.of(pick, self.workload.options)
            except SqemError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def of(self, pick: Pick, given: Mapping[str, Any] = MappingProxyType({})) -> _Tried:
        options = pick.options(given)
        steps = resolve_passes(options["passes"])
        is_cut = any(step.splits for step in steps)
        try:
            forecast, ran = self._simulated(options, is_bare=pick == self.ranking.bare and not given)
        except TooLarge:
            return _Tried(
                options | {"passes": as_option(map(store_pass, steps))}, self._rough(pick), is_simulated=False
            )
        kept = [store_pass(step) for step in steps if step.name in ran]
        if self.cone:
            forecast = self.cone.for_all_terms(forecast, is_cut=is_cut)
            forecast = forecast if is_cut else replace(forecast, qubits=self._qubits(pick))
        return _Tried(options | {"passes": as_option(kept)}, forecast, is_simulated=True)

    def _simulated(self, options: Mapping[str, Any], *, is_bare: bool) -> tuple[Forecast, Collection[str]]:
        """The forecast, and the passes that applied."""
        item = self.item(options)
        if is_bare and self.cone and self.cone.untouched:
            with suppress(TooLarge):
                return self.forecaster.simulated(self.cone.untouched)
        return self.forecaster.simulated(item)

    def _qubits(self, pick: Pick) -> int:
        width = pick.occasion.exposure.qubits
        return protocol_named(pick.technique.protocol).width(width) or width

    def _rough(self, pick: Pick) -> Forecast:
        """The chooser's own figures, which are for one string, scaled to the observable."""
        sizes = [
            [abs(factor) for string, factor in each.terms if string.strip("I")] for each in pick.occasion.observables
        ]
        size = max((math.sqrt(sum(own) * math.hypot(*own)) for own in sizes), default=1.0)
        spread = size * math.sqrt(pick.overhead * self.shots / (pick.occasion.shots or self.shots))
        return Forecast(size * pick.bias, spread, self._qubits(pick))


def _reason_for_samples(worthwhile: bool, found: Forecast, bare: Forecast, shots: int) -> str:
    good, untouched = (round(shots * (1 - each.bias)) for each in (found, bare))
    verdict = "Use SQEM" if worthwhile else "Do not use SQEM here"
    return f"{verdict}: about {good:,} of {shots:,} shots would be good samples, against {untouched:,} without it."


def _break_even(found: Forecast, bare: Forecast) -> int | None:
    gain = (_WORTH * bare.bias) ** 2 - found.bias**2
    if not gain > 1e-24:
        return None
    shots = max((found.spread**2 - (_WORTH * bare.spread) ** 2) / gain, found.least_shots, 1)
    return math.ceil(shots) if shots < 1e18 else None


def _reason(worthwhile: bool, found: Forecast, bare: Forecast, shots: int, needed: int | None) -> str:
    error, untouched = found.error(shots), bare.error(shots)
    if worthwhile:
        return f"Use SQEM: at {shots:,} shots expect an error of {error:.2g}, against {untouched:.2g} without it."
    if not math.isfinite(error):
        cause = f"so few shots would be free of error that {shots:,} give no result"
    elif needed is None:
        cause = f"its own gates leave a bias of {found.bias:.2g}, and the bare circuit's is {bare.bias:.2g}"
    else:
        cause = f"at {shots:,} shots it adds more shot noise than it removes bias ({error:.2g} against {untouched:.2g})"
    return f"Do not use SQEM here: {cause}." + (f" It would pay from about {needed:,} shots." if needed else "")
