"""What the rest of the core may use of `sqem_core.choose`, beyond its public names."""

from sqem_core.choose._choosing import Choice, chooser_of

__all__ = ["Choice", "chooser_of"]
