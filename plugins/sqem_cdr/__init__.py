"""Clifford data regression: learning what noise does to a value from twins of the circuit whose values are known."""

from sqem_cdr._pass import CDR
from sqem_core import hookimpl
from sqem_core.choose import Bias, Occasion, Offer
from sqem_core.compile import Pass
from sqem_core.estimate import ERROR_MODEL

__all__ = ["CDR"]

_OVERHEAD = 3.0


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [CDR]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    """Only for a user who names it, since extrapolation with a mirror circuit is measured to leave less."""
    step, leaves = CDR(), Bias(gates=ERROR_MODEL.left_by_correction)
    name = "regression on near-Clifford twins"
    return [Offer(name, (step,), "none", leaves, _OVERHEAD, step.twins, measures_errors=True, on_request=True)]
