"""Chooses a table's columns for each quantity, with the user's `--columns`."""

import re
from collections import defaultdict
from typing import NamedTuple

from nodes.errors import BadInput
from scenarios.readers import spellings
from scenarios.readers.headings import TRACKERS, UNITS, Meaning, meaning_of, name_and_unit
from scenarios.readers.table import Table

AXES = {"time": "t", "position": "xyz", "gyro": "xyz", "accel": "xyz", "volts": "v"}
IGNORE, EVERYTHING_ELSE = "ignore", "*"
# All that format 1 knew. `ignore=*` leaves out every other column.
PLAIN = re.compile(r"t|time|[xyz]|q[wxyz]|(roll|pitch|yaw)_deg")
NOT_MEASURED = re.compile(
    rf"(^|_)(b|bias|est|ref|des|sp|cmd|covariance|twist|{TRACKERS})(_|$)|state_estimate"
)
DERIVED = re.compile(r"(^|_)(est|ref|des|sp|cmd)(_|$)")
VECTORS = ("position", "gyro", "accel")


class Group(NamedTuple):
    """The columns of one quantity, by axis."""

    quantity: str
    tag: str
    places: dict[str, int]
    units: dict[str, str]
    rivals: tuple[int, ...] = ()  # the places of other columns that could have been meant
    doubt: str = ""  # another way to read them, as a sentence


def mapping(text: str) -> list[tuple[str, str]]:
    """From "t=stamp,x [mm]=east": each of our names, with the file's heading."""
    pairs = []
    for part in filter(str.strip, text.split(",")):
        ours, equals, theirs = (word.strip() for word in part.partition("="))
        if not (equals and ours and theirs) or (ours != IGNORE and meaning_of(ours) is None):
            raise BadInput(
                f'--columns: "{part.strip()}" is not understood. Write NAME=HEADING, such as '
                '"t[ms]=stamp,x=east,yaw[deg]=hdg,ignore=notes". docs/files.md lists the names.'
            )
        pairs.append((ours, theirs))
    return pairs


class Columns:
    def __init__(self, table: Table, pairs: list[tuple[str, str]]) -> None:
        self.table, self.ignored, self.plain_only = table, set(), (IGNORE, EVERYTHING_ELSE) in pairs
        self.mapped: set[str] = set()
        meanings: spellings.Meanings = dict(enumerate(map(meaning_of, table.headings)))
        if not self.plain_only:
            meanings = spellings.amend(table, meanings)
        names = [name_and_unit(heading) for heading in table.headings]
        for place, (name, unit) in enumerate(names):
            if self.plain_only and not PLAIN.fullmatch(f"{name}_deg" if unit == "deg" else name):
                self.ignored.add(place)
        given: dict[int, Meaning] = {}
        for ours, theirs in pairs:
            wanted, unit = name_and_unit(f"column {theirs}" if theirs.isdecimal() else theirs)
            for place, (name, own_unit) in enumerate(names):
                if name == wanted or theirs == str(place + 1):
                    self.mapped.add(theirs)
                    if (meaning := meaning_of(ours)) is None:
                        self.ignored.add(place)
                    else:
                        given[place] = _as_given(meaning, unit or own_unit, meanings[place])
        self._given = {(meaning.quantity, meaning.tag) for meaning in given.values()}
        taken = {meaning.role for meaning in given.values()}
        meanings = {p: m for p, m in meanings.items() if m is None or m.role not in taken} | given
        self._found: dict[tuple[str, str], list[tuple[int, Meaning]]] = defaultdict(list)
        for place, meaning in meanings.items():
            if meaning and place not in self.ignored:
                self._found[meaning.quantity, meaning.tag].append((place, meaning))

    def has(self, quantity: str) -> bool:
        return bool(self._candidates(quantity))

    def best(self, quantity: str, tag: str | None = None) -> Group | None:
        """With `tag`, only the columns that go with it."""
        ranked = sorted(
            (self._rank(quantity, t), t) for t in self._candidates(quantity) if tag in (None, t)
        )
        if not ranked:
            return None
        best_rank, best_tag = ranked[0]
        tied = [self._found[quantity, t] for rank, t in ranked if rank == best_rank]
        columns = self._found[quantity, best_tag]
        axes = {meaning.axis for _, meaning in columns}
        if len(axes) < len(columns):  # as x beside px, of which the bare name wins
            names = [name_and_unit(heading)[0] for heading in self.table.headings]
            columns = [(place, m) for place, m in columns if names[place] == m.axis]
        if len(tied) > 1 or sorted(m.axis for _, m in columns) != sorted(axes):
            listed = ", ".join(
                self.table.headings[place].strip() for group in tied for place, _ in group
            )
            raise BadInput(
                f"{self.table.path}: there are two columns or more for the {quantity}: "
                f"{listed}. Keep one set, or choose with --columns."
            )
        places, units = {m.axis: p for p, m in columns}, {m.axis: m.unit for _, m in columns}
        group = Group(quantity, best_tag, places, units)
        self._check_units(group)
        return group._replace(rivals=self._rivals(group))

    def _check_units(self, group: Group) -> None:
        """A bare heading beside `x [cm]` may be in either unit."""
        quantity, headings = group.quantity, self.table.headings
        units = {headings[place].strip(): group.units[axis] for axis, place in group.places.items()}
        worths, bare = UNITS[quantity], [heading for heading, unit in units.items() if not unit]
        for heading, unit in units.items():
            if unit and unit not in worths:
                raise BadInput(
                    f"{self.table.path}: the unit of {heading} is not one for the {quantity} "
                    f"({', '.join(worths) or 'none'}). "
                    "Give the right one with --columns, such as x[mm]=x."
                )
            is_unclear = bare and worths.get(unit, 1) != 1 and quantity not in ("time", "angles")
            if is_unclear and not self.was_named(group):
                raise BadInput(
                    f"{self.table.path}: {heading} is in {unit}, but {', '.join(bare)} name no "
                    "unit. Give each its own, in the header or with --columns, such as y[mm]=y."
                )

    def was_named(self, group: Group) -> bool:
        """By the user."""
        return (group.quantity, group.tag) in self._given

    def _rank(self, quantity: str, tag: str) -> int:
        """The lowest is chosen."""
        if (quantity, tag) in self._given:
            return -1
        if quantity == "time":
            return 0 if tag == "header" else 1  # when it was measured, not when it was recorded
        if quantity in ("gyro", "accel"):
            return 0 if tag == "imu" else 1 if not tag else 2
        return 0 if not tag else 1 if re.fullmatch(TRACKERS, tag) else 2

    def _rivals(self, group: Group) -> tuple[int, ...]:
        if group.quantity not in VECTORS or self.was_named(group):
            return ()
        tags = [tag for tag in self._candidates(group.quantity) if not DERIVED.search(tag)]
        places = [place for tag in tags for place, _ in self._found[group.quantity, tag]]
        return tuple(place for place in places if place not in group.places.values())

    def _candidates(self, quantity: str) -> list[str]:
        needed = set(AXES.get(quantity, ""))
        return [
            tag
            for (kind, tag), columns in self._found.items()
            if kind == quantity
            and needed <= {meaning.axis for _, meaning in columns}
            and not (quantity in ("gyro", "accel") and NOT_MEASURED.search(tag))
        ]


def _as_given(meaning: Meaning, unit: str, known: Meaning | None) -> Meaning:
    """A time keeps its tag, and with it any column that has the rest of its second."""
    if known and known.quantity == meaning.quantity == "time":
        meaning = meaning._replace(tag=known.tag)
    return meaning._replace(unit=meaning.unit or unit)
