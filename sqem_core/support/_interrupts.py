"""Ctrl-C while compiled code, such as Aer's, holds the interpreter and Python can handle no signal."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MAY_END = ContextVar("may_end_the_process", default=False)


@contextmanager
def owning_the_process() -> Iterator[None]:
    """For the `sqem` command, in whose process nothing of the user's can be lost."""
    token = _MAY_END.set(True)
    try:
        yield
    finally:
        _MAY_END.reset(token)


@contextmanager
def interruptible() -> Iterator[None]:
    """Around a call that holds the interpreter: under the `sqem` command, Ctrl-C then ends the process at once."""
    if not _MAY_END.get() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
