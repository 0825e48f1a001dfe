"""Discarding the shots that break what a circuit conserves."""

from sqem_core import hookimpl
from sqem_core.choose import Occasion, Offer
from sqem_core.compile import Pass
from sqem_symmetry import _offer
from sqem_symmetry._pass import Symmetry

__all__ = ["Symmetry"]


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [Symmetry]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    return _offer.offers(occasion)
