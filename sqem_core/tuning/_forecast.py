"""The error that a run will have, without spending a shot: by exact simulation, or else from error rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqem_core._backend import Backend, BuiltIn, Unrestricted
from sqem_core.compile._internal import bare_program
from sqem_core.estimate import Estimate, Sample
from sqem_core.ir import Circuit, Operation
from sqem_core.routing import DeviceProperties
from sqem_core.run._internal import Item, Planner, Result, Template, qubits_used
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


def _width(circuits: Sequence[Circuit]) -> int:
    return max(map(qubits_used, circuits))


class Forecaster:
    """Forecasts for one circuit under one noise model or device, sharing the simulations that they have in common."""

    def __init__(self, item: Item, backend: Backend | None, device: DeviceProperties | None) -> None:
        self.item, self.backend, self.device = item, backend or BuiltIn(), device
        self.effort = Effort(memory=_MEMORY, exact_within=_SECONDS_FOR_ONE_FORECAST)
        self._samples: dict[tuple[Circuit, bool], Sample] = {}
        self._planner = Planner(self.backend, np.random.default_rng(0))
        self._ideal: list[float] | None = None

    def ideal(self) -> list[float]:
        if self._ideal is None:
            circuit = self.item.program.circuit
            quiet = bare_program(circuit.with_operations(_without_channels(circuit.operations)), early=False)
            template = self._without_circuits(replace(self.item, program=quiet, models=(), options=None))
            result = Result(template.recipe, template.samples, None)
            self._ideal = [each.value for each in _quantities(result)]
        return self._ideal

    def _with_circuits(self, item: Item) -> Template:
        self._planner.rng = np.random.default_rng(0)
        return self._planner.template(item, None)

    def _without_circuits(self, item: Item) -> Template:
        return Planner(BuiltIn(), self.effort.rng, effort=self.effort).template(item, None)

    def _noisy(self, circuit: Circuit, *, twirled: bool = True) -> Circuit:
        return with_device_noise(circuit, self.device, twirled=twirled) if self.device else circuit

    def _as_run(self, circuit: Circuit, *, twirled: bool) -> Circuit:
        own = self.backend.with_calibrated_noise(circuit) if self.device else None
        return self._noisy(circuit, twirled=twirled) if own is None else own

    def simulated(self, item: Item) -> Forecast:
        """Raises `TooLarge` if it cannot be simulated exactly and soon."""
        twirled = any(step.removes_coherent_error for step in item.passes)
        item, ideal = item.averaged(exactly=False), self.ideal()
        template = self._with_circuits(item)
        circuits = template.circuits
        if item.needs_circuits or not isinstance(self.backend, Unrestricted):
            effort = replace(self.effort, exact_within=_SECONDS_FOR_ONE_FORECAST / len(circuits) ** 0.5)
            for circuit in circuits:
                if (circuit, twirled) not in self._samples:
                    self._samples[circuit, twirled] = circuit_sample(self._as_run(circuit, twirled=twirled), (), effort)
            samples = [self._samples[circuit, twirled] for circuit in circuits]
        else:
            template = self._without_circuits(item)
            samples = list(template.samples)
        shares = zip(samples, template.recipe.shares(), strict=True)
        result = Result(
            template.recipe, [replace(sample, shots=round(_MANY * share)) for sample, share in shares], _MANY
        )
        if result._failure:
            return Forecast(math.inf, math.inf, _width(circuits))
        found = _quantities(result)
        bias = math.sqrt(np.mean([(each.value - wanted) ** 2 for each, wanted in zip(found, ideal, strict=True)]))
        spread = math.sqrt(np.mean([each.standard_error**2 for each in found]) * _MANY)
        evidence = [outcome.evidence for outcome in result._outcomes]
        doubt = max(each.total().standard_error / each.total().value for each in evidence)
        return Forecast(bias, spread, _width(circuits), (4 * doubt) ** 2 * _MANY)

    def from_rates(self, item: Item) -> Forecast:
        """Takes every error to scramble the result, and the errors of a branch to be those of the bare circuit."""
        template = self._with_circuits(item)
        recipe, circuits = template.recipe, template.circuits
        biases, variances, least = [], [], 0.0
        for reading, circuit, share in zip(recipe.readings, circuits, recipe.shares(), strict=True):
            size = reading.size
            channels = [op for op in self._noisy(circuit).walk() if op.name == "channel"]
            whole = _no_error(channels)
            own = _no_error([op for op in channels if op.role == "computation" and not op.branch])
            protected = bool(next(reading.tree.leaves()).layout.checks)
            biases.append(size * _TYPICAL_VALUE * (1 - own) * (_BIAS_LEFT if protected else 1))
            # The signal is the chance of no error anywhere; the noise comes from all shots that pass.
            overhead = min(own**2 / max(whole, 1e-150) ** 2, 1e300) if protected else 1.0
            variances.append(size**2 * max(overhead, 1.0) / share)
            least = max(least, 16 * overhead / share * protected)
        return Forecast(math.hypot(*biases), math.sqrt(sum(variances)), _width(circuits), least)


def _no_error(channels: Sequence[Operation]) -> float:
    distinct = {id(op.operators or op.native): op for op in channels}
    chances = {key: sum(abs(np.trace(k) / len(k)) ** 2 for k in op.kraus()) for key, op in distinct.items()}
    return math.prod(chances[id(op.operators or op.native)] for op in channels)


def _without_channels(operations: Sequence[Operation]) -> list[Operation]:
    kept = [op for op in operations if op.name != "channel"]
    return [op.replace(body=tuple(_without_channels(op.body))) if op.body else op for op in kept]
