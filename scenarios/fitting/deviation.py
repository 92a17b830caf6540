"""How far a curve is from a file's rows: at each, and between them from the straight line."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model.curve import ROLL, VALUE, Curve
from nodes.model.quantities import Array

SAMPLES_PER_PIECE = (3, 101)  # at least, and at most
ENOUGH_SAMPLES = 100_000  # a longer curve's pieces are short, and so are sampled less finely


class Deviation(NamedTuple):
    at_rows: Array  # m, for each
    farthest: float  # m, at or between them
    turned_at_rows: float  # degrees
    turned: float  # degrees, at or between them


def deviation(curve: Curve, t: Array, poses: Array) -> Deviation:
    flown = curve.channels(t)[:, VALUE]
    at_rows = np.linalg.norm((flown - poses)[:, :ROLL], axis=1)
    turned = _degrees_apart(flown[:, ROLL:], poses[:, ROLL:])

    knots = curve.knots[curve.knots >= t[0]]
    count = np.clip(ENOUGH_SAMPLES // len(knots), *SAMPLES_PER_PIECE)
    shares = (np.arange(count) + 0.5) / count
    times = (knots[:-1, None] + np.outer(np.diff(knots), shares)).ravel()
    before = np.clip(np.searchsorted(t, times) - 1, 0, len(t) - 2)
    flown, start, end = curve.channels(times)[:, VALUE], poses[before], poses[before + 1]
    places, angles = (
        _nearest_on_line(flown[:, part], start[:, part], end[:, part])
        for part in (slice(ROLL), slice(ROLL, None))
    )
    farthest = max(at_rows.max(), np.linalg.norm(flown[:, :ROLL] - places, axis=1).max())
    return Deviation(
        at_rows, farthest, turned, max(turned, _degrees_apart(flown[:, ROLL:], angles))
    )


def _nearest_on_line(points: Array, start: Array, end: Array) -> Array:
    along = end - start
    squares = np.sum(along**2, axis=1)
    share = np.sum((points - start) * along, axis=1) / np.where(squares > 0, squares, 1)
    nearest: Array = start + np.clip(share, 0, 1)[:, None] * along
    return nearest


def _degrees_apart(first: Array, second: Array) -> float:
    one, other = Rotation.from_euler("xyz", first), Rotation.from_euler("xyz", second)
    return float(np.degrees((one.inv() * other).magnitude().max()))
