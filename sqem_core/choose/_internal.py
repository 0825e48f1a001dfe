"""What the rest of the core may use of `sqem_core.choose`, beyond its public names."""

from sqem_core.choose._choice import Choice
from sqem_core.choose._defaults import settled_protocol
from sqem_core.choose._occasions import after_pilot
from sqem_core.choose._ranking import Pick

__all__ = ["Choice", "Pick", "after_pilot", "settled_protocol"]
