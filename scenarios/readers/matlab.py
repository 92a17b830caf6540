"""MAT-files: vectors, matrices and structs of them. Those of one length make a table."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nodes.model.quantities import Array
from scenarios.readers.columns import VECTORS
from scenarios.readers.headings import meaning_of
from scenarios.readers.table import Table, damage_named, in_memory

WIDEST = 100  # columns of a matrix; a wider one is a picture or a grid, not signals
DEEPEST = 4  # structs within structs


def read(path: Path) -> list[Table]:
    from scipy.io import loadmat

    with damage_named(path, "MATLAB file"), path.open("rb") as file:
        variables = loadmat(file, simplify_cells=True)
    groups = dict(_groups(variables, name="", depth=0))
    return [
        Table(path, "a MATLAB file", list(each), in_memory(list(each.values())), name)
        for name, each in groups.items()
    ]


def _groups(
    struct: dict[str, Any], name: str, depth: int
) -> Iterator[tuple[str, dict[str, Array]]]:
    """A struct with no time of its own is part of the one that holds it."""
    arrays = dict(_arrays(struct, prefix="", depth=depth))
    times = {key: values for key, values in arrays.items() if values.ndim == 1 and _is_time(key)}
    lengths = {len(values) for values in times.values()}
    by_length: dict[int, dict[str, Array]] = defaultdict(dict)
    for key, values in arrays.items():
        for heading, column in _columns(key, values, lengths):
            by_length[len(column)][heading] = column
    kept = sorted(lengths) or sorted(by_length)[-1:]
    for length in kept:
        own_name = "/".join(filter(None, (name, f"{length}_rows"))) if len(kept) > 1 else name
        yield own_name, by_length[length]
    for key, value in struct.items():
        if depth < DEEPEST and _has_time(value):
            yield from _groups(value, f"{name}/{key}".lstrip("/"), depth + 1)


def _arrays(struct: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Array]]:
    for key, value in struct.items():
        if isinstance(value, dict) and depth < DEEPEST and not _has_time(value):
            yield from _arrays(value, f"{prefix}{key}.", depth + 1)
        elif _is_numbers(value) and not key.startswith("__"):
            yield prefix + key, value


def _is_numbers(value: Any) -> bool:
    is_real = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    return is_real and value.ndim in (1, 2) and value.size > 0


def _has_time(value: Any) -> bool:
    return isinstance(value, dict) and any(_is_time(k) and _is_numbers(v) for k, v in value.items())


def _is_time(name: str) -> bool:
    meaning = meaning_of(name)
    return meaning is not None and meaning.quantity == "time"


def _columns(name: str, values: Array, lengths: set[int]) -> list[tuple[str, Array]]:
    """A matrix's samples run along the side that is as long as a time, or else its longer."""
    if values.ndim == 1:
        return [(name, values)]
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
