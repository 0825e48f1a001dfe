"""What the rest of the core may use of `sqem_core.migrations`, beyond its public names."""

from sqem_core.migrations._checkpoints import old_stages

__all__ = ["old_stages"]
