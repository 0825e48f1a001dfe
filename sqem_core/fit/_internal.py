"""What the rest of the core may use of `sqem_core.fit`, beyond its public names."""

from sqem_core.fit._selections import fit_program, fit_superposition, require_noise, with_rules

__all__ = ["fit_program", "fit_superposition", "require_noise", "with_rules"]
