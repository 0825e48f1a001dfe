"""The one chooser. Plugins offer techniques through the hook `sqem_offers`, and it compares them."""

from sqem_core.choose._defaults import Chosen, leaves_protocol_open
from sqem_core.choose._memory import Memory
from sqem_core.choose._offer import Bias, Occasion, Offer

__all__ = ["Bias", "Chosen", "Memory", "Occasion", "Offer", "leaves_protocol_open"]
