"""One sensor's samples, and the notes on how they were read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers.gaps import gaps_in

MOST_LISTED = 12
FEW = 0.1  # of the rows; if more are bad, it is the file that is wrong
EARLIEST_DATE = 1e6  # s; a later log is timed from its first row, in what is said of it


@dataclass
class Stream:
    path: Path
    rows: Array  # each sample's place in the file
    t: Array
    values: dict[str, Array]  # by quantity; "angles" is NaN on the axes that the file lacks
    units: dict[str, str] = field(default_factory=dict)  # as the file gave them, if it did
    notes: list[str] = field(default_factory=list)
    exact: bool = False
    headings: tuple[str, ...] = ()
    name: str = ""  # the topic or body, in a file that may have several

    def refuse(self, wrong: Any, problem: str) -> None:
        """Raise for the first sample where `wrong` holds."""
        if np.any(wrong):
            raise BadInput(f"{self.path}: row {self.rows[np.argmax(wrong)]:.0f}: {problem}.")

    def drop(self, wrong: Any, why: str) -> None:
        """Names the rows. `why` follows "Dropped 3 rows"."""
        if np.any(wrong):
            rows = self.rows[wrong]
            self.notes.append(f"Dropped {counted(len(rows), 'row')} {why}. {_named(rows)}.")
            self.keep(~wrong)

    def drop_or_refuse(self, wrong: Any, why: str, problem: str) -> None:
        if not are_few(wrong):
            self.refuse(wrong, problem)
        self.drop(wrong, why)

    def keep(self, chosen: Any) -> None:
        self.rows, self.t = self.rows[chosen], self.t[chosen]
        self.values = {name: values[chosen] for name, values in self.values.items()}

    @property
    def readable_times(self) -> Array:
        return self.t - self.t[0] if self.t[0] > EARLIEST_DATE else self.t

    @property
    def gaps(self) -> Any:
        """The index of the sample before each."""
        return gaps_in(self.t)


def are_few(wrong: Any) -> bool:
    return bool(np.sum(wrong) <= FEW * len(wrong))


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def _named(rows: Array) -> str:
    rows = np.sort(rows).astype(int)
    breaks = np.flatnonzero(np.diff(rows) != 1)
    if len(rows) == 1:
        return f"It is row {rows[0]}"
    if len(breaks) >= MOST_LISTED:
        return f"The first is row {rows[0]}"
    firsts, lasts = rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]
    spans = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True)]
    return f"They are rows {', '.join(spans)}"


def listed(names: list[str]) -> str:
    """For a note or a refusal, which has room for only the first few."""
    names = [name.strip() for name in names if name.strip()]
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more
