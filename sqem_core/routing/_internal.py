"""What the rest of the core may use of `sqem_core.routing`, beyond its public names."""

from sqem_core.routing._fit import fit_together
from sqem_core.routing._usable import coupling_of, deaf_qubits

__all__ = ["coupling_of", "deaf_qubits", "fit_together"]
