"""A table with several bodies in its rows, which one of its columns tells apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nodes.model.quantities import Array
from scenarios.readers.headings import meaning_of, name_and_unit
from scenarios.readers.table import Loader, Table
from scenarios.readers.text_columns import TextColumns

NAMES_A_BODY = re.compile(
    r"id|(field_)?child_frame_id|((rigid_)?body|robot|drone|uav|vehicle|agent|object|subject)"
    r"(_?(id|name))?"
)
MOST_BODIES = 100
FEWEST_ROWS = 10  # of a body; with fewer, the column may name waypoints that are met again


def apart(table: Table) -> list[Table]:
    """A table for each body, if they are there at the same time."""
    for place, heading in enumerate(table.headings):
        if NAMES_A_BODY.fullmatch(name_and_unit(heading)[0]):
            bodies = _rows_by_name(table, place)
            if len(bodies) > 1 and _overlap(table, list(bodies.values())):
                return [
                    replace(table, name=name, load=_only(table, rows), recorded=True)
                    for name, rows in bodies.items()
                ]
    return [table]


def _rows_by_name(table: Table, place: int) -> dict[str, list[int]]:
    if not isinstance(table.load, TextColumns):
        return {}
    rows = defaultdict(list)
    for row, cells in table.load.rows():
        rows["".join(cells[place : place + 1]).strip()].append(row)
        if len(rows) > MOST_BODIES:
            return {}
    return {name: own for name, own in rows.items() if name and len(own) >= FEWEST_ROWS}


def _overlap(table: Table, bodies: list[list[int]]) -> bool:
    """Numbered parts of one path follow each other in time, and bodies don't."""
    meanings = enumerate(map(meaning_of, table.headings))
    times = [place for place, meaning in meanings if meaning and meaning.quantity == "time"]
    rows, values = table.load(times[:1] or [0])
    t = values[:, 0] if times else rows
    spans = np.array([np.nanquantile(t[np.isin(rows, own)], [0.25, 0.75]) for own in bodies])
    starts, ends = spans[spans[:, 0].argsort()].T
    return bool(np.any(starts[1:] < ends[:-1]))


def _only(table: Table, own: list[int]) -> Loader:
    def load(places: Sequence[int]) -> tuple[Array, Array]:
        rows, values = table.load(places)
        chosen = np.isin(rows, own)
        return rows[chosen], values[chosen]

    return load
