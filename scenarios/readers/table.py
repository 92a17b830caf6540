"""What every format is turned into: named tables of numeric columns."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array

# Reads these columns. It gives each row's number in the file, and the values, NaN where missing.
Loader = Callable[[Sequence[int]], tuple[Array, Array]]


class Rank(IntEnum):
    """Of the tables that offer a quantity, the first in rank is read. The user breaks a tie."""

    FIRST = 0
    SECOND = 1
    USUAL = 2
    LAST = 3


@dataclass
class Table:
    path: Path
    format: str
    headings: list[str]  # with any unit in brackets
    load: Loader
    name: str = ""  # the topic or body, in a file that may have several
    up_axis: str | None = None  # where the format says: y, z, or -z with a body that has z down
    exact: bool = False  # free of noise, so that it needs no smoothing
    sortable: bool = False  # its writer doesn't keep its rows in order
    problem: str = ""  # why it can't be used, if it can't
    notes: list[str] = field(default_factory=list)
    rank: Rank = Rank.USUAL
    recorded: bool = False  # from a sensor, and so no plan that a person typed
    is_tracker: bool = False  # motion capture's own export, in which zeros are never a position
    frame: str = ""  # that its values are in, if the file names it
    body: str = ""  # the frame whose poses they are, likewise
    faults: dict[int, str] = field(default_factory=dict)  # by row, what `load` last gave as NaN
    # For a table that is costly to read, gives it whole. It takes the frame that is wanted, if any.
    open: Callable[[str | None], "Table"] | None = None

    @property
    def where(self) -> str:
        return f"{self.path}:{self.name}" if self.name else str(self.path)


def in_memory(columns: Sequence[Array]) -> Loader:
    def load(places: Sequence[int]) -> tuple[Array, Array]:
        values = np.column_stack([columns[place] for place in places]).astype(float)
        return np.arange(1.0, len(values) + 1), values

    return load


def refuse_if_over(path: Path, largest: int) -> None:
    files = [p for p in path.iterdir() if p.is_file()] if path.is_dir() else [path]
    if sum(file.stat().st_size for file in files) > largest:
        raise BadInput(
            f"{path}: it is over the limit of {largest / 1e6:g} MB. Cut out the part that you need."
        )


@contextlib.contextmanager
def damage_named(
    path: Path, what: str, remedy: str = "Copy it again from its source."
) -> Iterator[None]:
    """Libraries raise anything at all on a damaged file."""
    try:
        yield
    except BadInput:
        raise
    except Exception as error:
        detail = f"{type(error).__name__}: {error}"[:150]
        raise BadInput(f"{path}: this {what} is cut or damaged ({detail}). {remedy}") from None
