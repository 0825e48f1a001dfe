"""What the rest of the core may use of `sqem_core.run`, beyond its public names."""

from sqem_core.run._backends import backend_names, find_backend
from sqem_core.run._checkpoint import Checkpoint
from sqem_core.run._counts import checked_counts
from sqem_core.run._execute import Runner, checked_seed, execute
from sqem_core.run._job import Job, lower
from sqem_core.run._plan import Request, check_takes_noise, plan, simulate
from sqem_core.run._recipe import Recipe
from sqem_core.run._result import Result
from sqem_core.run._shots import apportion, planned_shares

__all__ = [
    "Checkpoint",
    "Job",
    "Recipe",
    "Request",
    "Result",
    "Runner",
    "apportion",
    "backend_names",
    "check_takes_noise",
    "checked_counts",
    "checked_seed",
    "execute",
    "find_backend",
    "lower",
    "plan",
    "planned_shares",
    "simulate",
]
