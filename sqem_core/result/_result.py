"""The result of a run."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.compile._internal import load_pass
from sqem_core.estimate import Estimate, Evidence, Factor, Reasons, Sample, nearest_distribution
from sqem_core.estimate._internal import Finding, named_selection
from sqem_core.ir import Matrix
from sqem_core.recipe._internal import Recipe, is_list_of_observables, key_parity, on_keys
from sqem_core.result._state import StateSource
from sqem_core.simulate import Simulator
from sqem_core.trust._internal import (
    Diagnosis,
    Origin,
    Outcome,
    diagnosis_of,
    findings_of_pilot,
    findings_of_run,
    informed,
    weighed,
)

_NO_ORIGIN = Origin()
_RECORD = ("_recipe", "_samples", "_shots", "_selection", "_origin", "_pilot", "bare")


class Result:
    """What a run gave. Keys and Pauli strings read from the left, in the order of `bits`.

    Its constructor is private.

    Attributes:
        bare: With `compare=True`, the result of a separate run of the untouched circuit; else `None`.
    """

    def __init__(
        self,
        recipe: Recipe,
        samples: Sequence[Sample],
        shots: int | None,
        selection: str | None = None,
        origin: Origin = _NO_ORIGIN,
    ) -> None:
        self._recipe, self._samples, self._shots, self._selection = recipe, tuple(samples), shots, selection
        self._origin = origin
        self._pilot: Result | None = None
        self._state_source: StateSource | None = None
        self.bare: Result | None = None
        self._work_out()

    def _work_out(self) -> None:
        """Shots that mean nothing leave the reason in `_failure`, and no outcomes."""
        self._failure: str | None = None
        self._outcomes: list[Outcome] = []
        readings = self._recipe.readings
        for reading in readings:
            next(reading.tree.leaves()).layout.selecting(self._selection)  # refused if it needs other circuits
        try:
            self._outcomes = [Outcome(each, self._samples, self._selection, self._origin.drift) for each in readings]
        except SqemError as error:
            fault = next((each.exposure.fault for each in readings if each.exposure.fault), None)
            self._failure = f"the result is meaningless. {fault}" if fault else str(error)

    def __getstate__(self) -> dict[str, Any]:
        """Only the record travels. A backend that is not ours may hold anything, so it stays behind."""
        source = self._state_source
        kept = {name: vars(self)[name] for name in _RECORD}
        return kept | {"_state_source": source if source and isinstance(source.backend, Simulator) else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._work_out()

    def _after(self, pilot: Result) -> Result:
        """With the estimates of a pilot weighed in."""
        origin, readings = self._origin, tuple(informed(each, pilot.diagnosis) for each in self._recipe.readings)
        asked = origin.shots_asked and origin.shots_asked + (pilot._origin.shots_asked or 0)
        origin = replace(origin, job_ids=pilot.job_ids + origin.job_ids, shots_asked=asked)
        shots = self._shots and self._shots + (pilot.shots or 0)
        whole = Result(replace(self._recipe, readings=readings), self._samples, shots, self._selection, origin)
        whole._pilot, whole.bare, whole._state_source = None if pilot._failure else pilot, self.bare, self._state_source
        return whole

    def _require_meaning(self) -> None:
        if self._failure:
            raise SqemError(self._failure, raw=[sample.counts() for sample in self._samples])

    @property
    def bits(self) -> tuple[str, ...]:
        """The label of each character of a key."""
        return self._recipe.bits

    @property
    def selection(self) -> str:
        """The selection's name; `"none"` if nothing was protected, and several joined by `+` if regions differ."""
        layout = next(self._recipe.readings[0].tree.leaves()).layout.selecting(self._selection)
        return "+".join(dict.fromkeys(check.selection.name for check in layout.checks)) or "none"

    @property
    def shots(self) -> int | None:
        """The shots spent on it, with its part of shared calibrations but not `bare`'s; `None` if it is exact."""
        return self._shots

    @property
    def success_probability(self) -> float:
        """The share of shots kept. Under `virtual` these are the shots that `probabilistic` keeps."""
        firsts = [next(reading.tree.leaves()) for reading in self._recipe.readings]
        evidence = [each.evidence for each in self._outcomes]
        evidence = evidence or [leaf.evidence(self._samples, self._selection, []) for leaf in firsts]
        return float(np.average([e.kept_share() for e in evidence], weights=[e.sample.shots or 1 for e in evidence]))

    def _added_up(self, by_reading: Sequence[dict[int, Estimate]]) -> tuple[Estimate, ...]:
        if self._failure:
            return tuple(Estimate(math.nan) for _ in self._recipe.constants)
        return tuple(
            Estimate.linear([(1.0, found[number]) for found in by_reading if number in found], constant)
            for number, constant in enumerate(self._recipe.constants)
        )

    @cached_property
    def _estimates(self) -> tuple[Estimate, ...]:
        """Without their doubts if that can be, since those take longer to work out."""
        return self.estimates if self._pilot else self._added_up([each.plain for each in self._outcomes])

    @cached_property
    def _own_estimates(self) -> tuple[Estimate, ...]:
        return self._added_up([each.doubted for each in self._outcomes])

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        """An `Estimate` for each observable. Arithmetic on them keeps their correlations, and any gradients."""
        own = self._own_estimates
        return tuple(map(weighed, own, self._pilot.estimates)) if self._pilot and not self._failure else own

    def _shaped(self, numbers: Sequence[float]) -> Any:
        if self._recipe.listed:
            return np.array(numbers)
        return numbers[0] if numbers else None

    @property
    def value(self) -> Any:
        """The expectation value of `observable`; an array for a list of them, and `None` without one."""
        return self._shaped([estimate.value for estimate in self._estimates])

    @property
    def standard_error(self) -> Any:
        """The standard error of `value`: from shots, twirls, calibration and trajectories, but not bias."""
        return self._shaped([math.inf if self._failure else each.standard_error for each in self._estimates])

    @property
    def uncertainty(self) -> Any:
        """How far `value` may be from the ideal: shot noise and the estimated bias, as one standard deviation."""
        return self._shaped([math.inf if self._failure else each.uncertainty for each in self.estimates])

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """Whether `uncertainty` can be trusted, and why."""
        if self._failure:
            return diagnosis_of(
                [Finding(Reasons.SHOTS, self._failure[0].upper() + self._failure[1:], is_grave=True)], []
            )
        # While a compiler such as `jax.jit` traces a run, its shots are not known.
        known = [each for each in self._outcomes if math.isfinite(each.evidence.total().value)]
        findings = [finding for each in known for finding in each.findings(len(self._outcomes))]
        findings += findings_of_run(self._origin, self.shots)
        assessments = [each.assessment for each in known]
        if self._pilot:
            findings += findings_of_pilot(self._own_estimates, self._pilot.estimates)
            assessments = [each for each in assessments if each.errors_per_run is not None]
            assessments = assessments or [each.assessment for each in self._pilot._outcomes]
        return diagnosis_of(findings, assessments)

    @property
    def options(self) -> dict[str, Any]:
        """What really ran, as options for `execute`: the protocol that was chosen, and the passes that applied."""
        steps = [load_pass(name, settings) for name, settings in self._recipe.options["passes"]]
        return {**self._recipe.options, "passes": [step.name if step == type(step)() else step for step in steps]}

    @property
    def backend(self) -> str | None:
        """The name of the backend that it ran on; `None` if you ran the circuits yourself."""
        return self._origin.backend

    @property
    def job_ids(self) -> tuple[str, ...]:
        """The service's ids of the jobs that hold its shots."""
        return self._origin.job_ids

    @property
    def version(self) -> str | None:
        """The version of SQEM that made it; `None` if it was stored without one."""
        return self._origin.version

    def _largest_error(self) -> float:
        """The largest standard error of its observables, or without any, of Z on each bit."""
        if self._failure:
            return math.inf
        if self._estimates:
            return max(estimate.standard_error for estimate in self._estimates)
        keyed = self._keyed_outcome()
        each_bit = (keyed.summed([(1.0, keyed.evidence.expectation([bit]))]) for bit in keyed.evidence.layout.bits)
        return max(estimate.standard_error for estimate in each_bit)

    @property
    def _keyed(self) -> Outcome | None:
        return next((each for each in self._outcomes if each.reading.keyed), None)

    def _keyed_outcome(self) -> Outcome:
        self._require_meaning()
        if self._keyed is None:
            raise SqemError(
                "this run measured only what its observable needs, so it has no distribution over the circuit's "
                "own bits. Use `value`, or run without `observable`."
            )
        return self._keyed

    def _with_keys(self) -> Evidence:
        return self._keyed_outcome().evidence

    def _error_of_key(self, key: str) -> float:
        """The standard error of one outcome's probability."""
        keyed, layout = self._keyed_outcome(), self._with_keys().layout
        wanted = {bit: int(char) ^ flip for bit, char, flip in zip(layout.bits, key, layout.inverted, strict=True)}
        factors = [*layout.factors(), *(Factor((bit,), np.eye(2)[value]) for bit, value in wanted.items())]
        # A probability spans half the range of a string of Z.
        return keyed.summed([(0.5, 2 * keyed.evidence.mean(factors) / keyed.evidence.total())]).standard_error

    @cached_property
    def _quasi(self) -> dict[str, float]:
        return self._with_keys().distribution()

    @property
    def quasi_probabilities(self) -> dict[str, float]:
        """The raw estimate for each key. These add up to 1, but some may be negative."""
        return dict(self._quasi)

    @property
    def probabilities(self) -> dict[str, float]:
        """The true distribution nearest to `quasi_probabilities`. Keys of probability 0 are left out."""
        return nearest_distribution(self._quasi)

    @property
    def counts(self) -> dict[str, int]:
        """The shots kept, by key; empty if it is exact. They carry neither `virtual`'s sign nor a pass's correction."""
        return self._with_keys().kept_counts()

    def expectation(self, pauli: object) -> Any:
        """The `Estimate` of anything that `observable=` takes, so long as it has only I and Z; for a list, a list."""
        if is_list_of_observables(pauli):
            return [self.expectation(each) for each in pauli]  # type: ignore[attr-defined]
        keyed, evidence = self._keyed_outcome(), self._with_keys()
        terms = []
        for string, factor in on_keys(pauli, self._recipe, evidence.layout).terms:
            bits, sign = key_parity(evidence.layout, string)
            terms.append(
                (sign * factor, keyed.with_doubts(bits, evidence.expectation(bits) if bits else Estimate(1.0)))
            )
        own, pilot = keyed.summed(terms), self._pilot
        return weighed(own, pilot.expectation(pauli)) if pilot and pilot._keyed else own

    def select(self, name: str) -> Result:
        """The same shots under another selection. It is refused if that needs another circuit."""
        other = Result(self._recipe, self._samples, self._shots, named_selection(name, 2).name, self._origin)
        other.bare, other._state_source, other._pilot = self.bare, self._state_source, self._pilot
        other._require_meaning()
        return other

    @cached_property
    def state(self) -> Matrix:
        """The exact density matrix of the kept shots before the final measurements, qubit 0 the most significant."""
        if "virtual" in self.selection.split("+"):
            raise SqemError("the virtual selection has no state. Use result.select('probabilistic').state.")
        if self._state_source is None:
            raise SqemError("there is no state here: only `execute` on a simulator, with no passes, can give one.")
        return self._state_source.state()

    def to_native(self) -> Any:
        """The result in the source framework's own type and bit order."""
        frame = self._recipe.frame
        native = frame.framework and hooks().sqem_native_result(framework=frame.framework, result=self, circuit=frame)
        if native is None:
            raise SqemError(f"no plugin makes native results for a circuit from {frame.framework or 'no framework'}.")
        return native

    def to_json(self) -> str:
        """JSON text whose keys are the attributes' names, with the raw counts so that `from_json` loses nothing."""
        from sqem_core.result._json import result_to_json

        return result_to_json(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Result:
        """Read what `to_json` wrote. Everything but `state` works as before."""
        from sqem_core.result._json import result_from_json

        return result_from_json(text)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the distribution, beside the bare one if there is one; saved to `path` if given."""
        from sqem_core.result._views import plot_runs, with_bare

        return plot_runs(with_bare(self), path)

    def _repr_html_(self) -> str:
        from sqem_core.result._views import result_html

        return result_html(self)

    def __repr__(self) -> str:
        values = list(self.estimates) if self._recipe.listed else next(iter(self.estimates), None)
        found = "meaningless" if self._failure else f"value {values}" if values else f"{len(self.bits)} bit(s)"
        shots = f"{self.shots:,} shots" if self.shots else "exact"
        how = f"selection {self.selection}, {shots}, {self.success_probability:.1%} kept"
        return f"<Result: {found}, {self.diagnosis.verdict}, {how}{f', on {self.backend}' if self.backend else ''}>"
