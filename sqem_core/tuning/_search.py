"""The search for the options with the least forecast error. It knows passes and protocols only through hooks."""

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

from sqem_core._errors import SqemError
from sqem_core._plugins import by_name, hooks
from sqem_core.compile._internal import Options as CheckedOptions
from sqem_core.compile._internal import place_of
from sqem_core.tuning._forecast import Forecast

# A gain smaller than this is within the doubt of any noise model, and not worth more circuits or qubits.
WORTH = 0.97

Options = dict[str, Any]


class OptionSearch:
    def __init__(
        self,
        forecast: Callable[[Options], Forecast],
        fixed: Mapping[str, Any],
        shots: int,
        *,
        thorough: bool,
        may_be_coherent: bool,
        may_split: bool,
    ) -> None:
        self.forecast, self.fixed, self.shots, self.thorough = forecast, fixed, shots, thorough
        offered = sorted(by_name(hooks().sqem_passes()).values(), key=lambda kind: place_of(kind()), reverse=True)
        usable = [kind for kind in offered if kind.advisable and (thorough or kind.splits or kind.has_rough_effect)]
        usable = [kind for kind in usable if may_split or not kind.splits]
        # Calibration data shows coherent error in part at best, so a forecast cannot decide on this.
        self.needed = [kind.name for kind in offered if kind.removes_coherent_error and may_be_coherent]
        self.passes = [] if "passes" in fixed else [kind for kind in usable if kind.name not in self.needed]
        protocol = CheckedOptions({name: value for name, value in fixed.items() if name != "passes"}).protocol
        self.choices = {name: values for name, values in protocol.alternatives().items() if name not in fixed}
        self._forecasts: dict[tuple[object, ...], Forecast | None] = {}

    def best(self) -> tuple[Options, Forecast]:
        """Raises if even the plainest options cannot be forecast."""
        start: Options = {name: values[0] for name, values in self.choices.items()} | {
            "passes": self.needed,
            **self.fixed,
        }
        self._forecasts[self._key(start)] = self.forecast(start)
        best = self._with_passes(start)
        for name, values in self.choices.items() if self.thorough else ():
            for value in values[1:]:
                if name == "selection":  # the circuits stay the same, and so do the best passes
                    best = self._better(best, best | {name: value}, WORTH)
                elif math.isfinite(self._score(start | {name: value})):
                    best = self._better(best, self._with_passes(start | {name: value}), WORTH)
        return best, cast(Forecast, self._tried(best))

    def _with_passes(self, start: Options) -> Options:
        """Some passes help only together, so it climbs from the general set as well as from none."""
        if not self.passes:
            return start
        general = start | {"passes": [*self.needed, *(kind.name for kind in self.passes if kind.general)]}
        best = self._climbed(start)
        return self._better(best, self._climbed(general)) if self._tried(general) else best

    def _climbed(self, best: Options) -> Options:
        """Add or drop one pass at a time, for as long as that helps."""
        names = [kind.name for kind in self.passes]
        while True:
            before = best
            for name in names:
                toggled = [each for each in names if (each in best["passes"]) != (each == name)]
                best = self._better(best, best | {"passes": [*self.needed, *toggled]})
            if best is before:
                return best

    def _better(self, best: Options, trial: Options, margin: float = 1.0) -> Options:
        return trial if self._score(trial) < margin * self._score(best) else best

    def _score(self, options: Options) -> float:
        """The error, with a surcharge for each pass."""
        found = self._tried(options)
        return found.error(self.shots) / WORTH ** len(self._searched_passes(options)) if found else math.inf

    def _tried(self, options: Options) -> Forecast | None:
        key = self._key(options)
        if key not in self._forecasts:
            try:
                self._forecasts[key] = self.forecast(options)
            except SqemError:  # too large, too wide, or not for this program
                self._forecasts[key] = None
        return self._forecasts[key]

    def _key(self, options: Options) -> tuple[object, ...]:
        return (*(repr(options[name]) for name in self.choices), self._searched_passes(options))

    def _searched_passes(self, options: Options) -> tuple[str, ...]:
        return tuple(options["passes"]) if self.passes else ()
