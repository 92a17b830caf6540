"""Loads a table's chosen columns in SI units, and says which were used."""

import numpy as np

from nodes.model.quantities import Array
from scenarios.readers.columns import Group
from scenarios.readers.headings import UNITS
from scenarios.readers.stream import Stream, listed
from scenarios.readers.table import Table

AXIS_ORDERS = {"angles": ("roll", "pitch", "yaw"), "quaternion": ("w", "x", "y", "z")}
EPOCHS = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # a time past these can only be a date in that unit
NO_ASSUMED_UNIT = ("angles", "throttle")  # their values show it, or they are refused


def load(table: Table, groups: list[Group]) -> Stream:
    """Every row, as the file has them. One of the groups must be the time."""
    places = _places(groups)
    rows, raw = table.load(places)
    by_place = dict(zip(places, raw.T, strict=True))
    values = {group.quantity: _in_si(group, by_place, len(rows)) for group in groups}
    units = {group.quantity: _stated_unit(group) for group in groups}
    t = _joined(values.pop("time"))
    if not units["time"] and len(t):
        units["time"] = _unit_of_dates(t)
        t = t * UNITS["time"][units["time"] or "s"]
    headings = tuple(table.headings)
    return Stream(
        table.path, rows, t, values, units, exact=table.exact, headings=headings, name=table.name
    )


def account(table: Table, groups: list[Group], units: dict[str, str]) -> str:
    """What the file is, which columns gave each quantity, and which were left out."""
    used = "; ".join(_source(table, group, units[group.quantity]) for group in groups)
    said = f"{table.where} is {table.format}. Used: {used}."
    # The phase only picks the rows to fly, so it is among those left out too.
    taken = _places([group for group in groups if group.quantity != "phase"])
    left_out = listed([name for place, name in enumerate(table.headings) if place not in taken])
    if left_out:
        said += f" Left out: {left_out}."
    for group in groups:
        if group.rivals:
            rivals = listed([table.headings[place] for place in group.rivals])
            said += f" The {group.quantity} could also be {rivals}: to read those, give --columns."
    return " ".join([said, *(group.doubt for group in groups if group.doubt)])


def _joined(times: Array) -> Array:
    """Whole seconds and the rest, unless the two columns are one time in two units."""
    whole, *rest = times.T
    if rest and np.sum(rest[0] < 1) > np.sum(rest[0] >= 1) and not np.any(np.nan_to_num(whole) % 1):
        return whole + rest[0]
    return whole


def _places(groups: list[Group]) -> list[int]:
    return [place for group in groups for place in group.places.values()]


def _in_si(group: Group, by_place: dict[int, Array], rows: int) -> Array:
    """A column for each axis, which is NaN if the file lacks that axis."""
    axes, worths = _axes_in_order(group), UNITS.get(group.quantity, {})
    values = np.full((rows, len(axes)), np.nan)
    for column, axis in enumerate(axes):
        if axis in group.places:
            values[:, column] = by_place[group.places[axis]] * worths.get(group.units[axis], 1.0)
    if group.quantity in ("command", "measured"):  # a board may have more channels than motors
        values = values[:, ~np.isnan(values).all(axis=0)]
    return values


def _axes_in_order(group: Group) -> tuple[str, ...]:
    present = tuple(sorted(group.places, key=lambda axis: (len(axis), axis)))  # 2 before 10
    if present[0].isdecimal():
        return present
    return AXIS_ORDERS.get(group.quantity, present)


def _stated_unit(group: Group) -> str:
    """Empty if the file gives none, and such as "m/mm" if its axes differ."""
    return "/".join(dict.fromkeys(unit for unit in group.units.values() if unit))


def _unit_of_dates(t: Array) -> str:
    """Empty if the times may be in seconds."""
    finite = t[np.isfinite(t)]
    usual = np.median(finite) if len(finite) else 0.0
    return next((unit for unit, least in EPOCHS.items() if usual > least), "")


def _source(table: Table, group: Group, unit: str) -> str:
    headings = ", ".join(table.headings[place].strip() for place in group.places.values())
    said = f"{group.quantity} from {headings}"
    if group.quantity == "quaternion" and "0" in group.places:
        return f"{said}, taken to have w first"
    worths = {} if group.quantity in NO_ASSUMED_UNIT else UNITS.get(group.quantity, {})
    assumed = next(iter(worths), "")
    if not unit:
        return f"{said}, taken to be in {assumed}" if assumed else said
    bare = [table.headings[p].strip() for axis, p in group.places.items() if not group.units[axis]]
    if bare and assumed not in ("", unit) and group.quantity != "time":
        return f"{said}, in {unit}, but with {', '.join(bare)} taken to be in {assumed}"
    return f"{said}, in {unit}"
