"""The folder of journals: where it is, which runs it holds, and when finished ones go."""

from __future__ import annotations

import itertools
import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from sqem_core._errors import SqemError
from sqem_core.store._journal import Journal
from sqem_core.support import did_you_mean

MOST_FINISHED_BYTES = 500 * 10**6
_OWNER_ONLY = 0o700
# The name tells whether a run is finished, so that pruning reads no file.
_UNFINISHED, _FINISHED = ".jsonl", ".done.jsonl"
_PRUNINGS_PER_FILLING = 20

_written_since_pruning: dict[Path, int] = {}


class Run:
    """A run that has a journal. Its constructor is private.

    Attributes:
        id: What `resume` and `sqem resume` take.
        finished: Whether its call returned.
        path: Its journal, in which each line is JSON.
    """

    def __init__(self, path: Path) -> None:
        self.id, self.finished, self.path = run_id_of(path), path.name.endswith(_FINISHED), path

    @cached_property
    def _journal(self) -> Journal | None:
        with suppress(SqemError, OSError):  # one damaged file must not hide the others
            return Journal(self.path)
        return None

    @property
    def job_ids(self) -> tuple[str, ...]:
        """The service's id of each job that it has submitted."""
        return self._journal.job_ids if self._journal else ()

    @property
    def backend(self) -> str | None:
        """The name of what it ran on; `None` if its journal is damaged."""
        header = self._journal and self._journal.header
        return header.child("device").get("name", str) if header else None

    @property
    def target(self) -> str | None:
        """The name that its call gave as `backend`; `None` if that was an object."""
        header = self._journal and self._journal.header
        return header.get("target", str, None) if header else None

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        return f"<Run {self.id}: {state}, {len(self.job_ids)} job id(s), on {self.backend}>"


def runs() -> list[Run]:
    """The runs that have a journal in the folder that `SQEM_RUNS` names, or else the user's own, newest first."""
    return [Run(path) for path in sorted(_folder().glob(f"*{_UNFINISHED}"), reverse=True) if run_id_of(path)]


def _folder() -> Path:
    if named := os.environ.get("SQEM_RUNS"):
        return Path(named).expanduser()
    from platformdirs import user_state_path

    return user_state_path("sqem", appauthor=False) / "runs"


def run_id_of(path: Path) -> str:
    """Empty for any file that is not named as we name journals."""
    found = re.fullmatch(r"(\d{8}-\d{6}-\d{6}-[0-9a-f]{4})(\.done)?\.jsonl", path.name)
    return found[1] if found else ""


def new_journal_path() -> Path:
    folder = _folder()
    try:
        folder.mkdir(_OWNER_ONLY, parents=True, exist_ok=True)
    except OSError as error:
        raise SqemError(f"cannot make the folder {folder}: {error.strerror}.") from error
    return folder / f"{datetime.now(UTC):%Y%m%d-%H%M%S-%f}-{os.urandom(2).hex()}{_UNFINISHED}"


def journal_path(run: object) -> Path:
    """Of a run, its id, or the path of a checkpoint."""
    run = run.id if isinstance(run, Run) else run
    if not isinstance(run, str | os.PathLike):
        raise SqemError(f"give a run's id or the path of a checkpoint, not {type(run).__name__}.")
    known = {each.id: each.path for each in runs()}
    if run in known:
        return known[str(run)]
    if os.path.isfile(run):
        return Path(run)
    hint = did_you_mean(os.fspath(run), known) or " `runs()` and `sqem runs` list them."
    raise SqemError(f"there is no run or checkpoint {os.fspath(run)!r} in {_folder()}.{hint}")


def file_as_finished(path: Path) -> None:
    """Mark a journal as finished, and now and then delete the oldest finished ones. No failure here loses anything."""
    if not run_id_of(path) or path.name.endswith(_FINISHED):
        return
    with suppress(OSError):
        size = path.stat().st_size
        path.rename(path.with_name(run_id_of(path) + _FINISHED))
        written = _written_since_pruning.get(path.parent, MOST_FINISHED_BYTES) + size
        is_due = written > MOST_FINISHED_BYTES / _PRUNINGS_PER_FILLING
        _written_since_pruning[path.parent] = 0 if is_due else written
        if is_due:
            _prune(path.parent)


def _prune(folder: Path) -> None:
    """The newest always stays."""
    finished = sorted(filter(run_id_of, folder.glob(f"*{_FINISHED}")), reverse=True)
    sizes = itertools.accumulate(path.stat().st_size for path in finished)
    for path, size in list(zip(finished, sizes, strict=True))[1:]:
        if size > MOST_FINISHED_BYTES:
            path.unlink()
