"""What the rest of the core may use of `sqem_core.noise`, beyond its public names."""

from sqem_core.noise._placement import after_gate, placed

__all__ = ["after_gate", "placed"]
