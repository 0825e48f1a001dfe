"""What the rest of the core may use of `sqem_core.routing`, beyond its public names."""

from sqem_core.routing._fit import fit_together

__all__ = ["fit_together"]
