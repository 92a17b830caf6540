"""One sensor's samples, and the notes on how they were read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array

GAP_FACTOR = 5.0  # times the usual interval
SHORTEST_GAP = 0.05  # s
MOST_LISTED = 12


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

    def refuse(self, wrong: Any, problem: str) -> None:
        """Raise for the first sample where `wrong` holds."""
        if np.any(wrong):
            raise BadInput(f"{self.path}: row {self.rows[np.argmax(wrong)]:.0f}: {problem}.")

    def keep(self, chosen: Any) -> None:
        self.rows, self.t = self.rows[chosen], self.t[chosen]
        self.values = {name: values[chosen] for name, values in self.values.items()}

    @property
    def gaps(self) -> Any:
        """The index of the sample before each."""
        steps = np.diff(self.t)
        return np.flatnonzero(steps > max(SHORTEST_GAP, GAP_FACTOR * np.median(steps)))


def listed(names: list[str]) -> str:
    """For a note or a refusal, which has room for only the first few."""
    names = [name.strip() for name in names if name.strip()]
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more
