"""One sensor's samples from a file, in SI units with z up, and an account of how they were read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers.columns import EVERYTHING_ELSE, Columns, Group, mapping
from scenarios.readers.formats import tables_in
from scenarios.readers.headings import UNITS, looks_like_attitude, name_and_unit

# What each kind of stream needs, and how it is spoken of.
KINDS = {
    "pose": (("position",), "x, y, z"),
    "imu": (("gyro", "accel"), "wx, wy, wz, ax, ay, az"),
    "command": (("command",), "w1, w2, …"),
    "throttle": (("throttle",), "m1, m2, …"),
    "measured": (("measured",), "meas_w1, meas_w2, …"),
    "volts": (("volts",), "vbat"),
}
ORDER = {"angles": ("roll", "pitch", "yaw"), "quaternion": ("w", "x", "y", "z")}
TURNS = {"z": 0, "y": 90, "-z": 180}  # degrees about x that bring each up axis to z
EPOCHS = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # a time past these can only be a date in that unit
FARTHEST, FASTEST = 100.0, 30.0  # m and m/s; beyond them, bare positions look like millimetres
GAP_FACTOR, SHORTEST_GAP = 5.0, 0.05  # times the usual interval, and s
ANGLES_AGREE = np.radians(5)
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


def split_choice(given: str | Path) -> tuple[Path, str | None]:
    """FILE, or FILE:NAME for one topic or body of several."""
    file, colon, name = str(given).rpartition(":")
    return (
        (Path(file), name)
        if colon and not Path(given).exists() and Path(file).exists()
        else (Path(given), None)
    )


class Log:
    """A file, and what it offers."""

    def __init__(self, path: Path, columns: str = "") -> None:
        self.path, pairs = path, mapping(columns)
        named = [name_and_unit(theirs)[0] for _, theirs in pairs]
        self._tables = [Columns(table, pairs) for table in tables_in(path, named)]
        self.unmatched = {theirs for _, theirs in pairs} - {EVERYTHING_ELSE}.union(
            *(t.mapped for t in self._tables)
        )

    def offers(self, kind: str) -> list[Columns]:
        return [t for t in self._tables if all(map(t.has, ("time", *KINDS[kind][0])))]

    def read(
        self,
        kind: str,
        longest: float,
        choice: str | None = None,
        up_axis: str | None = None,
        how: str = "FILE:NAME",
    ) -> Stream:
        """`how` says how the user can choose, if there are several."""
        offered = self.offers(kind)
        usable = [each for each in offered if not each.table.problem]
        names = ", ".join(each.table.name for each in usable) or "none"
        if choice is not None:
            usable = [
                t
                for t in offered
                if choice.strip("/") in (t.table.name.strip("/"), t.table.name.rpartition("/")[2])
            ]
            if offered and not usable:
                raise BadInput(
                    f'{self.path}: it has no {kind} named "{choice}". The choices are: {names}.'
                )
        if len(usable) > 1:
            raise BadInput(
                f"{self.path}: it has several sources of the {kind}: {names}. Choose one, "
                f"with {how}."
            )
        if not offered:
            raise self._lacking(kind)
        if (chosen := (usable or offered)[0]).table.problem:
            raise BadInput(f"{self.path}: {chosen.table.name}: {chosen.table.problem}.")
        return _stream(chosen, kind, longest, up_axis)

    def _lacking(self, kind: str) -> BadInput:
        needs, spelt = KINDS[kind]
        if len(self._tables) != 1 or self._tables[0].table.name:
            has = _listed([each.table.name for each in self._tables]) or "no topic that is known"
            return BadInput(
                f"{self.path}: it has no {kind} data. It has: {has}. Give a file that does."
            )
        only = self._tables[0]
        lacks = " or ".join(name for name in ("time", *needs) if not only.has(name))
        return BadInput(
            f"{self.path}: no columns were found for the {lacks}, which the {kind} needs (t, "
            f"{spelt}). "
            f"It has: {_listed(only.table.headings)}. If they are there, name them with "
            "--columns, such as t=stamp,x=east."
        )


def _listed(names: list[str]) -> str:
    names = [name.strip() for name in names if name.strip()]
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more


def _stream(columns: Columns, kind: str, longest: float, up_axis: str | None) -> Stream:
    table = columns.table
    groups = [group for name in ("time", *KINDS[kind][0]) if (group := columns.best(name))]
    groups += _attitude_columns(columns, groups[1].tag) if kind == "pose" else []
    places = [place for group in groups for place in group.places.values()]
    if kind == "pose" and {"phase", "ref_px"} <= set(table.headings):  # one of our own exports
        groups.append(Group("phase", "", {"1": table.headings.index("phase")}, {"1": ""}))
    loaded = [place for group in groups for place in group.places.values()]
    rows, raw = table.load(loaded)
    values = {group.quantity: _in_si(group, raw, loaded) for group in groups}
    units = {
        group.quantity: "/".join(dict.fromkeys(filter(None, group.units.values())))
        for group in groups
    }
    stream = Stream(
        table.path,
        rows,
        values.pop("time")[:, 0],
        values,
        units,
        exact=table.exact,
        headings=tuple(table.headings),
    )
    if not units["time"] and len(rows):
        units["time"] = next(
            (u for u, least in EPOCHS.items() if np.nan_to_num(stream.t).max() > least), ""
        )
        stream.t *= UNITS["time"][units["time"] or "s"]
    used = "; ".join(
        f"{group.quantity} from "
        f"{', '.join(table.headings[p].strip() for p in group.places.values())}"
        + _unit_note(group.quantity, units)
        for group in groups
    )
    left_out = _listed(
        [heading for place, heading in enumerate(table.headings) if place not in places]
    )
    where = f"{table.path}{':' * bool(table.name)}{table.name}"
    stream.notes += [
        f"{where} is {table.format}. Used: {used}." + f" Left out: {left_out}." * bool(left_out),
        *table.notes,
    ]
    _clean(stream, groups, table.sortable, longest)
    if kind == "pose":
        _check_pose(stream)
    _turn_upright(stream, up_axis if up_axis and kind == "pose" else table.up_axis or "z")
    return stream


def _unit_note(quantity: str, units: dict[str, str]) -> str:
    if units[quantity]:
        return f", in {units[quantity]}"
    assumed = next(iter(UNITS.get(quantity, ())), "")
    checked = quantity == "angles" or quantity == "throttle"
    return f", taken to be in {assumed}" if assumed and not checked else ""


def _in_si(group: Group, raw: Array, places: list[int]) -> Array:
    numbered = sorted(group.places, key=lambda axis: (len(axis), axis))
    order = ORDER.get(group.quantity, numbered) if not numbered[0].isdecimal() else numbered
    values = np.full((len(raw), len(order)), np.nan)
    for i, axis in enumerate(order):
        if axis in group.places:
            worth = UNITS.get(group.quantity, {}).get(group.units[axis], 1.0)
            values[:, i] = raw[:, places.index(group.places[axis])] * worth
    if group.quantity in ("command", "measured"):  # a board may have more channels than motors
        values = values[:, ~np.isnan(values).all(axis=0)]
    return values


def _attitude_columns(columns: Columns, tag: str) -> list[Group]:
    """A column that looks like an attitude is used or refused, unless another is used instead."""
    table = columns.table
    found = [g for name in ORDER if (g := columns.best(name, tag))]
    found = found or [
        g
        for name in ORDER
        if (g := columns.best(name)) and g.tag not in ("ref", "des", "est", "cmd")
    ]
    quaternion = next((group for group in found if group.quantity == "quaternion"), None)
    if quaternion and set(quaternion.places) not in (set("wxyz"), set("0123")):
        missing = ", ".join(f"q{axis}" for axis in "wxyz" if axis not in quaternion.places)
        raise BadInput(
            f"{table.path}: the quaternion lacks {missing}. Add it, or name its columns with "
            "--columns, such as qw=q4."
        )
    if quaternion:
        return [
            g
            for g in found
            if g is quaternion or (g.tag == quaternion.tag and not columns.plain_only)
        ]
    used = {place for group in found for place in group.places.values()}
    for group in found:
        for axis in (axis for axis, unit in group.units.items() if not unit):
            heading = table.headings[group.places[axis]].strip()
            raise BadInput(
                f"{table.path}: the column {heading} has no unit. Call it {axis}_deg or "
                f'{axis}_rad, or give --columns "{axis}[rad]={heading}".'
            )
    for place, heading in enumerate(table.headings):
        if len(used) < 3 and place not in used | columns.ignored and looks_like_attitude(heading):
            raise BadInput(
                f"{table.path}: the column {heading.strip()} looks like an attitude, but its "
                "meaning is unclear. "
                f'Give --columns "yaw[deg]={heading.strip()}" or the like, or '
                f'"ignore={heading.strip()}".'
            )
    return found


def _clean(stream: Stream, groups: list[Group], sortable: bool, longest: float) -> None:
    """Drops the rows that lack a value or repeat a time, and names the gaps."""
    whole = np.isfinite(stream.t)
    for group in groups[1:]:
        if group.quantity != "angles" or "quaternion" not in stream.values:
            values = stream.values[group.quantity]
            whole &= np.isfinite(values).sum(axis=1) >= max(
                1, min(values.shape[1], len(group.places))
            )
    if "quaternion" in stream.values:  # an untracked body is often all zeros
        whole &= np.abs(stream.values["quaternion"]).sum(axis=1) != 0
    stream.keep(whole)
    if sortable:
        stream.keep(np.argsort(stream.t, kind="stable"))
    steps = np.diff(stream.t, prepend=-np.inf)
    stream.refuse(steps < 0, "time runs backwards. Sort the rows by t")
    stream.refuse(
        (steps == 0) & (np.mean(steps == 0) > 0.6 if len(steps) else False),
        "most times repeat. Save them with more digits",
    )
    stream.keep(steps > 0)
    for count, what in (
        (np.sum(~whole), "with a missing or NaN value"),
        (np.sum(steps == 0), "with a repeated time"),
    ):
        stream.notes += [f"Dropped {count} row{'s' * int(count > 1)} {what}."] if count else []
    if len(stream.t) < 2:
        raise BadInput(f"{stream.path}: there are fewer than two rows of numbers. Add the samples.")
    stream.refuse(
        stream.t - stream.t[0] > longest,
        f"t is past the limit of {longest:g} s from the first row. Shorten the file, or give "
        "t's unit, as --columns t[ms]=t",
    )
    if len(gaps := stream.gaps):
        t = stream.t - (stream.t[0] if stream.t[0] > 1e6 else 0)
        spans = [f"{t[i]:.2f}–{t[i + 1]:.2f} s" for i in gaps]
        stream.notes.append(
            f"It has {len(gaps)} gap{'s' * (len(gaps) > 1)}, the longest "
            f"{np.diff(t).max():.2f} s: {_listed(spans)}."
        )


def _check_pose(stream: Stream) -> None:
    positions, steps = stream.values["position"], np.maximum(np.diff(stream.t), 0.01)
    if not stream.units["position"]:
        remedy = (
            'which looks like millimetres. Give the unit, as --columns "x[mm]=x,y[mm]=y,z[mm]=z"'
        )
        stream.refuse(
            np.abs(positions).max(axis=1) > FARTHEST, f"it is over {FARTHEST:g} m out, {remedy}"
        )
        speeds = np.append(0, np.linalg.norm(np.diff(positions, axis=0), axis=1) / steps)
        stream.refuse(
            (speeds > FASTEST) & (np.median(speeds[1:]) > FASTEST),
            f"it moves at over {FASTEST:g} m/s, {remedy}",
        )
    stream.refuse(
        np.abs(positions).max(axis=1) > 1e6, "it is over 1000 km out. Correct or remove the row"
    )
    if (quaternions := stream.values.get("quaternion")) is None:
        return
    lengths = np.linalg.norm(quaternions, axis=1, keepdims=True)
    stream.refuse(
        np.abs(lengths[:, 0] - 1) > 0.02,
        "qw, qx, qy, qz is not a unit quaternion. Correct or remove the row",
    )
    stream.values["quaternion"] = quaternions / lengths
    if (angles := stream.values.pop("angles", None)) is not None and np.isfinite(angles).all():
        turns = Rotation.from_quat(quaternions, scalar_first=True).inv()
        apart = min(
            np.median((turns * Rotation.from_euler(order, angles, degrees=degrees)).magnitude())
            for order in ("xyz", "XYZ")
            for degrees in (False, True)
        )
        if apart > ANGLES_AGREE:
            raise BadInput(
                f"{stream.path}: its quaternion and its angles are {np.degrees(apart):.0f}° "
                "apart. Check the "
                "quaternion's order, or leave one out, as --columns "
                '"ignore=roll,ignore=pitch,ignore=yaw".'
            )


def _turn_upright(stream: Stream, up_axis: str) -> None:
    """The body's axes turn with the world's, since a body is made aligned with it."""
    if not TURNS[up_axis] or not {"position", "gyro"} & stream.values.keys():
        return
    turn, values = Rotation.from_euler("x", TURNS[up_axis], degrees=True), stream.values
    if "angles" in values:
        angles = np.nan_to_num(values.pop("angles"))
        values["quaternion"] = Rotation.from_euler("xyz", angles).as_quat(scalar_first=True)
    for name in {"position", "gyro", "accel"} & values.keys():
        values[name] = values[name] @ turn.as_matrix().round().T
    if "quaternion" in values:
        values["quaternion"][:, 1:] = values["quaternion"][:, 1:] @ turn.as_matrix().round().T
    stream.notes.append(
        f"Its up axis is taken to be {up_axis}, and turned to z."
        + " If it isn't, give --up-axis." * ("position" in values)
    )
