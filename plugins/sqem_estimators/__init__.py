"""Passes that take bias or variance out of SQEM's estimates."""

from sqem_core import hookimpl
from sqem_core.choose import Occasion, Offer
from sqem_core.compile import Pass
from sqem_estimators import _offer
from sqem_estimators._extrapolate import Extrapolate
from sqem_estimators._light_cone import LightCone
from sqem_estimators._mix import Mix
from sqem_estimators._recycle import Recycle
from sqem_estimators._reference import Reference
from sqem_estimators._unfold import Unfold

__all__ = ["Extrapolate", "LightCone", "Mix", "Recycle", "Reference", "Unfold"]


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [Mix, Reference, Unfold, Recycle, Extrapolate, LightCone]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    return _offer.offers(occasion)
