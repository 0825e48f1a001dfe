"""The one exception and the one warning that SQEM raises."""

from typing import Any


class SqemError(Exception):
    """A refusal whose message names the cause and what to do.

    Attributes:
        raw: If shots had been spent, what they gave (as a rule one `{bits: count}` per circuit); else `None`.
        job: The `Job` that those shots belong to, if there is one.
        result: If a run was cut short when every circuit had some shots, what those give; else `None`.
        finished: From a backend whose call failed partway: the counts of each circuit, or `None` for one that has none.
    """

    def __init__(self, message: str, *, raw: Any = None, job: Any = None, finished: Any = None) -> None:
        super().__init__(message)
        self.raw = raw
        self.job = job
        self.finished = finished
        self.result: Any = None


class SqemWarning(UserWarning):
    """The run goes ahead, but its result may not be what was hoped for."""
