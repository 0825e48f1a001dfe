"""Learnt noise of a circuit's layers, and the passes `"amplify"` and `"pec"` that act on it."""

from sqem_core import hookimpl, noise
from sqem_core.choose import Occasion, Offer
from sqem_core.compile import Pass
from sqem_layers import _offer
from sqem_layers._learning import Learn
from sqem_layers._model import LayerNoise, LearntLayer
from sqem_layers._passes import PEC, Amplify, learn_noise

__all__ = ["PEC", "Amplify", "LayerNoise", "LearntLayer", "learn_noise"]


@hookimpl
def sqem_passes() -> list[type[Pass]]:
    return [Amplify, PEC, Learn]


@hookimpl
def sqem_offers(occasion: Occasion) -> list[Offer]:
    return _offer.offers(occasion)


@hookimpl
def sqem_noise(source: object) -> noise.Model | None:
    return source.averaged() if isinstance(source, LayerNoise) else None
