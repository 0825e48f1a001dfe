"""The file from which an interrupted run picks up."""

import hashlib
import os
from collections.abc import Sequence
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, circuit_to_dict
from sqem_core.support import dump_document, parse_document, read_text, write_text

_VERSION = 1


class Checkpoint:
    """The run's seed, and for each batch so far its remote job id and counts. Every change is written at once.

    Batches come in an order that the seed and the earlier counts fix, so each is known by its position.
    Without a path, it only keeps them in memory.
    """

    def __init__(self, path: str | os.PathLike[str] | None, seed: int | None) -> None:
        if path is not None and not isinstance(path, str | os.PathLike):
            raise SqemError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path, self.seed = path, seed
        self.run = ""
        self.batches: list[dict[str, Any]] = []
        if path is not None and os.path.exists(path) and os.path.getsize(path):
            self._load(os.fspath(path))
        elif path is not None and seed is None:
            self.seed = int.from_bytes(os.urandom(4))

    def _load(self, name: str) -> None:
        fields = parse_document(read_text(name), "checkpoint", _VERSION, name)
        seed, self.run = fields.get("seed", int), fields.get("run", str)
        if self.seed not in (None, seed) or seed < 0:
            raise self._foreign(f"its seed is {seed}")
        self.seed = seed
        self.batches = [
            {"shots": item.get("shots", int), "id": item.data.get("id"), "counts": item.get("counts", list, None)}
            for item in fields.children("batches")
        ]

    def _foreign(self, cause: str) -> SqemError:
        return SqemError(
            f"the checkpoint {self.path} belongs to another run: {cause}. Repeat that call exactly, or name a new file."
        )

    def begin(self, circuits: Sequence[Circuit], *details: object) -> None:
        """Tie the file to one run, and find out before any shot is spent whether it can be written."""
        if self.path is None:
            return
        text = dump_document("run", 1, {"circuits": [circuit_to_dict(each) for each in circuits], "details": details})
        run = hashlib.sha256(text.encode()).hexdigest()
        if self.run not in ("", run):
            raise self._foreign("its circuits, backend or shots differ")
        self.run = run
        self._save()

    def batch(self, position: int, shots: int) -> dict[str, Any]:
        if position == len(self.batches):
            self.batches.append({"shots": shots, "id": None, "counts": None})
        if self.batches[position]["shots"] != shots:
            raise self._foreign(f"its batch {position} had {self.batches[position]['shots']} shots, not {shots}")
        return self.batches[position]

    def record(self, position: int, **fields: Any) -> None:
        self.batches[position].update(fields)
        self._save()

    def _save(self) -> None:
        if self.path is not None:
            fields = {"run": self.run, "seed": self.seed, "batches": self.batches}
            write_text(self.path, dump_document("checkpoint", _VERSION, fields))
