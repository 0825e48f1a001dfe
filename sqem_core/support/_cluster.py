"""Reaching a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.support._modules import require

_CONNECT_SECONDS = 10


@contextmanager
def dask_client(scheduler: Any) -> Iterator[Any]:
    """A client for the address of a Dask scheduler. A `Client` of the user's own is used, and left open."""
    distributed = require("distributed", "dask")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise SqemError(f"scheduler must be an address or a Dask Client, not {type(scheduler).__name__}.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SqemError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        yield client
