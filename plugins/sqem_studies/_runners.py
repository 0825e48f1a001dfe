"""Working out points in this process, or on a Dask cluster."""

from collections.abc import Generator, Sequence
from typing import Any

from sqem_core import SqemError
from sqem_core.support import require
from sqem_studies._study import Point
from sqem_studies._work import Row, evaluate

Finished = Generator[tuple[Point, Row], None, None]

_AHEAD = 256


def in_process(points: Sequence[Point]) -> Finished:
    return ((point, evaluate(point)) for point in points)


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
