"""The way between a pose and the floor that keeps clear of the surfaces.

It backs straight away from any that is near. Then it goes sideways, to the nearest spot from which
it can come straight down. A take-off is the same in reverse.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry, kernel
from nodes.model.quantities import Array2, Quat, Vec3
from nodes.model.room import Room, least_gap
from nodes.model.so3 import add, exp, norm, rotate, scale, sub

MARGIN = 0.2  # m that it keeps from a surface, where there is room
LEAST_MARGIN = 0.05  # m, where there isn't
LEANING_MARGIN = 0.6  # m, for a vehicle that has lost a rotor
LOWEST = 0.1  # m under the gear, below which it backs no further down
SHORTEST_LOOK = 0.02  # m between the poses that are checked along a line
HEADINGS, RINGS, FIRST_RING, RING_GROWTH = 12, 14, 0.1, 1.32  # of the spots tried: up to 3.7 m off
PUSHES = 6  # away from the nearest surface, since one may bring it nearer to another
SLACK = 0.9  # of a margin, that a line must keep


class Way(NamedTuple):
    stops: list[Vec3]  # where it comes to rest in turn; none if it can come straight down
    clear: bool  # if not, it only backs away


class Retreat:
    def __init__(self, room: Room) -> None:
        self._shapes = (room.table, room.hull)

    def way_out(
        self, position: Vec3, attitude: Quat, floor: float, coast: Vec3, leaning: bool
    ) -> Way:
        """`floor` is the vehicle's height on it, and `coast` how far it would go as it brakes."""
        margins = (LEANING_MARGIN, MARGIN, LEAST_MARGIN) if leaning else (MARGIN, LEAST_MARGIN)
        unhindered, stopped = _coasted(*self._shapes, position, attitude, coast, MARGIN)
        for wanted in margins:
            backed = _backed_away(*self._shapes, stopped, attitude, floor + LOWEST, wanted)
            clear, spot = _spot(*self._shapes, backed, attitude, floor, wanted)
            if clear:
                break
        if unhindered and stopped == backed == spot:
            return Way([], clear)
        return Way([backed] if spot == backed else [backed, spot], clear)

    def is_clear(self, start: Vec3, end: Vec3, attitude: Quat) -> bool:
        """Whether it can fly straight from one to the other."""
        return _is_clear(*self._shapes, start, end, attitude, SLACK * LEAST_MARGIN)


@kernel
def _clear_for(
    surfaces: Array2, hull: Array2, start: Vec3, end: Vec3, attitude: Quat, margin: float
) -> float:
    """The share of a line that keeps the margin. Each look goes as far as its gap shows to."""
    length, gone, good = max(norm(sub(end, start)), 1e-9), 0.0, 0.0
    while True:
        point = add(start, scale(gone / length, sub(end, start)))
        gap = least_gap(surfaces, hull, point, attitude, np.zeros(0))[0]
        if not gap >= margin:
            return good / length
        if gone >= length:
            return 1.0
        good, gone = gone, min(length, gone + max(SHORTEST_LOOK, gap - margin / 2))


@entry
def _is_clear(
    surfaces: Array2, hull: Array2, start: Vec3, end: Vec3, attitude: Quat, margin: float
) -> bool:
    return _clear_for(surfaces, hull, start, end, attitude, margin) == 1.0


@entry
def _coasted(
    surfaces: Array2, hull: Array2, position: Vec3, attitude: Quat, coast: Vec3, margin: float
) -> tuple[bool, Vec3]:
    """Whether it can go the whole way, and where it should stop."""
    share = _clear_for(surfaces, hull, position, add(position, coast), attitude, margin)
    return share == 1.0, add(position, scale(share, coast))


@kernel
def _levelled(attitude: Quat) -> Quat:
    x, y, _ = rotate(attitude, (1.0, 0.0, 0.0))
    return exp((0.0, 0.0, math.atan2(y, x)))


@entry
def _backed_away(
    surfaces: Array2, hull: Array2, position: Vec3, attitude: Quat, lowest: float, margin: float
) -> Vec3:
    """With room to level, too."""
    lowest = min(lowest, position[2])
    for _ in range(PUSHES):
        for turned in (attitude, _levelled(attitude)):
            gap, _, _, away = least_gap(surfaces, hull, position, turned, np.zeros(0))
            if gap < margin - 1e-6:
                x, y, z = add(position, scale(margin - gap, away))
                position = (x, y, max(z, lowest))
    return position


@entry
def _spot(
    surfaces: Array2, hull: Array2, start: Vec3, attitude: Quat, floor: float, margin: float
) -> tuple[bool, Vec3]:
    """Whether there is one, and the nearest at this height."""
    level, kept = _levelled(attitude), SLACK * margin
    for ring in range(RINGS + 1):
        radius = FIRST_RING * RING_GROWTH ** (ring - 1) if ring else 0.0
        for heading in np.arange(HEADINGS if ring else 1) * math.tau / HEADINGS:
            spot = add(start, (radius * math.cos(heading), radius * math.sin(heading), 0.0))
            down = _clear_for(surfaces, hull, (spot[0], spot[1], floor), spot, level, kept)
            if down == 1.0 and _clear_for(surfaces, hull, start, spot, attitude, kept) == 1.0:
                return True, spot
    return False, start
