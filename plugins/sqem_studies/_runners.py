"""Working out points in this process, or on a Dask cluster."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sqem_core import SqemError
from sqem_core.support import require
from sqem_studies._study import Point
from sqem_studies._work import Row, evaluate

Finished = Generator[tuple[Point, Row], None, None]

_AHEAD = 256
_CONNECT_SECONDS = 10


def in_process(points: Sequence[Point]) -> Finished:
    return ((point, evaluate(point)) for point in points)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The user's own client is left open."""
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


def on_cluster(points: Sequence[Point], client: Any) -> Finished:
    """Only so many are queued ahead, so that a large grid does not swamp the scheduler.

    Dask reruns the points of a worker that dies. One that keeps killing its workers is recorded as failed.
    """
    waiting, sent = iter(points), {}
    arrivals = require("distributed", "dask").as_completed(loop=client.loop)

    def send(count: int) -> None:
        for _, point in zip(range(count), waiting, strict=False):
            future = client.submit(evaluate, point, pure=False)
            sent[future] = point
            arrivals.add(future)

    send(_AHEAD + 4 * sum(client.nthreads().values()))
    try:
        for future in arrivals:
            if future.cancelled() or client.status != "running":
                raise SqemError("the Dask scheduler has gone. The rows so far are saved: run the sweep again to go on.")
            failure = future.exception()
            yield sent.pop(future), {"error": f"{type(failure).__name__}: {failure}"} if failure else future.result()
            send(1)
    finally:
        if sent and client.status == "running":
            client.cancel(list(sent))
