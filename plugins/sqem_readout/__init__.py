"""Correction of measurement error, on the user's bits and SQEM's own alike."""

from sqem_core import hookimpl
from sqem_core.choose import Occasion, Offer
from sqem_core.compile import Pass
from sqem_readout import _offer
from sqem_readout._pass import Readout

__all__ = ["Readout"]


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [Readout]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    return _offer.offers(occasion)
