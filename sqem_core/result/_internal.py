"""What the rest of the core may use of `sqem_core.result`, beyond its public names."""

from sqem_core.result._delivery import delivered
from sqem_core.result._result import Result
from sqem_core.result._state import StateSource
from sqem_core.result._views import distributions_of, plot_runs, provenance

__all__ = ["Result", "StateSource", "delivered", "distributions_of", "plot_runs", "provenance"]
