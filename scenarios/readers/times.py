"""Leaves a stream's times rising. A few bad ones are dropped, and a broken clock is refused."""

import bisect
from typing import Any

import numpy as np

from nodes.model.quantities import Array
from scenarios.readers.stream import Stream, are_few

MOST_REPEATED = 0.6  # of the times; beyond it they were rounded, and not logged twice
SHUFFLED_BY = 3  # intervals, by which a recorder's rows may be out of order and still right
RESTART = 1.0  # s back, from which a recorder's clock may have started again
APART = 10.0  # times the span of all other rows, from which the first or last don't belong
DENSE = 0.2  # s between rows; a sparser plan may well wait long for its last row
BAD_TIME = "whose time doesn't fit between its neighbours'"


def put_in_order(stream: Stream, sortable: bool, longest: float) -> None:
    """`sortable` rows may be out of order and yet right. The span is at most `longest` seconds."""
    _drop_misplaced(stream, sortable)
    if sortable:
        _sort(stream)
    stream.refuse(np.diff(stream.t, prepend=-np.inf) < 0, "time runs backwards. Sort the rows by t")
    _drop_far_ends(stream, longest)
    _drop_repeated(stream)
    _refuse_if_long(stream, longest)


def _drop_misplaced(stream: Stream, sortable: bool) -> None:
    t = stream.t
    if np.all(np.diff(t) >= 0):
        return
    misplaced = ~_in_order(t)
    if sortable:
        index = np.arange(len(t))
        expected = np.interp(index, index[~misplaced], t[~misplaced])
        misplaced &= np.abs(t - expected) > SHUFFLED_BY * np.median(np.diff(t[~misplaced]))
    if are_few(misplaced):
        stream.drop(misplaced, BAD_TIME)


def _in_order(t: Array) -> Any:
    """The most rows whose times never fall: the longest increasing subsequence."""
    ends: list[float] = []  # the least time that ends a subsequence of each length
    lengths = []
    for time in t.tolist():
        length = bisect.bisect_right(ends, time)
        ends[length : length + 1] = [time]
        lengths.append(length)
    kept, wanted = np.zeros(len(t), bool), len(ends) - 1
    for row in reversed(range(len(t))):
        if lengths[row] == wanted:
            kept[row], wanted = True, wanted - 1
    alone = np.flatnonzero(kept[:-3] & ~kept[1:-2] & kept[2:-1] & kept[3:]) + 1
    for row in alone.tolist():
        # Of two rows that are out of order only with each other, the less regular is the bad one.
        before, first, second, after = t[row - 1 : row + 3]
        if before <= first <= after and abs(first - before) < abs(after - second):
            kept[row], kept[row + 1] = True, False
    return kept


def _sort(stream: Stream) -> None:
    """Unless that would shuffle two recordings together."""
    order, steps = np.argsort(stream.t, kind="stable"), np.diff(stream.t, prepend=-np.inf)
    splices, reversals = np.sum(np.diff(order) != 1), np.sum(steps < 0)
    if splices > 10 * reversals:
        stream.refuse(
            steps < -RESTART,
            f"time runs backwards by {-steps.min():.3g} s, as when a clock starts again. Cut the "
            "recording in two there",
        )
    stream.keep(order)


def _drop_far_ends(stream: Stream, longest: float) -> None:
    """A wild time at either end is in order, and shows only by its distance from the rest."""
    while len(stream.t) > 2:
        steps = np.diff(stream.t)
        widest = int(steps.argmax())
        earlier = np.arange(len(stream.t)) <= widest
        far = earlier if earlier.mean() < 0.5 else ~earlier
        apart = APART * np.ptp(stream.t[~far]) if np.median(steps) < DENSE else np.inf
        if not (are_few(far) and steps[widest] > min(longest, apart) > np.ptp(stream.t[~far])):
            return
        stream.drop(far, f"whose time is {steps[widest]:.3g} s from the rest")


def _drop_repeated(stream: Stream) -> None:
    repeated = np.diff(stream.t, prepend=-np.inf) == 0
    if repeated.sum() > MOST_REPEATED * len(repeated):
        stream.refuse(repeated, "most times repeat. Save them with more digits")
    stream.drop(repeated, "with a repeated time")


def _refuse_if_long(stream: Stream, longest: float) -> None:
    late = stream.t - stream.t[:1] > longest
    if not late.any():
        return
    widest = np.diff(stream.t).max()
    if np.ptp(stream.t) - widest <= longest < 2 * widest:
        remedy = f"It jumps by {widest:.4g} s. Correct that, or cut the file in two there"
    elif stream.units["time"]:
        remedy = "Shorten the file"
    else:
        remedy = "Shorten the file, or give t's unit, as --columns t[ms]=t"
    stream.refuse(late, f"t is past the limit of {longest:g} s from the first row. {remedy}")
