"""Drops the rows that lack a value or repeat a time, and names the gaps."""

import numpy as np

from nodes.errors import BadInput
from scenarios.readers.columns import Group
from scenarios.readers.stream import Stream, listed

MOST_REPEATED = 0.6  # of the times; beyond it they were rounded, and not logged twice
EARLIEST_DATE = 1e6  # s; the gaps in a later log are timed from its first row


def clean(stream: Stream, groups: list[Group], sortable: bool, longest: float) -> None:
    """Leaves two whole rows or more, whose times rise and span at most `longest` seconds."""
    _drop_incomplete(stream, groups)
    if sortable:
        stream.keep(np.argsort(stream.t, kind="stable"))
    _drop_repeated_times(stream)
    if len(stream.t) < 2:
        raise BadInput(f"{stream.path}: there are fewer than two rows of numbers. Add the samples.")
    stream.refuse(
        stream.t - stream.t[0] > longest,
        f"t is past the limit of {longest:g} s from the first row. Shorten the file, or give "
        "t's unit, as --columns t[ms]=t",
    )
    _note_gaps(stream)


def _drop_incomplete(stream: Stream, groups: list[Group]) -> None:
    columns_in_file = {group.quantity: len(group.places) for group in groups}
    whole = np.isfinite(stream.t)
    for quantity, values in stream.values.items():
        if quantity == "angles" and "quaternion" in stream.values:
            continue  # they only check the quaternion
        expected = min(values.shape[1], columns_in_file[quantity])
        whole &= np.isfinite(values).sum(axis=1) >= max(1, expected)
    if "quaternion" in stream.values:  # an untracked body is often all zeros
        whole &= np.abs(stream.values["quaternion"]).sum(axis=1) != 0
    stream.keep(whole)
    if not whole.all():
        stream.notes.append(f"Dropped {_count(np.sum(~whole), 'row')} with a missing or NaN value.")


def _drop_repeated_times(stream: Stream) -> None:
    steps = np.diff(stream.t, prepend=-np.inf)
    stream.refuse(steps < 0, "time runs backwards. Sort the rows by t")
    repeated = steps == 0
    if not repeated.any():
        return
    if repeated.mean() > MOST_REPEATED:
        stream.refuse(repeated, "most times repeat. Save them with more digits")
    stream.keep(~repeated)
    stream.notes.append(f"Dropped {_count(repeated.sum(), 'row')} with a repeated time.")


def _note_gaps(stream: Stream) -> None:
    gaps = stream.gaps
    if not len(gaps):
        return
    t = stream.t - stream.t[0] if stream.t[0] > EARLIEST_DATE else stream.t
    spans = [f"{t[before]:.2f}–{t[before + 1]:.2f} s" for before in gaps]
    stream.notes.append(
        f"It has {_count(len(gaps), 'gap')}, the longest {np.diff(t).max():.2f} s: {listed(spans)}."
    )


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
