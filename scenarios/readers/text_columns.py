"""Reads the numbers in some columns of a text."""

import contextlib
import csv
import io
import math
import re
import unicodedata
import warnings
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array

MISSING = ("", "-", "na", "n/a", "#n/a", "null", "none")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?\s*$)")  # but not #N/A or #DIV/0!


class _BadRow(Exception):
    """Its message is a sentence on the row, and then one with the remedy."""


class TextColumns:
    """A `Loader`. Only the columns that are asked for need be numbers.

    A row that can't be read is NaN, and `faults` says why. A program's export that is cut is
    refused, since it can be made again.
    """

    def __init__(
        self,
        path: Path,
        text: str,
        delimiter: str,
        skip: int,
        headings: list[str],
        is_export: bool = False,
    ) -> None:
        self.faults: dict[int, str] = {}
        self._is_export = is_export
        self._path, self._delimiter, self._skip, self._headings = path, delimiter, skip, headings
        start = 0
        for _ in range(skip):
            start = text.find("\n", start) + 1 or len(text)
        self._body = text[start:].encode()

    def __call__(self, places: Sequence[int]) -> tuple[Array, Array]:
        self.faults.clear()
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            return self._at_once(places)
        lines, values = array("d"), array("d")
        for line, cells in self.rows():
            try:
                values.extend(self._numbers(cells, line, places))
            except _BadRow as fault:
                self.faults[line] = str(fault)
                values.extend([math.nan] * len(places))
            lines.append(line)
        if self._is_export and lines and max(places) >= len(cells):
            raise BadInput(f"{self._path}: {self.faults[line]}")
        return np.array(lines), np.array(values).reshape(len(lines), len(places))

    def words(self, place: int) -> Counter[str]:
        """How often a column has each."""
        return Counter(cells[place].strip() for _, cells in self.rows() if place < len(cells))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        spaced = self._delimiter == " "
        lines = io.TextIOWrapper(io.BytesIO(self._body), "utf-8", newline="\n")
        tidy = (line.replace("\t", " ").strip() for line in lines) if spaced else lines
        reader = csv.reader(tidy, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                line = self._skip + reader.line_num
                if not any(cell.strip() for cell in cells) or _COMMENT.match(cells[0]):
                    continue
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
            regular = values.shape[1] == width
            values = values.take(places, axis=1, mode="clip")
        else:
            delimiters = body.count(self._delimiter.encode())
            regular = delimiters == count * (width - 1) and b"#" not in body
            values = np.loadtxt(
                io.BytesIO(body), delimiter=self._delimiter, usecols=places, comments=None, ndmin=2
            )
        if not regular or len(values) != count:
            raise ValueError
        return self._skip + np.arange(1.0, count + 1), values

    def _numbers(self, cells: list[str], line: int, places: Sequence[int]) -> list[float]:
        width = len(self._headings)
        if any(cell.strip() for cell in islice(cells, width, None)):
            raise _BadRow(
                f"row {line} has {len(cells)} values for {width} columns. "
                "With decimal commas, separate the columns by semicolons."
            )
        if max(places) >= len(cells):
            raise _BadRow(
                f"row {line} stops after {len(cells)} of {width} columns, so the file is cut or "
                "damaged. Correct or remove the row."
            )
        return [self._number(cells[place], line, place) for place in places]

    def _number(self, cell: str, line: int, place: int) -> float:
        try:
            return float(cell)
        except ValueError:
            plain = unicodedata.normalize("NFKC", cell)  # as of full-width digits
            text = plain.strip().lstrip("'").replace("−", "-").replace(",", ".")
        if text.lower() in MISSING:
            return math.nan
        try:
            return float(text)
        except ValueError:
            raise _BadRow(
                f"row {line}: {self._headings[place].strip()} is "
                f"{cell.strip()[:40]!r}, not a number. Correct or remove the row."
            ) from None
