"""The file from which an interrupted run picks up: a line with the plan, then one for each thing that happens."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.migrations._internal import without_fades
from sqem_core.plan._internal import Call, Job, checked_counts, job_from_fields, job_to_dict
from sqem_core.send._internal import Round
from sqem_core.support import Fields, decode_text, dump_document, parse_document, write_text

_VERSION = 2


class Checkpoint:
    """A checkpoint's file. Every change is appended, and on the disk, before the run goes on.

    Attributes:
        seed: That of the run, which is made up if the user gave none.
        header: The first line of a file that exists; for version 1, all of it.
    """

    def __init__(self, path: str | os.PathLike[str], seed: int | None) -> None:
        self.path, self.name = Path(path), os.fspath(path)
        self.header: Fields | None = None
        self._events: list[str] = []
        if self.path.is_file() and self.path.stat().st_size:
            self.header = self._read()
        self.seed: int = int.from_bytes(os.urandom(4)) if seed is None else seed
        if self.header:
            self.seed = self.header.get("seed", int)
            if seed not in (None, self.seed) or self.seed < 0:
                raise self.foreign(f"its seed is {self.seed}")

    @property
    def version(self) -> int:
        return self.header.get("version", int) if self.header else _VERSION

    def _read(self) -> Fields:
        # It may be larger than any file that we take from others, and must open all the same.
        data = self.path.read_bytes()
        text = decode_text(data, self.name)
        first, *events = text.split("\n")
        if not first.rstrip().endswith("}"):
            return parse_document(text, "checkpoint", _VERSION, self.name)  # version 1, as an editor lays it out
        header = parse_document(first, "checkpoint", _VERSION, self.name)
        if events and not _is_whole(events[-1]):
            events.pop()  # the process died while it was writing this
        self._events = [line for line in events if line.strip()]
        tidy = "".join(f"{line}\n" for line in (first, *self._events))
        if header.get("version", int) > 1 and tidy.encode() != data:
            write_text(self.path, tidy)
        return header

    def foreign(self, cause: str) -> SqemError:
        return SqemError(
            f"the checkpoint {self.name} belongs to another run: {cause}. Repeat that call exactly, or name a new file."
        )

    def check_identity(self, identity: Mapping[str, str]) -> None:
        """Refuse a file that was made for something else. `identity` has a digest for each thing that must agree."""
        stored = self.header.get("identity", dict) if self.header else identity
        if differing := [what for what, digest in identity.items() if stored.get(what) != digest]:
            raise self.foreign(f"it differs in its {' and '.join(differing)}")

    def begin(self, identity: Mapping[str, str], job: Job | None, rounds: Sequence[Round] = ()) -> None:
        """Write the plan, and so find out before any shot is spent whether the file can be written."""
        fields = {"seed": self.seed, "identity": identity, "job": job and job_to_dict(job)}
        calls = [call for each in rounds for call in each.calls]
        events = [*map(_round_event, rounds), *(_call_event(number, call) for number, call in enumerate(calls))]
        lines = [dump_document("checkpoint", _VERSION, fields), *map(json.dumps, events)]
        write_text(self.path, "".join(f"{line}\n" for line in lines))

    def job(self) -> Job | None:
        """The plan that was stored, unless the run needed none."""
        return (
            job_from_fields(Fields(without_fades(self.header.data["job"]), self.name))
            if self.header and self.header.has("job")
            else None
        )

    def rounds(self, job: Job) -> list[Round]:
        """The rounds that were begun, with their calls as far as they got."""
        rounds: list[Round] = []
        calls: list[Call] = []
        for number, line in enumerate(self._events, 2):
            if not _is_whole(line):
                raise SqemError(f"{self.name}, line {number}: it is not complete JSON. The file is damaged.")
            event = Fields(json.loads(line), f"{self.name}, line {number}")
            if event.has("calls"):
                rounds.append(_round_from(event, job))
                calls += rounds[-1].calls
            elif 0 <= event.get("call", int) < len(calls):
                _update(calls[event.get("call", int)], event, job)
            else:
                event.refuse("it is about a call that no round has.")
        return rounds

    def add_round(self, begun: Round) -> None:
        self._append(_round_event(begun))

    def record(self, number: int, call: Call) -> None:
        self._append(_call_event(number, call))

    def _append(self, event: Mapping[str, Any]) -> None:
        try:
            with self.path.open("a", encoding="utf-8", newline="") as file:
                file.write(json.dumps(event) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except (OSError, TypeError) as error:
            raise SqemError(f"cannot write the checkpoint {self.name}: {error}.") from error


def _is_whole(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _round_event(begun: Round) -> dict[str, Any]:
    claims = [{"part": part, "shots": amounts} for part, amounts in begun.claims.items()]
    return {"claims": claims, "calls": [{"circuits": call.circuits, "shots": call.shots} for call in begun.calls]}


def _call_event(number: int, call: Call) -> dict[str, Any]:
    counts = call.counts if any(call.counts) else None
    return {"call": number, "id": call.job_id, "doubted": call.doubted, "job_ids": call.job_ids, "counts": counts}


def _round_from(event: Fields, job: Job) -> Round:
    claims = {each.get("part", int): list(each.items("shots", int)) for each in event.children("claims")}
    calls = [
        Call(list(each.items("circuits", int)), list(each.items("shots", int))) for each in event.children("calls")
    ]
    claims_fit = all(
        0 <= part < len(job._places) and len(own) == len(job._places[part]) for part, own in claims.items()
    )
    calls_fit = all(
        len(call.circuits) == len(call.shots) and all(0 <= number < len(job._slots) for number in call.circuits)
        for call in calls
    )
    if not claims_fit or not calls_fit:
        event.refuse("this round does not fit the plan.")
    return Round(claims, calls)


def _update(call: Call, event: Fields, job: Job) -> None:
    call.job_id, call.doubted = event.data.get("id"), event.get("doubted", bool)
    call.job_ids = list(event.items("job_ids", str))
    if event.has("counts"):
        call.counts = stored_counts(event, call, job)


def stored_counts(fields: Fields, call: Call, job: Job) -> list[dict[str, float] | None]:
    stored = fields.get("counts", list)
    if len(stored) != len(call.circuits):
        fields.refuse(f"it has {len(stored)} counts for {len(call.circuits)} circuit(s).")
    slots = [job._slots[number] for number in call.circuits]
    return [
        None
        if counts is None
        else checked_counts(counts, slot.template.recipe.widths[slot.number], fields.path, signed_shots=True)
        for counts, slot in zip(stored, slots, strict=True)
    ]
