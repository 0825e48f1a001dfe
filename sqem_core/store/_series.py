"""Checkpoints for an object that makes many runs."""

import os
from pathlib import Path
from typing import Any


class Checkpoints:
    """A file for each run in turn: `run.json`, then `run-2.json` and so on. The same series of calls finds them again.

    Args:
        first: The option `checkpoint`. If it is no path, every run gets it as it is.
    """

    def __init__(self, first: object) -> None:
        self._first, self._count = first, 0

    def next(self) -> Any:
        """The option `checkpoint` for the next run."""
        self._count += 1
        if self._count == 1 or not isinstance(self._first, str | os.PathLike):
            return self._first
        first = Path(self._first)
        return first.with_stem(f"{first.stem}-{self._count}")
