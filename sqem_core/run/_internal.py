"""What the rest of the core may use of `sqem_core.run`, beyond its public names."""

from sqem_core.run._apportion import apportion
from sqem_core.run._backends import backend_names, checked_seed, find_backend
from sqem_core.run._bases import as_on_qubits
from sqem_core.run._counts import checked_counts
from sqem_core.run._diagnosis import Diagnosis
from sqem_core.run._entanglers import Entanglers
from sqem_core.run._execute import execute, execute_batch
from sqem_core.run._item import Item, own_observable
from sqem_core.run._job import Job
from sqem_core.run._lower import lower
from sqem_core.run._planner import Planner, Template, check_takes_noise
from sqem_core.run._qubits import confined
from sqem_core.run._quote import Quote, qubits_used, quote
from sqem_core.run._recipe import Reading
from sqem_core.run._result import Result
from sqem_core.run._result_views import distributions_of, plot_runs, provenance
from sqem_core.run._sender import Sender
from sqem_core.run._workload import at_point

__all__ = [
    "Diagnosis",
    "Entanglers",
    "Item",
    "Job",
    "Planner",
    "Quote",
    "Reading",
    "Result",
    "Sender",
    "Template",
    "apportion",
    "as_on_qubits",
    "at_point",
    "backend_names",
    "check_takes_noise",
    "checked_counts",
    "checked_seed",
    "confined",
    "distributions_of",
    "execute",
    "execute_batch",
    "find_backend",
    "lower",
    "own_observable",
    "plot_runs",
    "provenance",
    "qubits_used",
    "quote",
]
