"""What the rest of the core may use of `sqem_core.plan`, beyond its public names."""

from sqem_core.plan._apportion import apportion, apportion_all_or_nothing
from sqem_core.plan._backends import backend_names, checked_seed, declared_backend, find_backend
from sqem_core.plan._bases import as_on_qubits
from sqem_core.plan._calls import Call, most_shots, pack
from sqem_core.plan._counts import as_sample, as_shots, checked_counts
from sqem_core.plan._entanglers import Entanglers
from sqem_core.plan._exposure import duration, exposure_of, why_hopeless
from sqem_core.plan._item import Item, own_observable
from sqem_core.plan._job import Job, Output, Slot
from sqem_core.plan._job_json import job_from_fields, job_to_dict
from sqem_core.plan._planner import Planner, Template, check_takes_noise
from sqem_core.plan._qubits import confined
from sqem_core.plan._workload import Entry, Workload, at_point, is_batch, naming_item

__all__ = [
    "Call",
    "Entanglers",
    "Entry",
    "Item",
    "Job",
    "Output",
    "Planner",
    "Slot",
    "Template",
    "Workload",
    "apportion",
    "apportion_all_or_nothing",
    "as_on_qubits",
    "as_sample",
    "as_shots",
    "at_point",
    "backend_names",
    "check_takes_noise",
    "checked_counts",
    "checked_seed",
    "confined",
    "declared_backend",
    "duration",
    "exposure_of",
    "find_backend",
    "is_batch",
    "job_from_fields",
    "job_to_dict",
    "most_shots",
    "naming_item",
    "own_observable",
    "pack",
    "why_hopeless",
]
