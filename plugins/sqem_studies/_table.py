"""The table of a sweep, as CSV or JSON Lines: appended to row by row, and read back after a crash."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sqem_core import SqemError
from sqem_core.support import read_text, write_text
from sqem_studies._work import FIGURES, Row

FORMAT = "sqem.sweep/1"
_NUMERIC = {name for names in FIGURES.values() for name in names} - {"probabilities"}
# A spreadsheet would run text that starts like this as a formula, so an apostrophe goes before it.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_HEADER = re.compile(
    "^" + "".join(rf'(?=(?:.*[,;\t])? *"? *{name} *"? *(?:[,;\t]|$))' for name in ("point", "format")),
    re.IGNORECASE | re.MULTILINE,
)


class Table:
    """Every row ends with the format, so one that a crash cut short is known and done again."""

    def __init__(self, path: str | os.PathLike[str], columns: Sequence[str]) -> None:
        self.path, self.columns = Path(path), list(columns)
        if self.path.suffix.lower() not in (".csv", ".jsonl", ".ndjson"):
            raise SqemError(f"the table {self.path} must end in .csv or .jsonl.")
        self.is_csv = self.path.suffix.lower() == ".csv"
        self.title = ""
        """Whatever someone has written above the header. It is kept when the table is written again."""

    def read(self) -> list[Row]:
        text = read_text(self.path) if self.path.exists() else ""
        try:
            rows = self._from_csv(text) if self.is_csv else self._from_lines(text)
        except (csv.Error, ValueError, RecursionError) as error:
            raise SqemError(
                f"{self.path} is not a sweep's table ({error}), so it is left alone. Name another file."
            ) from error
        if rows and FORMAT.startswith(rows[-1].get("format") or "") and rows[-1].get("format") != FORMAT:
            rows.pop()
        for number, row in enumerate(rows, 1):
            if row.get("format") != FORMAT:
                raise SqemError(
                    f"{self.path}: row {number} has the format {row.get('format')!r}, and this release reads {FORMAT}."
                )
            if not isinstance(row.get("point"), str):
                raise SqemError(f"{self.path}: row {number} has lost its key, `point`. Delete the row to run it again.")
        return rows

    def _from_lines(self, text: str) -> list[Row]:
        *whole, last = text.split("\n")
        cut_short = last.startswith("{") and not last.rstrip().endswith('"}')
        rows = [json.loads(line) for line in (whole if cut_short else [*whole, last]) if line.strip()]
        if not all(isinstance(row, dict) and "point" in row for row in rows):
            raise ValueError("a line has no `point`")
        return rows

    def _from_csv(self, text: str) -> list[Row]:
        """A spreadsheet may have saved it again, with another separator and decimal commas."""
        text = re.sub(r"\Asep=.\n", "", text).lstrip("\n")
        header = _HEADER.search(text)
        self.title, text = (text[: header.start()], text[header.start() :]) if header else ("", text)
        separator = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.DictReader(io.StringIO(text), delimiter=separator)
        reader.fieldnames = [self._column(name) for name in reader.fieldnames or ()]
        if text.strip() and not {"point", "format"} <= set(reader.fieldnames):
            raise ValueError("it has no columns `point` and `format`")
        cells = (
            {n: c.strip() if n in ("point", "format") else c for n, c in row.items() if n and isinstance(c, str)}
            for row in reader
        )
        rows = [row for row in cells if any(cell.strip() for cell in row.values())]
        return [
            {n: _from_cell(n, c, separator) for n, c in row.items()} if row.get("format") == FORMAT else row
            for row in rows
        ]

    def _column(self, heading: str) -> str:
        """Ours, if it has only been tidied, as in `Bare Fidelity`."""
        plain = "_".join(heading.lower().split())
        return plain if plain in self.columns else heading

    def _text(self, rows: Iterable[Row], header: bool = False) -> str:
        if not self.is_csv:
            return "".join(json.dumps({name: row.get(name) for name in self.columns}) + "\n" for row in rows)
        text = io.StringIO()
        lines = ([_to_cell(row.get(name)) for name in self.columns] for row in rows)
        csv.writer(text, lineterminator="\r\n").writerows([*([map(_to_cell, self.columns)] if header else []), *lines])
        return text.getvalue()

    def rewrite(self, rows: Sequence[Row]) -> None:
        """Atomically, with room for any column that only earlier rows have."""
        further = [name for name in dict.fromkeys(name for row in rows for name in row) if name not in self.columns]
        self.columns[-3:-3] = further
        write_text(self.path, self.title.replace("\n", "\r\n") + self._text(rows, header=True))

    def append(self, row: Row) -> None:
        try:
            with open(self.path, "a", encoding="utf-8", newline="") as file:
                file.write(self._text([row]))
        except OSError as error:
            raise SqemError(f"cannot write {self.path}: {error.strerror}.") from error


def _to_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


def _from_cell(name: str, cell: str, separator: str) -> Any:
    if name not in _NUMERIC or not cell.strip():
        return cell.removeprefix("'") or None
    number = float(cell if separator == "," else cell.replace(",", "."))
    return round(number) if name == "shots_spent" else number
