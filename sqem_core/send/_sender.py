"""Sending calls to a backend, so that no shot is lost or paid for twice."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError, SqemWarning
from sqem_core.estimate import Sample
from sqem_core.ir import Circuit
from sqem_core.plan._internal import Call, as_sample, as_shots, checked_counts, find_backend, pack
from sqem_core.simulate import Simulator
from sqem_core.support import progress

_FETCH_PAUSES = (0.2, 1.0, 3.0)  # seconds
_LOG_OF_NO_COINCIDENCE = math.log(1e-9)

Circuits = Callable[[int], Circuit]
"""Gives a circuit from its number. They are bound only when they are needed, since there may be very many."""


class Sender:
    """One backend, and the calls that have gone to it.

    Attributes:
        backend: What the user's device, sampler or name stands for.
        calls: All so far, finished or not.
        on_change: Told a call's number whenever it gets an id or counts, so that a checkpoint can record it.
    """

    def __init__(self, target: object, seed: int | None, frame: Circuit | None) -> None:
        self._target, self._seed, self._frame = target, seed, frame
        self.backend = self._found(seed)
        self.calls: list[Call] = []
        self.on_change: Callable[[int, Call], None] = _ignore
        self._backends: dict[int, Backend] = {}
        self._unreadable: list[Any] = []

    def _found(self, seed: int | None) -> Backend:
        backend = find_backend(self._target, seed, self._frame)
        return backend.seeded(seed) if isinstance(backend, Simulator) else backend

    def _backend_for(self, number: int) -> Backend:
        """Each call has a seed of its own, or a simulator would repeat its counts, and a resumed run would differ."""
        if self._seed is None or number == 0:
            return self.backend
        if number not in self._backends:
            self._backends[number] = self._found(int(np.random.default_rng([self._seed, number]).integers(2**31)))
        return self._backends[number]

    @property
    def raw(self) -> list[Any]:
        """The counts of every circuit that has finished, then whatever came back and could not be read."""
        return [counts for call in self.calls for counts in call.counts if counts] + self._unreadable

    def calibration_now(self) -> object:
        """The device's calibration data, asked for anew if it is a service; `None` if it cannot be had."""
        with suppress(Exception):
            return (self._found(self._seed) if hasattr(self.backend, "submit") else self.backend).current_properties()
        return None

    def exact(self, circuits: Sequence[Circuit]) -> list[Sample] | None:
        found = self._guarded(self.backend.probabilities, list(circuits))
        if found is None:
            return None
        return [Sample.from_counts(counts, exact=True) for counts in self._checked(found, circuits)]

    def draw(self, circuits: Sequence[Circuit], shots: Sequence[int]) -> list[Sample | None]:
        """Run each circuit for its number of shots."""
        calls = pack(shots, self.backend)
        self.send(calls, circuits.__getitem__)
        return [Sample.merged(own) if own else None for own in pieces_of(calls, len(circuits), self.backend)]

    def send(self, calls: Sequence[Call], circuit: Circuits) -> None:
        """Finish these calls. If one fails, nothing more is sent, but all that was submitted is still fetched."""
        numbered = list(enumerate(calls, len(self.calls)))
        self.calls += calls
        try:
            faults = self._finish(numbered, circuit)
        except KeyboardInterrupt as interrupt:
            if note := self._pending_note():
                interrupt.add_note(note.strip())
            raise
        if faults:
            raise self._report(faults) from faults[0].__cause__
        if any(map(_repeats_its_counts, calls)):
            warnings.warn(
                f"{self.backend.name} gave the very same counts for copies of one circuit, so its shots are not "
                "independent and the error bars are too small. Do not seed it anew for each circuit.",
                SqemWarning,
                stacklevel=2,
            )

    def _finish(self, numbered: Sequence[tuple[int, Call]], circuit: Circuits) -> list[SqemError]:
        faults: list[SqemError] = []
        try:
            # All are queued before any is waited for.
            for number, call in numbered:
                self._submit(number, call, circuit)
        except SqemError as error:
            faults.append(error)
        for number, call in progress(numbered, "running"):
            try:
                if call.job_id is not None:
                    self._fetch(number, call, circuit)
                elif call.unfinished and not faults:
                    self._run(number, call, circuit)
            except SqemError as error:
                faults.append(error)
        return faults

    def _unfinished(self, call: Call, circuit: Circuits) -> tuple[list[Circuit], int | list[int]]:
        """The arguments of `run` or `submit`."""
        positions = call.unfinished
        distinct = {number: circuit(number) for number in {call.circuits[position] for position in positions}}
        shots = [call.shots[position] for position in positions]
        return [distinct[call.circuits[p]] for p in positions], shots[0] if len(set(shots)) == 1 else shots

    def _submit(self, number: int, call: Call, circuit: Circuits) -> None:
        if (
            call.unfinished
            and call.job_id is None
            and hasattr(self.backend, "submit")
            and hasattr(self.backend, "fetch")
        ):
            # Never retried: a submission that seems to have failed may have been accepted, and will be billed.
            backend: Any = self._backend_for(number)
            call.job_id = self._guarded(backend.submit, *self._unfinished(call, circuit))
            self.on_change(number, call)

    def _run(self, number: int, call: Call, circuit: Circuits) -> None:
        circuits, shots = self._unfinished(call, circuit)
        try:
            found = self._guarded(self._backend_for(number).run, circuits, shots)
        except SqemError as error:
            self._keep_finished(number, call, error, circuits)
            raise
        self._keep(number, call, self._checked(found, circuits))

    def _fetch(self, number: int, call: Call, circuit: Circuits) -> None:
        backend, job_id, circuits = self._backend_for(number), call.job_id, self._unfinished(call, circuit)[0]
        try:
            found = self._guarded(_fetch_patiently, backend, job_id, circuits)
        except SqemError as error:
            self._after_failed_fetch(number, call, circuit, error)
        else:
            self._keep(number, call, self._checked(found, circuits))

    def _after_failed_fetch(self, number: int, call: Call, circuit: Circuits, error: SqemError) -> None:
        backend, job_id = self._backend_for(number), call.job_id
        cause = error.__cause__ if isinstance(error.__cause__, Exception) else error
        if backend.is_transient(cause):
            raise error  # even a job that failed may hold finished circuits, which the next try can fetch
        failed = bool(error.finished) or _has_failed(backend, job_id)
        if failed:
            self._keep_finished(number, call, error, self._unfinished(call, circuit)[0])
            call.job_id, call.doubted = None, False
            self.on_change(number, call)
            lost = sum(call.shots[position] for position in call.unfinished)
            message = f"the job {job_id} failed or was cancelled, and its {lost:,} shots are lost ({error})."
            raise SqemError(message) from cause
        if failed is not None:
            raise error
        if not call.doubted:
            call.doubted = True
            self.on_change(number, call)
            message = f"{error}. If the job {job_id} cannot be fetched next time either, it will be sent again."
            raise SqemError(message, raw=error.raw) from cause
        warnings.warn(f"the job {job_id} still cannot be fetched, so it is sent again.", SqemWarning, stacklevel=2)
        call.job_id, call.doubted = None, False
        self._submit(number, call, circuit)
        self._fetch(number, call, circuit)

    def _keep(self, number: int, call: Call, counts: Sequence[dict[str, float] | None]) -> None:
        for position, each in zip(call.unfinished, counts, strict=False):
            call.counts[position] = each
        if call.job_id is not None:
            call.job_ids.append(str(call.job_id))
        call.job_id, call.doubted = None, False
        self.on_change(number, call)
        self._backends.pop(number, None)

    def _keep_finished(self, number: int, call: Call, error: SqemError, circuits: Sequence[Circuit]) -> None:
        if error.finished:
            pairs = zip(error.finished, circuits, strict=False)
            self._keep(number, call, [each and self._checked([each], [circuit])[0] for each, circuit in pairs])
            error.raw = None  # it holds the same shots

    def _checked(self, found: Any, circuits: Sequence[Circuit]) -> list[dict[str, float]]:
        name, is_list = self.backend.name, isinstance(found, list | tuple)
        try:
            if not is_list or len(found) != len(circuits):
                gave = f"{len(found)} result(s)" if is_list else type(found).__name__
                raise SqemError(
                    f"{name} was sent {len(circuits)} circuit(s) and gave {gave}. It must give a list with one each."
                )
            pairs = zip(found, circuits, strict=True)
            return [checked_counts(each, circuit.num_bits, f"a result from {name}") for each, circuit in pairs]
        except SqemError:
            self._unreadable += found if is_list else [found]
            raise

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            found = call(*arguments)
            return list(found) if hasattr(found, "__next__") else found
        except SqemError:
            raise
        except Exception as error:
            raise SqemError(f"{self.backend.name} failed: {type(error).__name__}: {error}") from error

    def _pending_note(self) -> str:
        pending = [str(call.job_id) for call in self.calls if call.job_id is not None]
        return f" These jobs were submitted and not yet fetched: {', '.join(pending)}." if pending else ""

    def _report(self, faults: Sequence[SqemError]) -> SqemError:
        message = " Also, ".join(dict.fromkeys(f"{str(fault).rstrip('.')}." for fault in faults)) + self._pending_note()
        own = [fault.raw for fault in faults if fault.raw is not None]
        if len(own) == 1 and not self.raw:
            return SqemError(message, raw=own[0])
        flat = [each for raw in own for each in (raw if isinstance(raw, list) else [raw])]
        return SqemError(message, raw=self.raw + flat or None)


def _ignore(number: int, call: Call) -> None:
    pass


def pieces_of(calls: Sequence[Call], circuits: int, backend: Backend) -> list[list[Sample]]:
    """What each call has given for each of so many circuits, with repeats within it added up."""
    pieces: list[list[Sample]] = [[] for _ in range(circuits)]
    for call in calls:
        totals: dict[int, list[Sample]] = {}
        for number, counts, shots in zip(call.circuits, call.counts, call.shots, strict=True):
            if counts:
                sample = as_sample(as_shots(counts, shots, chosen_freely=backend.chooses_shots))
                totals.setdefault(number, []).append(sample)
        for number, samples in totals.items():
            pieces[number].append(Sample.merged(samples))
    return pieces


def _fetch_patiently(backend: Any, job_id: Any, circuits: list[Circuit]) -> Any:
    """Fetching costs nothing, so a dropped connection is tried again."""
    for pause in _FETCH_PAUSES:
        try:
            return backend.fetch(job_id, circuits)
        except Exception as error:
            if not backend.is_transient(error):
                raise
            time.sleep(pause)
    return backend.fetch(job_id, circuits)


def _has_failed(backend: Backend, job_id: Any) -> bool | None:
    try:
        return backend.has_failed(job_id)
    except Exception:
        return False  # a service that cannot be asked may well have the results


def _repeats_its_counts(call: Call) -> bool:
    """Whether all copies of some circuit gave equal counts, where chance cannot explain that."""
    copies: dict[int, list[dict[str, float]]] = {}
    for number, counts in zip(call.circuits, call.counts, strict=True):
        copies.setdefault(number, []).append(counts or {})
    for first, *others in copies.values():
        if others and all(other == first for other in others):
            # Two independent counts near n are equal with a chance of about 1 / sqrt(4πn). The last is then fixed.
            free = sorted(count for count in first.values() if isinstance(count, int))[:-1]
            if -len(others) * sum(math.log(4 * math.pi * count) / 2 for count in free) < _LOG_OF_NO_COINCIDENCE:
                return True
    return False
