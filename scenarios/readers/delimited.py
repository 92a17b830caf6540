"""Text with a row for each sample, as people and spreadsheets save it."""

import contextlib
import csv
import io
import math
import re
import warnings
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers.headings import is_unit, meaning_of, name_and_unit, tidy_unit
from scenarios.readers.table import Table

HEADER_WITHIN = 200  # lines
DELIMITERS = ",;\t| "
MISSING = ("", "-", "na", "n/a", "#n/a", "null", "none")
TUM = ["t [s]", "x [m]", "y [m]", "z [m]", "qx", "qy", "qz", "qw"]
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?\s*$)")  # but not #N/A or #DIV/0!


def first_lines(text: str) -> list[str]:
    return [line[:200_000] for line in text[:5_000_000].split("\n", HEADER_WITHIN)[:HEADER_WITHIN]]


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit may stand apart from its name
        line = re.sub(r"\s+(?=[(\[])", "", line.strip().lstrip("#%").strip()).replace("\t", " ")
    with contextlib.suppress(csv.Error):
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return []


def _is_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and sum(bool(re.match(r"\s*'?[-+−]?[.,]?\d", c)) for c in cells) >= max(
        2, len(cells) / 2
    )


def plain_table(path: Path, text: str, named: Sequence[str]) -> Table:
    """The header is the line that names most columns: known ones, or those `named` by the user."""
    lines, best, found = first_lines(text), 0, None
    for number, line in enumerate(lines):
        if any(_is_numbers(cells_of(line, d)) for d in DELIMITERS) and best >= 4:
            break
        for delimiter in DELIMITERS:
            cells = cells_of(line, delimiter)
            known = sum(
                meaning_of(c) is not None or name_and_unit(c)[0] in named for c in cells[:500]
            )
            if known > best and len(cells) > 1:
                best, found = known, (number + 1, delimiter, cells)
    if found is None or best < 2:
        return _without_known_names(path, text, lines)
    skip, delimiter, headings = found
    units = cells_of(lines[skip], delimiter) if skip < len(lines) else []
    if delimiter == " " and skip < len(lines):
        units = lines[skip].lstrip("#").split()
    if 2 * sum(map(is_unit, units)) >= max(
        2, sum(bool(tidy_unit(unit)) for unit in units)
    ) and not _is_numbers(units):
        units += [""] * len(headings)
        headings = [
            f"{h} [{tidy_unit(u)}]" if tidy_unit(u) else h
            for h, u in zip(headings, units, strict=False)
        ]
        skip += 1
    return Table(path, "a table", headings, TextColumns(path, text, delimiter, skip, headings))


def _without_known_names(path: Path, text: str, lines: list[str]) -> Table:
    for skip, line in enumerate(lines):
        for delimiter in () if line.lstrip().startswith("#") else DELIMITERS:
            if _is_numbers(cells := cells_of(line, delimiter)):
                above = cells_of(lines[skip - 1], delimiter) if skip else []
                form, headings = "a table", [f"column {i + 1}" for i in range(len(cells))]
                if len(above) == len(cells) and not lines[skip - 1].startswith("#"):
                    headings = above
                elif delimiter == " " and len(cells) == len(TUM):
                    form, headings = "eight bare columns, taken to be in TUM's order", TUM
                return Table(
                    path, form, headings, TextColumns(path, text, delimiter, skip, headings)
                )
    raise BadInput(
        f"{path}: no rows of numbers were found. Give a table, or a log in a format of "
        "docs/files.md."
    )


class TextColumns:
    """A `Loader`. Only the columns that are asked for need be numbers."""

    def __init__(
        self, path: Path, text: str, delimiter: str, skip: int, headings: list[str]
    ) -> None:
        self._path, self._delimiter, self._skip, self._headings = path, delimiter, skip, headings
        start = 0
        for _ in range(skip):
            start = text.find("\n", start) + 1 or len(text)
        self._body = text[start:].encode()

    def __call__(self, places: Sequence[int]) -> tuple[Array, Array]:
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            return self._at_once(places)
        lines, values = array("d"), array("d")
        for line, cells in self.rows():
            if max(places) >= len(cells):
                raise BadInput(
                    f"{self._path}: row {line} stops after {len(cells)} of {len(self._headings)} "
                    "columns, so the file is cut or damaged. Correct or remove the row."
                )
            values.extend(self._number(cells[place], line, place) for place in places)
            lines.append(line)
        return np.array(lines), np.array(values).reshape(len(lines), len(places))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        width, spaced = len(self._headings), self._delimiter == " "
        lines = io.TextIOWrapper(io.BytesIO(self._body), "utf-8", newline="\n")
        tidy = (line.replace("\t", " ").strip() for line in lines) if spaced else lines
        reader = csv.reader(tidy, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                line = self._skip + reader.line_num
                if not any(cell.strip() for cell in cells) or _COMMENT.match(cells[0]):
                    continue
                if any(cell.strip() for cell in islice(cells, width, None)):
                    raise BadInput(
                        f"{self._path}: row {line} has {len(cells)} values for {width} columns. "
                        "With decimal commas, separate the columns by semicolons."
                    )
                yield line, cells
        except csv.Error as error:
            row = self._skip + reader.line_num
            raise BadInput(
                f"{self._path}: row {row}: {error}. Check its quotation marks."
            ) from None

    def _at_once(self, places: Sequence[int]) -> tuple[Array, Array]:
        """For a regular table. Anything else raises ValueError, and is then read row by row."""
        body, spaced = self._body, self._delimiter == " "
        count, width = body.count(b"\n") + (not body.endswith(b"\n")), len(self._headings)
        if spaced:
            values = np.loadtxt(io.BytesIO(body), comments=None, ndmin=2)
            regular, values = (
                values.shape[1] == width,
                values[:, [min(p, values.shape[1] - 1) for p in places]],
            )
        else:
            regular = (
                body.count(self._delimiter.encode()) == count * (width - 1) and b"#" not in body
            )
            values = np.loadtxt(
                io.BytesIO(body), delimiter=self._delimiter, usecols=places, comments=None, ndmin=2
            )
        if not regular or len(values) != count:
            raise ValueError
        return self._skip + np.arange(1.0, count + 1), values

    def _number(self, cell: str, line: int, place: int) -> float:
        try:
            return float(cell)
        except ValueError:
            text = cell.strip().lstrip("'").replace("−", "-").replace(",", ".")
        if text.lower() in MISSING:
            return math.nan
        try:
            return float(text)
        except ValueError:
            raise BadInput(
                f"{self._path}: row {line}: {self._headings[place].strip()} is "
                f"{cell.strip()[:40]!r}, not a number. Correct or remove the row."
            ) from None
