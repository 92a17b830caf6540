"""Reads numeric columns from users' CSV files, by name."""

import csv
import io
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.text import read_text

LARGEST_CSV = 200_000_000  # bytes
HEADER_WITHIN = 50  # lines
FARTHEST = 100.0  # m; beyond it, positions are taken to be in millimetres by mistake
FASTEST = 30.0  # m/s, likewise
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?\s*$)")  # but not #N/A or #DIV/0!
QUATERNION = ("qw", "qx", "qy", "qz")


@dataclass(frozen=True)
class Table:
    path: Path
    rows: Array  # the line in the file of each sample
    columns: dict[str, Array]

    def stack(self, names: Sequence[str]) -> Array:
        return np.column_stack([self.columns[name] for name in names])

    def refuse(self, wrong: Array | np.typing.NDArray[np.bool_], problem: str) -> None:
        """Raise for the first sample where `wrong` holds."""
        if np.any(wrong):
            raise BadInput(f"{self.path}: row {self.rows[np.argmax(wrong)]:.0f}: {problem}.")

    def times(self, longest: float) -> Array:
        t = self.columns["t"]
        step = np.diff(t, prepend=-np.inf)
        self.refuse(step < 0, "time runs backwards. Sort the rows by t")
        self.refuse(step == 0, "t repeats the row before. Remove one of the two")
        self.refuse(
            t - t[0] > longest,
            f"t is past the limit of {longest:g} s from the first row. "
            "Give t in seconds, or shorten the file",
        )
        return t

    def positions(self, names: Sequence[str]) -> Array:
        positions, t = self.stack(names), self.columns["t"]
        remedy = "which looks like millimetres. Give positions in metres"
        self.refuse(
            np.abs(positions).max(axis=1) > FARTHEST, f"it is over {FARTHEST:g} m out, {remedy}"
        )
        speeds = np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.maximum(np.diff(t), 0.01)
        if np.median(speeds) > FASTEST:
            self.refuse(
                np.append(0, speeds) > FASTEST, f"it moves at over {FASTEST:g} m/s, {remedy}"
            )
        return positions

    def attitudes(self) -> Array:
        quaternions = self.stack(QUATERNION)
        lengths = np.linalg.norm(quaternions, axis=1, keepdims=True)
        self.refuse(
            np.abs(lengths[:, 0] - 1) > 0.02,
            "qw, qx, qy, qz is not a unit quaternion. Correct or remove the row",
        )
        return quaternions / lengths


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    text = read_text(path, LARGEST_CSV, fallback="cp1252")  # only names and numbers matter
    delimiter, header_line, names = _header(path, text, required)
    wanted = [name for name in (*required, *optional) if name in names]
    for name in wanted:
        if names.count(name) > 1:
            raise BadInput(f"{path}: row {header_line}: there are two columns {name}. Keep one.")
    places = [names.index(name) for name in wanted]
    lines, values = array("d"), array("d")
    for line, cells in _rows(path, text, delimiter, header_line):
        if not any(cell.strip() for cell in cells) or _COMMENT.match(cells[0]):
            continue
        if len(cells) > len(names) and any(cell.strip() for cell in cells[len(names) :]):
            raise BadInput(
                f"{path}: row {line} has {len(cells)} values for {len(names)} columns. "
                "With decimal commas, separate the columns by semicolons."
            )
        for name, place in zip(wanted, places, strict=True):
            values.append(_number(cells[place] if place < len(cells) else "", path, line, name))
        lines.append(line)
    if len(lines) < 2:
        raise BadInput(f"{path}: there are fewer than two rows of numbers. Add the samples.")
    matrix = np.array(values).reshape(len(lines), len(wanted))
    return Table(path, np.array(lines), dict(zip(wanted, matrix.T, strict=True)))


def _rows(path: Path, text: str, delimiter: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), skip, None)
    reader = csv.reader(
        (line.strip() for line in lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        for cells in reader:
            yield skip + reader.line_num, cells
    except csv.Error as error:
        row = skip + reader.line_num
        raise BadInput(f"{path}: row {row}: {error}. Check its quotation marks.") from None


def _name(cell: str) -> str:
    """A heading without its case, spacing or SI unit. Any other unit stays, and so won't match."""
    name = cell.strip().lstrip("#").strip().strip("\"'").lower()
    name = re.sub(r"\s*[(\[](s|m|rad/s|m/s\^?[2²])[)\]]$", "", name)
    name = re.sub(r"[\s-]+", "_", re.sub(r"\s*[(\[](deg|°)[)\]]$", "_deg", name))
    return "t" if name == "time" else name


def _header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    """The delimiter, line number and names of the line that has the required columns."""
    best: list[str] = []
    for number, line in enumerate(islice(io.StringIO(text[:1_000_000]), HEADER_WITHIN), 1):
        for delimiter in ",;\t| ":
            rows = _rows(path, line[:100_000], delimiter, 0)
            names = [_name(cell) for _, cells in rows for cell in cells]
            if set(required) <= set(names):
                return delimiter, number, names
            best = max(best, names, key=lambda found: len(set(required) & set(found)))
    missing = ", ".join(name for name in required if name not in best)
    raise BadInput(
        f"{path}: no column named {missing} was found. "
        f"The header must name {', '.join(required)}, in seconds, metres and radians."
    )


def _number(cell: str, path: Path, line: int, name: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        try:
            value = float(cell.strip().lstrip("'").replace("−", "-").replace(",", "."))
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        found = repr(cell.strip()[:40]) if cell.strip() else "empty"
        raise BadInput(
            f"{path}: row {line}: {name} is {found}, not a finite number. "
            "Correct or remove the row."
        )
    return value
