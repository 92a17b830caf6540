"""What every study's result can do."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scenarios import layers


class Findings(ABC):
    @property
    @abstractmethod
    def passed(self) -> bool:
        """Whether the command of the same name would exit with 0."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """All of it, as data that `json.dumps` takes."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """Its main table."""

    def to_dataframe(self) -> Any:
        """Its main table. It needs pandas."""
        import pandas

        return pandas.DataFrame(self.rows())

    def _headline(self, name: str, what: str) -> str:
        return f"{name}: {'PASS' if self.passed else 'FAIL'}. {what}"


def plain(value: Any) -> Any:
    """A copy in JSON's types. Arrays and ranges become lists, and paths become text."""

    def converted(other: Any) -> Any:
        if isinstance(other, np.ndarray | np.generic):
            return other.tolist()
        return list(other) if isinstance(other, range) else str(other)

    return json.loads(json.dumps(value, default=converted))


def lasting_name(given: str | Path, what: str) -> str:
    """A bundled name, or else a path that holds in any working folder."""
    file = layers.locate(str(given), what)
    return str(given) if layers.FOLDERS[what] in file.parents else str(file.resolve())


def columns(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """A table's lines, for a repr."""
    cells = [[cell.replace("\n", " ") for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def listed(given: Any) -> list[Any]:
    """An argument that takes none, one or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not _is_one(given) else [given]


def _is_one(given: Any) -> bool:
    return isinstance(given, str) or hasattr(given, "keys")  # a run is a mapping
