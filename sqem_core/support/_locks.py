"""Keeping two processes from working on one file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqem_core._errors import SqemError


@contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Hold a file for this caller alone, or refuse at once if another has it. A process that dies lets go."""
    from filelock import FileLock, Timeout

    name, target = os.fspath(path), Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise SqemError(f"cannot write {name}: its folder does not exist.")
    lock = FileLock(target.with_name(f".{target.name}.lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise SqemError(f"{name} is in use by another run. Wait for that to end, or name another file.") from None
    except OSError as error:
        raise SqemError(f"cannot write {name}: {error.strerror}.") from error
    try:
        yield
    finally:
        if not target.exists():  # or every finished journal, which is renamed, would leave one behind
            with suppress(OSError):
                os.unlink(lock.lock_file)
        lock.release()
