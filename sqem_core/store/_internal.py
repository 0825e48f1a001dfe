"""What the rest of the core may use of `sqem_core.store`, beyond its public names."""

from sqem_core.store._events import stages_from
from sqem_core.store._folder import journal_path, new_journal_path, run_id_of, runs
from sqem_core.store._journal import Journal
from sqem_core.store._natives import with_natives
from sqem_core.store._recorder import Recorder
from sqem_core.store._request import differences, is_same_device, request_from_fields, request_to_dict
from sqem_core.store._series import Checkpoints

__all__ = [
    "Checkpoints",
    "Journal",
    "Recorder",
    "differences",
    "is_same_device",
    "journal_path",
    "new_journal_path",
    "request_from_fields",
    "request_to_dict",
    "run_id_of",
    "runs",
    "stages_from",
    "with_natives",
]
