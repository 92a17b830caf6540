"""MAT-files: vectors, matrices and structs of them. Those of one length make a table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers.columns import VECTORS
from scenarios.readers.headings import meaning_of
from scenarios.readers.table import Loader, Table, damage_named, in_memory

WIDEST = 100  # columns of a matrix; a wider one is a picture or a grid, not signals
LONGEST_CONSTANT = 4  # numbers, as in a first pose; a longer variable may be a signal
DEEPEST = 4  # structs within structs


def read(path: Path) -> list[Table]:
    from scipy.io import loadmat

    with damage_named(path, "MATLAB file"), path.open("rb") as file:
        variables = loadmat(file, simplify_cells=True)
    return list(_tables(path, variables, name="", depth=0))


def _tables(path: Path, struct: dict[str, Any], name: str, depth: int) -> Iterator[Table]:
    """A struct with no time of its own is part of the one that holds it."""
    arrays = dict(_arrays(struct, prefix="", depth=depth))
    times = {key: values for key, values in arrays.items() if values.ndim == 1 and _is_time(key)}
    lengths = {len(values) for values in times.values()}
    by_length: dict[int, dict[str, Array]] = defaultdict(dict)
    for key, values in arrays.items():
        for heading, column in _columns(key, values, lengths):
            by_length[len(column)][heading] = column
    kept = sorted(lengths) or sorted(by_length)[-1:]
    strays = {
        heading: column
        for length, columns in by_length.items()
        for heading, column in columns.items()
        if length not in kept and length > LONGEST_CONSTANT
    }
    for length in kept:
        own_name = "/".join(filter(None, (name, f"{length}_rows"))) if len(kept) > 1 else name
        columns = by_length[length] | strays
        load, notes = _of_one_length(path, columns, length), _doubts(arrays, length)
        yield Table(path, "a MATLAB file", list(columns), load, own_name, notes=notes)
    for key, value in struct.items():
        if depth < DEEPEST and _has_time(value):
            yield from _tables(path, value, f"{name}/{key}".lstrip("/"), depth + 1)


def _of_one_length(path: Path, columns: dict[str, Array], length: int) -> Loader:
    """A variable of another length is refused only if it is needed."""
    headings = list(columns)

    def load(places: Sequence[int]) -> tuple[Array, Array]:
        for heading in (headings[place] for place in places):
            if len(columns[heading]) != length:
                raise BadInput(
                    f"{path}: {heading} has {len(columns[heading])} rows, and the time has "
                    f"{length}. Save them at one length, or leave it out, as --columns "
                    f'"ignore={heading}".'
                )
        return in_memory(list(columns.values()))(places)

    return load


def _doubts(arrays: dict[str, Array], length: int) -> list[str]:
    notes = []
    for name, values in arrays.items():
        if values.shape == (length, length):
            notes.append(f"{name} is square. Each row is taken for a sample: if not, transpose it.")
        elif values.ndim > 2 and length in values.shape:
            notes.append(f"{name} is left out, since it has {values.ndim} dimensions.")
    return notes


def _arrays(struct: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Array]]:
    for key, value in struct.items():
        if isinstance(value, dict) and depth < DEEPEST and not _has_time(value):
            yield from _arrays(value, f"{prefix}{key}.", depth + 1)
        elif _is_numbers(value) and not key.startswith("__"):
            yield prefix + key, value


def _is_numbers(value: Any) -> bool:
    is_real = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    return is_real and value.ndim > 0 and value.size > 0


def _has_time(value: Any) -> bool:
    return isinstance(value, dict) and any(_is_time(k) and _is_numbers(v) for k, v in value.items())


def _is_time(name: str) -> bool:
    meaning = meaning_of(name)
    return meaning is not None and meaning.quantity == "time"


def _columns(name: str, values: Array, lengths: set[int]) -> list[tuple[str, Array]]:
    """A matrix's samples run along the side that is as long as a time, or else its longer."""
    if values.ndim == 1:
        return [(name, values)]
    if values.ndim > 2:
        return []
    rows, columns = values.shape
    if rows not in lengths and (columns in lengths or columns > rows):
        values = values.T
    width = values.shape[1]
    if width > WIDEST:
        return []
    meaning = meaning_of(f"{name}.x")
    if width == 3 and meaning and meaning.quantity in VECTORS:
        return [(f"{name}.{axis}", column) for axis, column in zip("xyz", values.T, strict=True)]
    return [(f"{name}({number})", column) for number, column in enumerate(values.T, 1)]
