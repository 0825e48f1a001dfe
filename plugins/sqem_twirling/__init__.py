"""Twirling, which turns coherent and biased noise into the Pauli noise that SQEM cancels best."""

from sqem_core import hookimpl
from sqem_core.choose import Occasion, Offer
from sqem_core.compile import Pass
from sqem_twirling import _offer
from sqem_twirling._layer_ends import layer_ends
from sqem_twirling._memory import memory
from sqem_twirling._pass import Twirl

__all__ = ["Twirl", "layer_ends", "memory"]


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [Twirl]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    return _offer.offers(occasion)
