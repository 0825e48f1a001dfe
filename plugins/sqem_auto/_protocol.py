"""Which technique suits a circuit on a device. The thresholds were fitted on the benchmarks' tuning circuits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sqem_auto._aids import aids, can_be_scaled
from sqem_core import Result
from sqem_core.compile import Chooser, Occasion, Pass
from sqem_readout import Readout
from sqem_scaling import ZNE, Rescale

Options = Mapping[str, Any]

# Up to so many errors in a run: the noise factor of the fold, its share of the shots, and the mirror's.
_SCALINGS = (
    (0.1, 15, 0.14, 0.04),
    (0.15, 7, 0.2, 0.04),
    (0.25, 5, 0.22, 0.05),
    (0.7, 3, 0.3, 0.09),
    (1.4, 2, 0.34, 0.22),
    (math.inf, 1.5, 0.35, 0.4),
)
_MOST_FOLDED_OPERATIONS = 200_000
_HOPELESS_ERRORS = 3.0
_SHARP_VALUE, _SHARP_SHARE = 0.7, 0.22
_HARMLESS_MISREADING = 0.35  # as a part of the shot noise
_WIDEST_SUPERPOSED = 5
_LEAST_GATES_PER_QUBIT = 15  # about twice what the controlled swap takes
# `mix` removes the bias that is left, but costs shots.
_LEAST_SHOTS_TO_MIX, _MOST_ERRORS_TO_MIX = 10**6, 0.7


class _Niche(NamedTuple):
    """Circuits on which superposition beats scaling the noise."""

    most_qubits: int
    most_errors: float
    least_value: float = 0.0
    least_spread: float = 0.0


# It does best on large values that errors do not scramble. Routing makes its controlled swaps dear.
_NICHES = (_Niche(4, 0.7), _Niche(_WIDEST_SUPERPOSED, 1.5, least_value=0.7, least_spread=0.1))
_NICHES_IF_ROUTED = (_Niche(2, 0.5, least_value=0.3),)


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
        seen = _Seen(diagnosis.errors_per_run, diagnosis.spread_of_rates or 0.0, diagnosis.typical_value or 0.0)
        noise = 1 / math.sqrt(occasion.shots) if occasion.shots else 1e-9
        is_read_well = diagnosis.misreading is not None and diagnosis.misreading < _HARMLESS_MISREADING * noise
        if occasion.reuses_pilot and is_read_well:
            occasion = replace(occasion, exposure=replace(occasion.exposure, misreading={}))
        if seen.errors * seen.value <= noise:
            # A few mirror shots are kept if nothing else would tell the result how small its errors are.
            witness = [] if occasion.reuses_pilot or occasion.exposure.expected_errors is not None else [Rescale(0.04)]
            return [{"protocol": "none", "passes": [*witness, *aids(occasion, cheap=True)]}, fewest]
        # Values near 1 have little shot noise of their own, and then the calibration's counts most.
        is_sharp = seen.value * math.exp(-seen.errors) > _SHARP_VALUE and "readout" in aids(occasion)
        passes = [*_scaling(occasion, seen.errors), *aids(occasion), *([Readout(_SHARP_SHARE)] if is_sharp else [])]
        scaled: list[Options] = [{"protocol": "none", "passes": passes}, fewest]
        return [_superposed(occasion, seen.errors), *scaled] if _superposition_pays(occasion, seen) else scaled

    def possibilities(self, occasion: Occasion) -> list[Options]:
        if not can_be_scaled(occasion):
            return self.choices(occasion, None)
        superposed = [_superposed(occasion, 0.0)] if occasion.exposure.qubits <= _WIDEST_SUPERPOSED else []
        scaled = [_unprotected(occasion, *_scaling(occasion, errors)) for errors, *_ in _SCALINGS]
        return [*superposed, *scaled, _unprotected(occasion)]


def _has_regions(occasion: Occasion) -> bool:
    return any(operation.name == "protect" for operation in occasion.circuit.walk())


def _unprotected(occasion: Occasion, *passes: Pass) -> Options:
    return {"protocol": "none", "passes": [*passes, *aids(occasion)]}


def _scaling(occasion: Occasion, errors: float) -> list[Pass]:
    """Few errors call for a long fold with few shots, and many for a gentle one with half of them."""
    longest = max(_MOST_FOLDED_OPERATIONS / len(occasion.circuit.operations), 2)
    _, factor, folded, mirror = next(each for each in _SCALINGS if errors <= each[0] and each[1] <= longest)
    return [Rescale(mirror), ZNE((1, factor), (round(1 - folded, 2), folded))]


def _superposition_pays(occasion: Occasion, seen: _Seen) -> bool:
    backend, exposure = occasion.backend, occasion.exposure
    if not backend.early_readout or exposure.gates < _LEAST_GATES_PER_QUBIT * exposure.qubits:
        return False
    return any(
        exposure.qubits <= niche.most_qubits
        and seen.errors < niche.most_errors
        and seen.value >= niche.least_value
        and seen.spread >= niche.least_spread
        for niche in (_NICHES if backend.coupling is None else _NICHES_IF_ROUTED)
    )


def _superposed(occasion: Occasion, errors: float) -> Options:
    can_afford = (occasion.shots or math.inf) >= _LEAST_SHOTS_TO_MIX or errors < _MOST_ERRORS_TO_MIX
    mixes = can_afford and occasion.backend.coupling is None
    return {"protocol": "gate", "passes": [*(["mix"] if mixes else []), "unfold", "reference", *aids(occasion)]}
