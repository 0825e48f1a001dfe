"""Techniques that need no extra qubit: the protocol `"none"`, and the passes `"zne"` and `"rescale"`."""

from sqem_core import hookimpl
from sqem_core.choose import Occasion, Offer
from sqem_core.compile import Pass, Protocol
from sqem_scaling import _offer
from sqem_scaling._forecast import Forecast, forecast
from sqem_scaling._none import NoProtocol
from sqem_scaling._passes import ZNE, Extrapolation, Rescale

__all__ = ["ZNE", "Extrapolation", "Forecast", "Rescale", "forecast"]


@hookimpl
def sqem_protocols() -> list[Protocol]:
    return [NoProtocol()]


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [ZNE, Rescale]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    return _offer.offers(occasion)


@hookimpl
def sqem_pilot(occasion: Occasion) -> Offer | None:
    return _offer.pilot(occasion)
