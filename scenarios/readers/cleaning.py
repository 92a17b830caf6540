"""Drops the rows that lack a value or have a bad time, and names the gaps."""

import numpy as np

from nodes.errors import BadInput
from scenarios.readers.columns import Group
from scenarios.readers.outliers import UNTRACKED
from scenarios.readers.pose_columns import ATTITUDES
from scenarios.readers.stream import Stream, are_few, counted, listed
from scenarios.readers.table import Table
from scenarios.readers.times import put_in_order


def clean(stream: Stream, table: Table, groups: list[Group], longest: float) -> None:
    """Leaves two whole rows or more, whose times rise and span at most `longest` seconds."""
    _drop_unreadable(stream, table.faults)
    if len(stream.t):
        _leave_out_empty_attitude(stream)
        _drop_incomplete(stream, table, groups)
    put_in_order(stream, table.sortable, longest)
    refuse_if_too_few(stream)


def refuse_if_too_few(stream: Stream) -> None:
    if len(stream.t) < 2:
        why = [note for note in stream.notes if note.startswith("Dropped")]
        said = " ".join(["there are fewer than two rows of numbers.", *why, "Add the samples."])
        raise BadInput(f"{stream.path}: {said}")


def note_gaps(stream: Stream) -> None:
    gaps, t = stream.gaps, stream.readable_times
    if len(gaps):
        spans = listed([f"{t[before]:.2f}–{t[before + 1]:.2f} s" for before in gaps])
        longest = np.diff(t).max()
        stream.notes.append(
            f"It has {counted(len(gaps), 'gap')}, the longest {longest:.2f} s: {spans}."
        )


def _drop_unreadable(stream: Stream, faults: dict[int, str]) -> None:
    if not faults:
        return
    unreadable = np.isin(stream.rows, list(faults))
    if not unreadable.any():
        return
    first = faults[int(stream.rows[unreadable.argmax()])]
    if not are_few(unreadable):
        raise BadInput(f"{stream.path}: {first}")
    what, _, _remedy = first.rpartition(". ")
    stream.drop(unreadable, "that can't be read")
    stream.notes.append(f"{what[0].upper()}{what[1:]}.")


def _leave_out_empty_attitude(stream: Stream) -> None:
    """ROS and PX4 fill a quaternion that they don't know with zeros, or with NaN."""
    given = [name for name in ATTITUDES if name in stream.values]
    for name in given:
        values = stream.values[name]
        filled = np.abs(values) > 0 if name == "quaternion" else np.isfinite(values)
        if not filled.any():
            del stream.values[name]
    if given and not stream.values.keys() & ATTITUDES:
        stream.notes.append("It has no attitude: those columns are never filled in.")


def _drop_incomplete(stream: Stream, table: Table, groups: list[Group]) -> None:
    for group in groups:
        values = stream.t if group.quantity == "time" else stream.values.get(group.quantity)
        if values is None or group.quantity == "angles":
            continue
        if not values.size or not np.isfinite(values).any(axis=0).all():
            headings = listed([table.headings[place] for place in group.places.values()])
            raise BadInput(
                f"{stream.path}: it has no {group.quantity}: of {headings}, one or more is never "
                "filled in. Give a file that has it, or name other columns with --columns."
            )
    stream.drop(np.isinf(stream.t), "with an infinite time")
    whole = np.isfinite(stream.t)
    for quantity, values in stream.values.items():
        if quantity == "angles" and "quaternion" in stream.values:
            continue  # they only check the quaternion
        filled = np.isfinite(values)
        needed = filled[:, filled.any(axis=0)] if quantity == "angles" else filled
        whole &= needed.all(axis=1)
    stream.drop(~whole, "with a missing or NaN value")
    if "quaternion" in stream.values:
        untracked = ~stream.values["quaternion"].any(axis=1)
        stream.drop(untracked, UNTRACKED)
