"""The error that a run will have, without spending a shot: by exact simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sqem_core._backend import Backend, BuiltIn, Unrestricted
from sqem_core.api._internal import qubits_used
from sqem_core.compile._internal import bare_program
from sqem_core.estimate import Estimate, Sample
from sqem_core.ir import Circuit, Operation
from sqem_core.plan._internal import Item, Planner, Template
from sqem_core.result._internal import Analysis, Record
from sqem_core.routing import DeviceProperties
from sqem_core.simulate._internal import Effort, circuit_sample
from sqem_core.tuning._device_noise import with_device_noise

_MEMORY = 2**31
_SECONDS_FOR_ONE_FORECAST = 4.0
_MANY = 10**15
_LEAST_DEVIATIONS = 4  # by which the mean weight must stand above 0


@dataclass(frozen=True)
class Forecast:
    """Root mean squares over the quantities of interest. Below `least_shots` the mean weight cannot be told from 0."""

    bias: float
    spread: float
    qubits: int
    least_shots: float = 0.0

    def error(self, shots: float) -> float:
        return math.hypot(self.bias, self.spread / math.sqrt(shots)) if shots >= self.least_shots else math.inf


def _quantities(result: Analysis) -> list[Estimate]:
    """The observables, or else Z on each bit and ZZ on neighbours."""
    if result.quick_estimates:
        return list(result.quick_estimates)
    evidence = result.keyed_outcome().evidence
    bits = evidence.layout.bits
    return [evidence.expectation(bits[i : i + n]) for n in (1, 2) for i in range(len(bits) - n + 1)]


def _good_share(result: Analysis, ideal: Analysis) -> float:
    """The share of all shots that are kept and have an outcome at least half as likely, ideally, as the likeliest."""
    chances, counts = ideal.quasi_probabilities, result.counts
    good = [key for key, chance in chances.items() if chance >= max(chances.values()) / 2]
    return sum(counts.get(key, 0) for key in good) / (result.record.shots or 1)


def _width(circuits: Sequence[Circuit]) -> int:
    return max(map(qubits_used, circuits))


class Forecaster:
    """Forecasts for one circuit under one noise model or device, sharing the simulations that they have in common."""

    def __init__(
        self, item: Item, backend: Backend | None, device: DeviceProperties | None, shots: int, *, for_samples: bool
    ) -> None:
        self.shots, self.for_samples = shots, for_samples
        self.item, self.backend, self.device = item, backend or BuiltIn(), device
        self.effort = Effort(memory=_MEMORY, exact_within=_SECONDS_FOR_ONE_FORECAST)
        self._samples: dict[tuple[Circuit, bool], Sample] = {}
        self._qubits = 0
        self._planner = Planner(self.backend, np.random.default_rng(0))

    @cached_property
    def ideal(self) -> Analysis:
        circuit = self.item.program.circuit
        quiet = bare_program(circuit.with_operations(_without_channels(circuit.operations)), early=False)
        template = self._without_circuits(replace(self.item, program=quiet, models=(), options=None))
        return Analysis(Record.of_samples(template.recipe, template.samples))

    def _with_circuits(self, item: Item) -> Template:
        self._planner.rng = np.random.default_rng(0)
        return self._planner.template(item, None)

    def _without_circuits(self, item: Item) -> Template:
        return Planner(BuiltIn(), self.effort.rng, effort=self.effort).template(item, None)

    def _noisy(self, circuit: Circuit, *, twirled: bool = True) -> Circuit:
        return with_device_noise(circuit, self.device, self.backend, twirled=twirled) if self.device else circuit

    def _as_run(self, circuit: Circuit, *, twirled: bool) -> Circuit:
        own = self.backend.with_calibrated_noise(circuit) if self.device else None
        return self._noisy(circuit, twirled=twirled) if own is None else own

    def analysis(self, item: Item, shots: int) -> Analysis:
        """Of exact probabilities, with the errors of so many shots. Raises `TooLarge` if they cannot be had soon."""
        twirled = any(step.averages for step in item.passes)
        item = item.averaged(exactly=False)
        template = self._with_circuits(item)
        self._qubits = _width(template.distinct_circuits)
        if item.needs_circuits or not isinstance(self.backend, Unrestricted):
            circuits = [template.bound(number, {}).circuit() for number in range(len(template.circuits))]
            effort = replace(self.effort, exact_within=(self.effort.exact_within or 0) / len(circuits) ** 0.5)
            for circuit in circuits:
                if (circuit, twirled) not in self._samples:
                    self._samples[circuit, twirled] = circuit_sample(self._as_run(circuit, twirled=twirled), (), effort)
            samples = [self._samples[circuit, twirled] for circuit in circuits]
        else:
            template = self._without_circuits(item)
            samples = list(template.samples)
        shares = zip(samples, template.recipe.shares(), strict=True)
        sized = [replace(each, shots=math.ceil(shots * share)) for each, share in shares]
        return Analysis(Record.of_samples(template.recipe, sized, shots))

    def simulated(self, item: Item) -> tuple[Forecast, list[str]]:
        """With the names of the passes that applied."""
        # A fit weighs its points by their shot noise. A superposition is forecast as if that were small.
        shots = _MANY if item.program.superpositions else self.shots
        analysis = self.analysis(item, shots)
        return self._forecast(analysis, shots), [name for name, _ in analysis.recipe.options["passes"]]

    def _forecast(self, analysis: Analysis, shots: int) -> Forecast:
        if analysis.failure:
            return Forecast(math.inf, math.inf, self._qubits)
        if self.for_samples:
            return Forecast(1 - _good_share(analysis, self.ideal), 0.0, self._qubits)
        found = _quantities(analysis)
        errors = [each.value - wanted.value for each, wanted in zip(found, _quantities(self.ideal), strict=True)]
        bias = math.sqrt(np.mean(np.square(errors)))
        spread = math.sqrt(np.mean([each.standard_error**2 for each in found]) * shots)
        totals = [outcome.evidence.total() for outcome in analysis.outcomes]
        doubt = max(total.standard_error / total.value for total in totals)
        return Forecast(bias, spread, self._qubits, (_LEAST_DEVIATIONS * doubt) ** 2 * shots)


def _without_channels(operations: Sequence[Operation]) -> list[Operation]:
    kept = [op for op in operations if op.name != "channel"]
    return [op.replace(body=tuple(_without_channels(op.body))) if op.body else op for op in kept]
