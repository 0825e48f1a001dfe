"""The best options for one circuit, over every protocol that can be advised."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sqem_core import noise as noise_models
from sqem_core._errors import SqemError
from sqem_core._plugins import by_name, find_protocol, hooks
from sqem_core.compile import protocol_named
from sqem_core.ir import Circuit
from sqem_core.plan._internal import Item, find_backend
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import TooLarge
from sqem_core.tuning._forecast import Forecast, Forecaster
from sqem_core.tuning._narrowing import Narrowed
from sqem_core.tuning._search import OptionSearch

_SECONDS_FOR_ONE_OF_A_CONE = 0.1


@dataclass(frozen=True)
class Candidate:
    options: dict[str, Any]
    forecast: Forecast
    is_simulated: bool


class Problem:
    """What to advise on. If it has a `cone`, forecasts are made for that and scaled."""

    def __init__(
        self,
        circuit: Circuit,
        observable: object,
        noise: object,
        backend: object,
        shots: int,
        fixed: Mapping[str, Any],
        cone: Narrowed | None,
        *,
        for_samples: bool,
    ) -> None:
        self.circuit, self.observable = (cone.circuit, cone.term) if cone else (circuit, observable)
        self.noise, self.shots, self.fixed, self.cone, self.for_samples = noise, shots, fixed, cone, for_samples
        self.first = self.item(fixed)
        self.forecaster = _forecaster(self.first, backend, shots, for_samples=for_samples)
        if cone:
            self.forecaster.effort = replace(self.forecaster.effort, exact_within=_SECONDS_FOR_ONE_OF_A_CONE)

    def item(self, options: Mapping[str, Any]) -> Item:
        return Item.of(self.circuit, options, self.observable, self.noise)

    def bare(self) -> Candidate:
        item = self.first.bare()
        if self.cone and self.cone.untouched:
            misreading = noise_models.Model(readout=item.models[0].readout)
            item = Item.of(self.cone.untouched[0], {}, self.cone.untouched[1], misreading).bare()
        for each in (item, self.first.bare()):
            with suppress(TooLarge):
                return Candidate({}, self.scaled(self.forecaster.simulated(each), circuits=1), is_simulated=True)
        return Candidate({}, self.scaled(self.forecaster.from_rates(self.first.bare()), circuits=1), is_simulated=False)

    def best(self) -> Candidate:
        """Raises `TooWide` if no protocol fits the backend."""
        offered = by_name(hooks().sqem_protocols()).values()
        is_open = self.fixed.keys() <= {"passes"} and not any(op.name == "protect" for op in self.circuit.walk())
        usual = protocol_named(self.fixed.get("protocol"))
        names = [usual.name, *(each.name for each in offered if is_open and each.advisable)]
        candidates, refusals = [], []
        for name in dict.fromkeys(names):
            try:
                candidates.append(self.searched(name))
            except SqemError as refusal:
                refusals.append(refusal)
        # With nothing added, the circuit is just the bare one, and that is no advice.
        candidates = [each for each in candidates if _adds_something(each.options)] or candidates
        if not candidates:
            raise refusals[0]
        return min(candidates, key=lambda each: each.forecast.error(self.shots))

    def searched(self, protocol: str) -> Candidate:
        forecaster, fixed, cone = self.forecaster, {"protocol": protocol, **self.fixed}, self.cone
        superposes = find_protocol(protocol).superposes
        # Without a superposition all terms can share one wide circuit, if there is a device to run it.
        is_cut = cone is not None and (superposes or cone.terms == 1 or forecaster.device is None)
        circuits = cone.terms if cone and is_cut else 1
        if self.for_samples:
            fixed = {"passes": [], **({"selection": "probabilistic"} if superposes else {}), **fixed}

        def search(forecast: Callable[[Item], Forecast], *, thorough: bool) -> Candidate:
            options, found = OptionSearch(
                lambda each: self.scaled(forecast(self.item(each)), circuits),
                fixed,
                self.shots,
                thorough=thorough,
                may_be_coherent=forecaster.device is not None and forecaster.device.coherent_angles != {},
                may_split=cone is None,
            ).best()
            cutting = {"passes": [cone.splitter.name, *options["passes"]]} if cone and is_cut else {}
            return Candidate(options | cutting, found, is_simulated=thorough)

        # Routing and simulating every option of a cone on a device would take far too long.
        with suppress(TooLarge):
            if not (cone and superposes and forecaster.device):
                return search(forecaster.simulated, thorough=True)
        return search(forecaster.from_rates, thorough=False)

    def scaled(self, found: Forecast, circuits: int) -> Forecast:
        if self.cone is None:
            return found
        spread = found.spread * self.cone.spread_scale * math.sqrt(circuits)
        return Forecast(found.bias * self.cone.bias_scale, spread, found.qubits, found.least_shots * circuits)


def _adds_something(options: Mapping[str, Any]) -> bool:
    return find_protocol(options["protocol"]).superposes or bool(options["passes"])


def _forecaster(item: Item, target: object, shots: int, *, for_samples: bool) -> Forecaster:
    frame = item.program.circuit.with_operations(())
    backend = find_backend(target, None, frame)
    device = None if item.models else getattr(backend, "properties", None)
    written = any(op.name == "channel" for op in item.program.circuit.walk())
    if not (item.models or device or written):
        source = "" if target is None else f" {backend.name} offers no calibration data."
        raise SqemError(f"advice needs `noise`, or a `backend` with calibration data.{source}")
    return Forecaster(item, None if isinstance(backend, Simulator) else backend, device, shots, for_samples=for_samples)
