"""Sending circuits to a backend within its limits, so that no shot is lost or paid for twice."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.estimate import Sample
from sqem_core.ir import Circuit
from sqem_core.run._checkpoint import Checkpoint
from sqem_core.run._counts import as_sample, checked_counts
from sqem_core.support import progress

_FETCH_PAUSES = (0.2, 1.0, 3.0)


@dataclass(frozen=True)
class _Batch:
    position: int
    members: tuple[int, ...]
    shots: int
    backend: Backend


class Sender:
    """Runs the batches of one call of `execute`.

    `fresh_backend(position)` gives each batch a backend with a seed of its own. A seeded simulator would
    otherwise repeat its counts, and a resumed run would not draw what the interrupted one would have.
    """

    def __init__(self, backend: Backend, fresh_backend: Callable[[int], Backend], checkpoint: Checkpoint) -> None:
        self.backend, self.fresh_backend, self.checkpoint = backend, fresh_backend, checkpoint
        self.sent = 0
        self.raw: list[Any] = []

    def exact(self, circuits: Sequence[Circuit]) -> list[Sample] | None:
        found = self._guarded(self.backend.probabilities, list(circuits))
        if found is None:
            return None
        return [Sample.from_counts(counts, exact=True) for counts in self._checked(found, circuits)]

    def draw(self, circuits: Sequence[Circuit], shots: Sequence[int]) -> list[Sample | None]:
        totals: list[Counter[str]] = [Counter() for _ in circuits]
        batches = self._batches(shots)
        try:
            # All are queued before any is waited for.
            for batch in batches:
                self._submit(batch, [circuits[index] for index in batch.members])
            for batch in progress(batches, "running"):
                found = self._finish(batch, [circuits[index] for index in batch.members])
                for index, counts in zip(batch.members, found, strict=True):
                    totals[index].update(counts)
        except SqemError as error:
            raise self._with_shots(error) from error.__cause__
        return [as_sample(total) if total else None for total in totals]

    def _batches(self, shots: Sequence[int]) -> list[_Batch]:
        by_size: dict[tuple[int, int], list[int]] = {}
        for index, amount in enumerate(shots):
            most = self.backend.max_shots or max(amount, 1)
            for piece, start in enumerate(range(0, amount, most)):
                by_size.setdefault((piece, min(most, amount - start)), []).append(index)
        batches = []
        for (_, size), members in by_size.items():
            step = self.backend.max_circuits or len(members)
            for start in range(0, len(members), step):
                backend = self.fresh_backend(self.sent) if self.sent else self.backend
                batches.append(_Batch(self.sent, tuple(members[start : start + step]), size, backend))
                self.sent += 1
        return batches

    def _submit(self, batch: _Batch, circuits: list[Circuit]) -> None:
        record = self.checkpoint.batch(batch.position, batch.shots)
        submit = getattr(batch.backend, "submit", None)
        if submit and hasattr(batch.backend, "fetch") and record["id"] is None and record["counts"] is None:
            # Never retried: a submission that seems to have failed may have been accepted, and will be billed.
            self.checkpoint.record(batch.position, id=self._guarded(submit, circuits, batch.shots))

    def _finish(self, batch: _Batch, circuits: list[Circuit]) -> list[dict[str, float]]:
        record = self.checkpoint.batch(batch.position, batch.shots)
        if record["counts"] is not None:
            found = record["counts"]
        elif record["id"] is None:
            found = self._guarded(batch.backend.run, circuits, batch.shots)
        else:
            found = self._guarded(_fetch, batch.backend, record["id"], circuits)
        try:
            counts = self._checked(found, circuits)
        except SqemError:
            self.raw += found if isinstance(found, list | tuple) else [found]
            raise
        self.raw += counts
        if record["counts"] is None:
            self.checkpoint.record(batch.position, counts=counts)
        return counts

    def _checked(self, found: Any, circuits: Sequence[Circuit]) -> list[dict[str, float]]:
        name = self.backend.name
        if not isinstance(found, list | tuple) or len(found) != len(circuits):
            gave = f"{len(found)} result(s)" if isinstance(found, list | tuple) else type(found).__name__
            raise SqemError(
                f"{name} was sent {len(circuits)} circuit(s) and gave {gave}. It must give a list with one each."
            )
        return [
            checked_counts(each, c.num_bits, f"a result from {name}") for each, c in zip(found, circuits, strict=True)
        ]

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            found = call(*arguments)
            return list(found) if hasattr(found, "__next__") else found
        except SqemError:
            raise
        except Exception as error:
            raise SqemError(f"{self.backend.name} failed: {type(error).__name__}: {error}") from error

    def _with_shots(self, error: SqemError) -> SqemError:
        pending = [str(b["id"]) for b in self.checkpoint.batches if b["id"] is not None and b["counts"] is None]
        note = f" These jobs were submitted and not yet fetched: {', '.join(pending)}." if pending else ""
        if self.checkpoint.path is not None:
            note += f" Call again with the checkpoint {self.checkpoint.path} to go on."
        own = [] if error.raw is None else error.raw if isinstance(error.raw, list) else [error.raw]
        return SqemError(f"{error}{note}", raw=self.raw + own if self.raw else error.raw)


def _fetch(backend: Any, job_id: Any, circuits: list[Circuit]) -> Any:
    """Fetching costs nothing, so a dropped connection is tried again."""
    for pause in _FETCH_PAUSES:
        try:
            return backend.fetch(job_id, circuits)
        except OSError:
            time.sleep(pause)
    return backend.fetch(job_id, circuits)
