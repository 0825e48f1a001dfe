"""Which technique suits a circuit on a device. The thresholds were fitted on the benchmarks' tuning circuits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sqem_auto._aids import aids, can_be_scaled
from sqem_core import Result
from sqem_core.compile import Chooser, Occasion, Pass
from sqem_scaling import ZNE, Rescale

Options = Mapping[str, Any]

# The folded circuit is to hold about this many more errors than the circuit itself.
_ERRORS_ADDED = 1.1
_FACTORS = (1.5, 2, 3, 5, 7, 11, 15)
_MOST_FOLDED_OPERATIONS = 200_000
_HOPELESS_ERRORS = 3.0
_LEAST_TO_SEE_READOUT = 4000  # shots of the pilot
# Superposition pays on narrow circuits with large values that errors do not scramble, while its shots still pass.
_WIDEST_SUPERPOSED, _LEAST_SUPERPOSED_VALUE, _LEAST_SUPERPOSED_SPREAD = 5, 0.6, 0.05
_MOST_SUPERPOSED_ERRORS, _MOST_SUPERPOSED_ERRORS_IF_ROUTED = 1.1, 0.3
_LEAST_BIAS_OVER_NOISE = 2.0
# `mix` removes the bias that is left, but costs shots.
_LEAST_SHOTS_TO_MIX, _MOST_ERRORS_TO_MIX = 10**6, 0.6


class _Seen(NamedTuple):
    """What the pilot measured: the errors in a run, how unevenly they hit the terms, and the size of the values."""

    errors: float
    spread: float
    value: float


class AutoProtocol(Chooser):
    """The pilot runs the bare circuit and its mirror, and so measures how many errors a run holds, and of what kind."""

    name = "auto"

    def pilot(self, occasion: Occasion) -> Options | None:
        passes = [Rescale(share=0.5), *aids(occasion, few_twirls=True)]
        return {"protocol": "none", "passes": passes} if can_be_scaled(occasion) else None

    def choices(self, occasion: Occasion, pilot: Result | None) -> list[Options]:
        if _has_regions(occasion):
            return [{"protocol": "gate", "passes": aids(occasion)}]
        fewest = {"protocol": "none", "passes": aids(occasion, cheap=True)}
        if pilot is None:
            return [_unprotected(occasion), fewest]
        diagnosis = pilot.diagnosis
        if diagnosis.errors_per_run is None or diagnosis.errors_per_run > _HOPELESS_ERRORS:
            return [fewest]
        if (
            occasion.reuses_pilot
            and diagnosis.figures.get("misreading") == 0
            and (pilot.shots or math.inf) >= _LEAST_TO_SEE_READOUT
        ):
            occasion = replace(occasion, exposure=replace(occasion.exposure, misreading={}))
        seen = _Seen(diagnosis.errors_per_run, diagnosis.figures["spread of rates"], diagnosis.figures["typical value"])
        noise = 1 / math.sqrt(occasion.shots) if occasion.shots else 1e-9
        if seen.errors * seen.value <= noise:
            # A few mirror shots are kept if nothing else would tell the result how small its errors are.
            witness = [] if occasion.reuses_pilot or occasion.exposure.expected_errors is not None else [Rescale(0.04)]
            return [{"protocol": "none", "passes": [*witness, *aids(occasion, cheap=True)]}, fewest]
        scaled = [_unprotected(occasion, *_scaling(occasion, seen.errors)), fewest]
        return [_superposed(occasion, seen.errors), *scaled] if _superposition_pays(occasion, seen, noise) else scaled

    def possibilities(self, occasion: Occasion) -> list[Options]:
        if not can_be_scaled(occasion):
            return self.choices(occasion, None)
        superposed = [_superposed(occasion, 0.0)] if occasion.exposure.qubits <= _WIDEST_SUPERPOSED else []
        scaled = [_unprotected(occasion, *_scaling(occasion, _ERRORS_ADDED / (factor - 1))) for factor in _FACTORS]
        return [*superposed, *scaled, _unprotected(occasion)]


def _has_regions(occasion: Occasion) -> bool:
    return any(operation.name == "protect" for operation in occasion.circuit.walk())


def _unprotected(occasion: Occasion, *passes: Pass) -> Options:
    return {"protocol": "none", "passes": [*passes, *aids(occasion)]}


def _scaling(occasion: Occasion, errors: float) -> list[Pass]:
    """Few errors call for a long fold with few shots, and many for a gentle one with half of them."""
    most = max(_MOST_FOLDED_OPERATIONS / len(occasion.circuit.operations), 2)
    wanted = min(1 + _ERRORS_ADDED / errors, most)
    factor = min(_FACTORS, key=lambda each: abs(math.log(each / wanted)))
    decay = math.exp(_ERRORS_ADDED) if factor <= 5 else 1.5
    folded = round(0.75 * decay / (factor + decay), 2)
    return [Rescale(share=min(round(0.3 / factor + 0.02, 2), 0.16)), ZNE((1, factor), (round(1 - folded, 2), folded))]


def _superposition_pays(occasion: Occasion, seen: _Seen, noise: float) -> bool:
    backend = occasion.backend
    most_errors = _MOST_SUPERPOSED_ERRORS if backend.coupling is None else _MOST_SUPERPOSED_ERRORS_IF_ROUTED
    bias_of_rescaling = seen.errors * seen.value * seen.spread
    return (
        backend.early_readout
        and occasion.exposure.qubits <= _WIDEST_SUPERPOSED
        and seen.errors < most_errors
        and seen.value > _LEAST_SUPERPOSED_VALUE
        and seen.spread > _LEAST_SUPERPOSED_SPREAD
        and bias_of_rescaling > _LEAST_BIAS_OVER_NOISE * noise * math.exp(seen.errors)
    )


def _superposed(occasion: Occasion, errors: float) -> Options:
    can_afford = (occasion.shots or math.inf) >= _LEAST_SHOTS_TO_MIX or errors < _MOST_ERRORS_TO_MIX
    mixes = can_afford and occasion.backend.coupling is None
    return {"protocol": "gate", "passes": [*(["mix"] if mixes else []), "unfold", "reference", *aids(occasion)]}
