"""Read columns of a CSV file, as written by a program or saved again by a spreadsheet."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.regions.text import decoded

DELIMITERS = ",;\t|"
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """The cells under a header."""

    path: Path
    header: list[str]
    """In lower case."""
    rows: dict[int, list[str]]
    """By line number."""

    def words(self, name: str) -> list[str]:
        """Return a column's text."""
        if name not in self.header:
            raise InpaintError(f"{self.path} has no column {name}.")
        if self.header.count(name) > 1:
            raise InpaintError(f"{self.path} has more than one column {name}.")
        column = self.header.index(name)
        return [row[column] for row in self.rows.values()]

    def numbers(self, names: Sequence[str]) -> Array:
        """Return some columns as (rows, columns)."""
        columns = [self.words(name) for name in names]
        cells = [cell for column in columns for cell in column]
        has_points = any("." in cell for cell in cells)
        has_commas = any("," in cell and not MAYBE_THOUSANDS.fullmatch(cell) for cell in cells)
        decimal_mark = "," if has_commas and not has_points else "."
        values = np.empty((len(self.rows), len(names)))
        for column, name in enumerate(names):
            for row, (line, cell) in enumerate(zip(self.rows, columns[column], strict=True)):
                values[row, column] = self._number(cell, decimal_mark, f"line {line}: {name}")
        return values

    def _number(self, cell: str, decimal_mark: str, place: str) -> float:
        try:
            return float(cell.replace(decimal_mark, ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            raise InpaintError(
                f"{self.path}, {place} is {cell!r}: write numbers as in 1234.5, "
                "with the same decimal mark throughout and no thousands separators."
            ) from None


def _cells(text: str, delimiter: str) -> dict[int, list[str]]:
    """Return the rows that hold something, by line number."""
    reader = csv.reader(StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = {}
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            rows[reader.line_num] = cells
    return rows


def _body(path: Path, header: list[str], rows: dict[int, list[str]]) -> Table:
    """Make a table, unless a row's cells have slipped from under the header."""
    width = max(column for column, name in enumerate(header, 1) if name)
    for line, row in rows.items():
        if len(row) < width or any(row[len(header) :]):
            raise InpaintError(
                f"{path}, line {line}: there are {len(row)} values under {width} headings."
            )
    return Table(path, header, rows)


def read_table(path: Path, data: bytes, heading: str) -> Table | None:
    """Return the table below the first row that has a heading, or None if no row has."""
    text = decoded(path, data)
    if heading not in text.lower():
        return None
    for delimiter in DELIMITERS:
        rows = _cells(text, delimiter)
        for line in list(rows):
            header = [cell.lower() for cell in rows.pop(line)]
            if heading in header:
                return _body(path, header, rows)
    return None
