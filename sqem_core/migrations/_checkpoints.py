"""Bringing a checkpoint of an earlier release forward."""

from sqem_core._backend import Backend
from sqem_core.migrations._checkpoint_1 import stages_of_version_1
from sqem_core.migrations._checkpoint_2 import pilot_file_of, stages_of_version_2
from sqem_core.plan._internal import Budget, Stage, Workload
from sqem_core.store._internal import Journal


def old_stages(journal: Journal, workload: Workload, budget: Budget, backend: Backend) -> list[Stage] | None:
    """What an earlier release had planned and sent for this call; `None` if no such release wrote the file."""
    version = journal.header.get("version", int) if journal.header else None
    if version == 1:
        return stages_of_version_1(journal, workload, budget, backend)
    if version == 2 or (version is None and pilot_file_of(journal).header):
        return stages_of_version_2(journal, workload, budget, backend)
    return None
