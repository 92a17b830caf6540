"""Rise time, overshoot and settling time of one answer to a step."""

from typing import NamedTuple

import numpy as np

from nodes.model.quantities import Array
from scenarios.stretches import stretches_of

RISE_FROM, RISE_TO = 0.1, 0.9  # of the way to the target
BAND = 0.05  # of the step, on each side of the target
LEAST_STAY = 0.2  # s in the band


class Response(NamedTuple):
    """What didn't happen in the time that it was followed for is None."""

    rise_time: float | None = None  # s
    overshoot_percent: float | None = None
    settling_time: float | None = None  # s


def response_of(since: Array, share: Array) -> Response:
    """`since` is the time from the step. `share` is 0 at the old reference and 1 at the new."""
    if len(since) < 2:
        return Response()
    rise, settling = _rise_time(since, share), _settling_time(since, share)
    arrived = rise is not None or share.max() >= RISE_TO
    overshoot = 100 * max(0.0, float(share.max()) - 1) if arrived else None
    return Response(rise, overshoot, settling)


def _rise_time(since: Array, share: Array) -> float | None:
    if share[0] >= 1 - BAND:  # it has no way to go
        return None
    way = (share - share[0]) / (1 - share[0])
    if way.max() < RISE_TO:
        return None
    began, ended = (
        _crossing(since, way, int(np.argmax(way >= level)), level) for level in (RISE_FROM, RISE_TO)
    )
    return ended - began


def _settling_time(since: Array, share: Array) -> float | None:
    """A swing that happens to be passing through the band at the end hasn't settled."""
    distance = np.abs(share - 1)
    if distance[-1] > BAND:
        return None
    visits = stretches_of(distance <= BAND)
    *earlier, stay = (since[visit[-1]] - since[visit[0]] for visit in visits)
    if stay <= max([LEAST_STAY, *earlier]):
        return None
    entered = visits[-1][0]
    return _crossing(since, distance, entered, BAND) if entered else 0.0


def _crossing(t: Array, values: Array, row: int, level: float) -> float:
    """When the level was passed, between this row and the one before."""
    part = (level - values[row - 1]) / (values[row] - values[row - 1])
    return float(t[row - 1] + part * (t[row] - t[row - 1]))
