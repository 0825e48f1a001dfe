"""What the rest of the core may use of `sqem_core.store`, beyond its public names."""

from sqem_core.store._checkpoint import Checkpoint
from sqem_core.store._resuming import resumed

__all__ = ["Checkpoint", "resumed"]
