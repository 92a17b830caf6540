"""Text with a row for each sample, as people and spreadsheets save it."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from nodes.errors import BadInput
from scenarios.readers.headings import is_unit, meaning_of, name_and_unit, tidy_unit
from scenarios.readers.table import Table
from scenarios.readers.text_columns import TextColumns

HEADER_WITHIN = 200  # lines
DELIMITERS = ",;\t| "
COMMA_LAST = ";\t|, "  # since a comma may be a decimal one
LABEL = re.compile(r"^\s*[#%][\w ]+:\s+")  # as in "# format: t x y z"
TUM = ["t [s]", "x [m]", "y [m]", "z [m]", "qx", "qy", "qz", "qw"]


def first_lines(text: str) -> list[str]:
    return [line[:200_000] for line in text[:5_000_000].split("\n", HEADER_WITHIN)[:HEADER_WITHIN]]


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit may stand apart from its name
        line = re.sub(r"\s+(?=[(\[])", "", line.strip().lstrip("#%").strip()).replace("\t", " ")
    with contextlib.suppress(csv.Error):
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return []


def _is_numbers(cells: list[str]) -> bool:
    numbers = sum(bool(re.match(r"\s*'?[-+−]?([.,]?\d|(?i:nan)$)", cell)) for cell in cells)
    return numbers >= max(2, len(cells) / 2)


def plain_table(path: Path, text: str, named: Sequence[str]) -> Table:
    """The header is the line that names most columns: known ones, or those `named` by the user."""
    lines = first_lines(text)
    if (found := _header(lines, named)) is None:
        return _without_known_names(path, text, lines)
    skip, delimiter, headings = found
    units = cells_of(lines[skip], delimiter) if skip < len(lines) else []
    if delimiter == " " and skip < len(lines):
        units = lines[skip].lstrip("#").split()
    if _are_units(units):
        units += [""] * len(headings)
        headings = [
            f"{h} [{tidy_unit(u)}]" if tidy_unit(u) else h
            for h, u in zip(headings, units, strict=False)
        ]
        skip += 1
    unnamed = _unnamed(path, lines[skip:], delimiter, len(headings))
    table = _table(path, "a table", text, delimiter, skip, headings + unnamed)
    if unnamed:
        table.notes.append(f"Its header lacks {len(unnamed)} names, taken to be the last columns'.")
    return table


def _are_units(cells: list[str]) -> bool:
    """At least half of those that are filled in."""
    known, filled = sum(map(is_unit, cells)), sum(bool(tidy_unit(cell)) for cell in cells)
    return known > 0 and 2 * known >= filled and not _is_numbers(cells)


def _header(lines: list[str], named: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """Its line's number, its delimiter and its headings. A comment loses a tie."""
    best, found = (0, False), None
    for number, line in enumerate(lines, 1):
        if any(_is_numbers(cells_of(line, d)) for d in DELIMITERS) and best[0] >= 4:
            break
        is_comment = line.lstrip().startswith(("#", "%"))
        for delimiter in DELIMITERS:
            cells = cells_of(LABEL.sub("", line), delimiter)
            known = sum(
                meaning_of(c) is not None or name_and_unit(c)[0] in named for c in cells[:500]
            )
            score = known, not is_comment
            is_better = score > best and len(cells) > 1
            if is_better and not (is_comment and _is_wider(cells, lines[number:], delimiter)):
                best, found = score, (number, delimiter, cells)
    return found if best[0] >= 2 else None


def _is_wider(cells: list[str], lines: list[str], delimiter: str) -> bool:
    """A comment with more words than any row has values is prose."""
    widths = [len(row) for line in lines if _is_numbers(row := cells_of(line, delimiter))]
    return sum(bool(cell.strip()) for cell in cells) > max(widths, default=0)


def _table(path: Path, form: str, text: str, between: str, skip: int, names: list[str]) -> Table:
    load = TextColumns(path, text, between, skip, names)
    return Table(path, form, names, load, faults=load.faults)


def _unnamed(path: Path, lines: list[str], delimiter: str, named: int) -> list[str]:
    """Headings for the values that nearly every row has beyond its header."""
    rows = [cells for line in lines[:-1] if _is_numbers(cells := cells_of(line, delimiter))]
    widths = Counter(max(i for i, cell in enumerate(row, 1) if cell.strip()) for row in rows)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    may_be_decimal_commas = delimiter == "," and not any("." in cell for r in rows for cell in r)
    if width <= named or count < 0.9 * len(rows) or may_be_decimal_commas:
        return []
    if all(row[0].strip().isdecimal() for row in rows):
        raise BadInput(
            f"{path}: its rows have {width} values for {named} columns, and the first may be a "
            "row's number. Give every column a name in the header."
        )
    return [f"column {number}" for number in range(named + 1, width + 1)]


def _without_known_names(path: Path, text: str, lines: list[str]) -> Table:
    for skip, line in enumerate(lines):
        for delimiter in () if line.lstrip().startswith("#") else COMMA_LAST:
            if _is_numbers(cells := cells_of(line, delimiter)):
                above = cells_of(lines[skip - 1], delimiter) if skip else []
                form, headings = "a table", [f"column {i + 1}" for i in range(len(cells))]
                if len(above) == len(cells) and not lines[skip - 1].startswith("#"):
                    headings = above
                elif delimiter == " " and len(cells) == len(TUM):
                    form, headings = "eight bare columns, taken to be in TUM's order", TUM
                return _table(path, form, text, delimiter, skip, headings)
    raise BadInput(
        f"{path}: no rows of numbers were found. Give a table, or a log in a format of "
        "docs/files.md."
    )
