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
_NUMERIC = {name for names in FIGURES.values() for name in names} - {"probabilities", "verdict"}
# A spreadsheet would run text that starts like this as a formula, so an apostrophe goes before it.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_SEPARATORS = ",;\t"
_UNNAMED = "\0"
"""Starts the key of a column that has no heading, or one that another column has too. Its place follows."""


class _Verbatim(str):
    """A cell that someone else wrote, to be written back as it stood, be it a number or a formula."""


class Table:
    """Every row of ours ends with the format, so one that a crash cut short is known and done again.

    Attributes:
        title: Whatever someone has written above the header.
        added: The rows that someone has added. They are written last.
    """

    def __init__(self, path: str | os.PathLike[str], columns: Sequence[str], circuits: Iterable[str]) -> None:
        self.path, self.columns, self.circuits = Path(path), list(columns), [_to_cell(name) for name in circuits]
        if self.path.suffix.lower() not in (".csv", ".jsonl", ".ndjson"):
            raise SqemError(f"the table {self.path} must end in .csv or .jsonl.")
        self.is_csv = self.path.suffix.lower() == ".csv"
        self.title = ""
        self._separator = ","
        self.added: list[Row] = []
        self._headings: dict[str, str] = {}

    def read(self) -> dict[str, Row]:
        """Our rows by their keys, each with whatever cells have been added to it."""
        text = read_text(self.path) if self.path.exists() else ""
        try:
            rows = self._from_csv(text) if self.is_csv else self._from_lines(text)
        except (csv.Error, ValueError, RecursionError) as error:
            raise SqemError(
                f"{self.path} is not a sweep's table ({error}), so it is left alone. Name another file."
            ) from error
        ours: dict[str, Row] = {}
        for number, row in enumerate(rows, 1):
            key = row.get("point")
            if row.get("format") == FORMAT:
                self._read_figures(row, number)
            if not key and not row.get("format"):
                self.added.append(row)
            elif row.get("format") != FORMAT:
                raise SqemError(
                    f"{self.path}: row {number} has the format {row.get('format')!r}, and this release reads {FORMAT}."
                )
            elif not isinstance(key, str):
                raise SqemError(f"{self.path}: row {number} has lost its key, `point`. Delete the row to run it again.")
            elif key in ours and ours[key] != row and not ours[key].get("error"):
                raise SqemError(
                    f"{self.path}: row {number} is an edited copy of another. Clear its `point` and `format`."
                )
            else:
                ours[key] = row
        return ours

    def _read_figures(self, row: Row, number: int) -> None:
        for name in filter(_NUMERIC.__contains__, row):
            try:
                row[name] = _figure(name, row[name], self._separator)
            except ValueError as error:
                raise SqemError(
                    f"{self.path}: row {number} has {row[name]!r} for `{name}`, and {error}. "
                    "Write it as a plain number, or delete the row to run it again."
                ) from None

    def _from_lines(self, text: str) -> list[Row]:
        *whole, last = text.split("\n")
        cut_short = last.startswith("{") and not last.rstrip().endswith('"}')
        rows = [json.loads(line) for line in (whole if cut_short else [*whole, last]) if line.strip()]
        if not all(isinstance(row, dict) and "point" in row for row in rows):
            raise ValueError("a line has no `point`")
        return rows

    def _from_csv(self, text: str) -> list[Row]:
        self.title, self._separator, text = _from_header(re.sub(r"\Asep=.\n", "", text).lstrip("\n"))
        headings, *lines = list(csv.reader(io.StringIO(text), delimiter=self._separator)) or [[]]
        names = self._names(headings + [""] * (max(map(len, lines), default=0) - len(headings)))
        rows = [dict(zip(names, cells, strict=False)) for cells in lines if any(map(str.strip, cells))]
        if rows and not text.endswith("\n") and self._is_cut_short(rows[-1]):
            rows.pop()
        return [self._from_cells(row) for row in rows]

    def _names(self, headings: Sequence[str]) -> list[str]:
        names: list[str] = []
        for place, heading in enumerate(headings):
            name = self._column(heading)
            names.append(name if name.strip() and name not in names else f"{_UNNAMED}{place}")
            if names[-1] not in self.columns:
                self._headings[names[-1]] = _Verbatim(heading)
        return names

    def _is_cut_short(self, cells: dict[str, str]) -> bool:
        """Whether a last line with no end is the beginning of a row of ours."""
        circuit, version = cells.get("circuit", ""), cells.get("format", "").strip()
        is_ours = circuit in self.circuits or (
            len(cells) == 1 and any(each.startswith(circuit) for each in self.circuits)
        )
        return is_ours and FORMAT.startswith(version) and version != FORMAT

    def _from_cells(self, cells: dict[str, str]) -> Row:
        cells |= {name: cells[name].strip() for name in ("point", "format") if name in cells}
        is_ours = cells.get("format") == FORMAT
        row: Row = {}
        for name, cell in cells.items():
            if is_ours and (name in self.columns or name in _NUMERIC):
                row[name] = cell.removeprefix("'") or None
            elif cell:
                row[name] = _Verbatim(cell)
        return row

    def _column(self, heading: str) -> str:
        """Ours, if it has only been tidied, as in `Bare Fidelity`."""
        plain = "_".join(heading.lower().split())
        return plain if plain in self.columns else heading

    def _text(self, rows: Iterable[Row], header: bool = False) -> str:
        if not self.is_csv:
            return "".join(json.dumps({name: row.get(name) for name in self.columns}) + "\n" for row in rows)
        text = io.StringIO()
        lines = ([_to_cell(row.get(name)) for name in self.columns] for row in rows)
        headings = [_to_cell(self._headings.get(name, name)) for name in self.columns]
        csv.writer(text, lineterminator="\r\n").writerows([headings, *lines] if header else lines)
        return text.getvalue()

    def rewrite(self, rows: Sequence[Row]) -> None:
        """Atomically, with room for any column that only earlier rows have."""
        rows = [*rows, *self.added]
        titled = [name for name, heading in self._headings.items() if heading.strip()]
        names = dict.fromkeys([*(name for row in rows for name in row), *titled])
        self.columns[-3:-3] = [name for name in names if name not in self.columns]
        write_text(self.path, self.title.replace("\n", "\r\n") + self._text(rows, header=True))

    def append(self, row: Row) -> None:
        try:
            with open(self.path, "a", encoding="utf-8", newline="") as file:
                file.write(self._text([row]))
        except OSError as error:
            raise SqemError(f"cannot write {self.path}: {error.strerror}.") from error


def _from_header(text: str) -> tuple[str, str, str]:
    """What stands above the header, the separator that the header has, and the rest."""
    lines = text.splitlines(keepends=True)
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            if {"point", "format"} <= {cell.strip(' "\n').lower() for cell in line.split(separator)}:
                return "".join(lines[:number]), separator, "".join(lines[number:])
    if text.strip():
        raise ValueError("it has no columns `point` and `format`")
    return "", ",", ""


def _to_cell(value: Any) -> Any:
    is_our_text = isinstance(value, str) and not isinstance(value, _Verbatim)
    return f"'{value}" if is_our_text and value.startswith(_FORMULA) else value


def named_cells(row: Row) -> Row:
    """The row without the cells of columns that have no heading."""
    return {name: value for name, value in row.items() if not name.startswith(_UNNAMED)}


def _figure(name: str, cell: object, separator: str) -> float | None:
    """A spreadsheet may have grouped a count's digits, or, unless commas part the cells, written decimal commas."""
    text = "" if cell is None else str(cell).strip()
    if name == "shots_spent" and re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", text):
        if separator != "," and re.fullmatch(r"\d+[,.]000", text):
            raise ValueError("its mark may group thousands or begin decimals")
        text = text if separator == "," and text.count(".") == 1 else re.sub(r"\D", "", text)
    try:
        number = float(text if separator == "," else text.replace(",", ".")) if text else None
        return round(number) if name == "shots_spent" and number is not None else number
    except (ValueError, OverflowError):
        raise ValueError("that is not a number") from None
