"""The way from the hover point to a file's first row, which may be moving already."""

import math

import numpy as np

from nodes.model.curve import RATE, VALUE, Curve, at_rest, through
from nodes.model.quantities import Array

LEAD_IN_SPEED, LEAD_IN_TURN, LEAD_IN_SECONDS = 0.5, 0.7, 2.0  # m/s, rad/s, and at least this long
# To reach the first row's speed, in m/s² or rad/s², and s. The floor leaves less room than walls.
RUN_UP_ACCELERATION, SHORTEST_RUN_UP = np.array([1.8, 1.8, 2, 2, 2, 2]), 0.3
DETOUR = 0.1  # m or rad beyond that run-up, that a lead-in of one piece may stray


def lead_in(hover: Array, first: Array) -> tuple[list[float], list[Array]]:
    """Knots and states. If one piece would swing wide, it stops, and takes a run-up."""
    distance, turn = np.linalg.norm((first[VALUE] - hover).reshape(2, 3), axis=1)
    seconds = math.ceil(max(LEAD_IN_SECONDS, distance / LEAD_IN_SPEED, turn / LEAD_IN_TURN))
    run_up = max(SHORTEST_RUN_UP, float(np.max(np.abs(first[RATE]) / RUN_UP_ACCELERATION)))
    back = first[RATE] * run_up / 2
    direct = through([-seconds, 0.0], [at_rest(hover), first])
    if not _strays(direct, np.array([hover, first[VALUE], first[VALUE] - back])):
        return [-seconds], [at_rest(hover)]
    return [-seconds - math.ceil(run_up), -run_up], [at_rest(hover), at_rest(first[VALUE] - back)]


def _strays(curve: Curve, poses: Array) -> bool:
    """Whether the curve leaves the box that these poses span."""
    flown = curve.channels(np.linspace(curve.start, curve.end, 200))[:, VALUE]
    return bool(np.any((flown < poses.min(axis=0) - DETOUR) | (flown > poses.max(axis=0) + DETOUR)))
