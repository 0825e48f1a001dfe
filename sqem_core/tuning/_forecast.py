"""The error that a run will have, without spending a shot: by exact simulation, or else from error rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sqem_core._backend import Backend, BuiltIn, Unrestricted
from sqem_core._errors import SqemError
from sqem_core.api._internal import qubits_used
from sqem_core.compile._internal import bare_program
from sqem_core.estimate import Estimate, Sample
from sqem_core.ir import Circuit, Operation
from sqem_core.plan._internal import Item, Planner, Template
from sqem_core.recipe._internal import Reading
from sqem_core.result._internal import Result
from sqem_core.routing import DeviceProperties
from sqem_core.simulate._internal import Effort, circuit_sample
from sqem_core.tuning._device_noise import with_device_noise

_MEMORY = 2**31
_SECONDS_FOR_ONE_FORECAST = 4.0
_MANY = 10**15
# Without a simulation: a typical size of an expectation value, and the part of its bias that `virtual` leaves.
_TYPICAL_VALUE, _BIAS_LEFT = 0.5, 1 / 8


@dataclass(frozen=True)
class Forecast:
    """Root mean squares over the quantities of interest. Below `least_shots` the mean weight cannot be told from 0."""

    bias: float
    spread: float
    qubits: int
    least_shots: float = 0.0

    def error(self, shots: float) -> float:
        return math.hypot(self.bias, self.spread / math.sqrt(shots)) if shots >= self.least_shots else math.inf


def _quantities(result: Result) -> list[Estimate]:
    """The observables, or else Z on each bit and ZZ on neighbours."""
    if result._estimates:
        return list(result._estimates)
    evidence = result._with_keys()
    bits = evidence.layout.bits
    return [evidence.expectation(bits[i : i + n]) for n in (1, 2) for i in range(len(bits) - n + 1)]


def _good_share(result: Result, ideal: Result) -> float:
    """The share of all shots that are kept and have an outcome at least half as likely, ideally, as the likeliest."""
    chances, counts = ideal.probabilities, result.counts
    good = [key for key, chance in chances.items() if chance >= max(chances.values()) / 2]
    return sum(counts.get(key, 0) for key in good) / (result.shots or 1)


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
        self._planner = Planner(self.backend, np.random.default_rng(0))

    @cached_property
    def ideal(self) -> Result:
        circuit = self.item.program.circuit
        quiet = bare_program(circuit.with_operations(_without_channels(circuit.operations)), early=False)
        template = self._without_circuits(replace(self.item, program=quiet, models=(), options=None))
        return Result(template.recipe, template.samples, None)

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

    def simulated(self, item: Item) -> Forecast:
        """Raises `TooLarge` if it cannot be simulated exactly and soon."""
        twirled = any(step.removes_coherent_error for step in item.passes)
        item, ideal = item.averaged(exactly=False), self.ideal
        template = self._with_circuits(item)
        circuits = template.circuits
        if template.idle_passes and not self.item.program.passes:
            raise SqemError(template.idle_passes[0])
        if item.needs_circuits or not isinstance(self.backend, Unrestricted):
            effort = replace(self.effort, exact_within=(self.effort.exact_within or 0) / len(circuits) ** 0.5)
            for circuit in circuits:
                if (circuit, twirled) not in self._samples:
                    self._samples[circuit, twirled] = circuit_sample(self._as_run(circuit, twirled=twirled), (), effort)
            samples = [self._samples[circuit, twirled] for circuit in circuits]
        else:
            template = self._without_circuits(item)
            samples = list(template.samples)
        # A fit weighs its points by their shot noise. A superposition is forecast as if that were small.
        shots = _MANY if item.program.superpositions else self.shots
        shares = zip(samples, template.recipe.shares(), strict=True)
        result = Result(
            template.recipe, [replace(each, shots=math.ceil(shots * share)) for each, share in shares], shots
        )
        if result._failure:
            return Forecast(math.inf, math.inf, _width(circuits))
        if self.for_samples:
            return Forecast(1 - _good_share(result, ideal), 0.0, _width(circuits))
        found = _quantities(result)
        errors = [each.value - wanted.value for each, wanted in zip(found, _quantities(ideal), strict=True)]
        bias = math.sqrt(np.mean(np.square(errors)))
        spread = math.sqrt(np.mean([each.standard_error**2 for each in found]) * shots)
        evidence = [outcome.evidence for outcome in result._outcomes]
        doubt = max(each.total().standard_error / each.total().value for each in evidence)
        return Forecast(bias, spread, _width(circuits), (4 * doubt) ** 2 * shots)

    def from_rates(self, item: Item) -> Forecast:
        """Takes every error to scramble the result, and the errors of a branch to be those of the bare circuit."""
        rough = [step for step in item.passes if step.has_rough_effect and not item.program.superpositions]
        names = {step.name for step in item.passes if step.splits}
        passes = tuple(each for each in item.program.passes if each[0] in names)
        template = self._with_circuits(replace(item, program=item.program.replace(passes=passes, named_passes=())))
        recipe = template.recipe
        circuits = [template.circuits[next(reading.tree.leaves()).circuit] for reading in recipe.readings]
        biases, variances, least = [], [], 0.0
        for reading, circuit, share in zip(recipe.readings, circuits, _shares(recipe.readings), strict=True):
            size = reading.size
            channels = [op for op in self._noisy(circuit).walk() if op.name == "channel"]
            whole = _no_error(channels)
            own = _no_error([op for op in channels if op.role == "computation" and not op.branch])
            protected = bool(next(reading.tree.leaves()).layout.checks)
            if self.for_samples:
                return Forecast(1 - whole, 0.0, _width(circuits))
            effects = [step.rough_effect(-math.log(max(own, 1e-150))) for step in rough]
            left, widening = math.prod(each[0] for each in effects), max((each[1] for each in effects), default=1.0)
            biases.append(size * _TYPICAL_VALUE * (1 - own) * (_BIAS_LEFT if protected else left))
            # The signal is the chance of no error anywhere; the noise comes from all shots that pass.
            overhead = min(own**2 / max(whole, 1e-150) ** 2, 1e300) if protected else widening**2
            variances.append(size**2 * max(overhead, 1.0) / share)
            least = max(least, 16 * overhead / share * protected)
        return Forecast(math.hypot(*biases), math.sqrt(sum(variances)), _width(circuits), least)


def _shares(readings: Sequence[Reading]) -> list[float]:
    return [reading.size / sum(each.size for each in readings) for reading in readings]


def _no_error(channels: Sequence[Operation]) -> float:
    distinct = {id(op.operators or op.native): op for op in channels}
    chances = {key: sum(abs(np.trace(k) / len(k)) ** 2 for k in op.kraus()) for key, op in distinct.items()}
    return math.prod(chances[id(op.operators or op.native)] for op in channels)


def _without_channels(operations: Sequence[Operation]) -> list[Operation]:
    kept = [op for op in operations if op.name != "channel"]
    return [op.replace(body=tuple(_without_channels(op.body))) if op.body else op for op in kept]
