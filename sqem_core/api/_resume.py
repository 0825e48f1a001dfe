"""`resume`: finishing a run from its journal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_core.api._kept import kept_shots
from sqem_core.api._running import Running
from sqem_core.api._session import resumed_session


def resume(run_id: object, backend: object, *, failed: str | Sequence[str] = ()) -> Any:
    """Finish a run that was cut short, and give what its call would have given. Only what is missing is sent.

    For a finished run it gives the result again, and sends nothing. A run of a primitive, QNode or executor gives
    SQEM's own results: `Result`s, or for a sampler `KeptShots`.

    Args:
        run_id: The id that the error named and that `runs` lists, or the path of a checkpoint.
        backend: The device that it ran on. Any other is refused.
        failed: The ids of jobs that you know to have failed, where the backend cannot tell. They are sent again.
    """
    with resumed_session(run_id, backend, [failed] if isinstance(failed, str) else failed) as session:
        results = Running(session).delivered()
    if session.budget.kept:
        return kept_shots(results, session.budget.kept, np.random.default_rng(session.seed))
    return results if session.workload.batch else results[0]
