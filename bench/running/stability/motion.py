"""How a twin moves on each axis: by itself, or against another twin."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bench.running.stability.poses import Pose
from bench.running.stability.trace import Trace
from nodes.model import angles
from nodes.model.quantities import Array


@dataclass(frozen=True)
class Motion:
    """A column for each of x, y, z, roll, pitch and yaw, in m and rad."""

    t: Array
    pose: Array
    rates: Array

    def between(self, start: float, end: float) -> "Motion":
        rows = (self.t >= start - 1e-9) & (self.t < end - 1e-9)
        return Motion(self.t[rows], self.pose[rows], self.rates[rows])

    def every(self, seconds: float) -> "Motion":
        stride = max(1, round(seconds / self.step))
        return Motion(self.t[::stride], self.pose[::stride], self.rates[::stride])

    def split(self, parts: int) -> list["Motion"]:
        edges = np.linspace(self.t[0], self.t[-1], parts + 1)
        return [self.between(start, end) for start, end in pairwise(edges)]

    @property
    def step(self) -> float:
        return float(self.t[1] - self.t[0])

    @property
    def channels(self) -> Array:
        return np.hstack([self.pose, self.rates])


def own_motion(trace: Trace, pose: Pose) -> Motion:
    """From the pose that it was to hold."""
    turn = _turn(np.array([pose.attitude]), trace.attitude)
    return Motion(trace.t, np.hstack([trace.position - pose.position, turn]), trace.rates)


def response(nudged: Trace, still: Trace) -> Motion:
    """What the nudge alone did, for as long as both flew."""
    both = slice(min(len(nudged.t), len(still.t)))
    turn = _turn(still.attitude[both], nudged.attitude[both])
    pose = np.hstack([nudged.position[both] - still.position[both], turn])
    return Motion(nudged.t[both], pose, nudged.rates[both] - still.rates[both])


def _turn(start: Array, end: Array) -> Array:
    """Rotation vectors in the body's frame, for rows of quaternions. They pass 180° smoothly."""
    inverse = start * (1, -1, -1, -1)
    w, *axis = angles.product(inverse.T, end.T)
    turns = np.column_stack([w, *axis])
    flips = np.sum(turns * np.vstack([(1, 0, 0, 0), turns[:-1]]), axis=1) < 0
    turns *= np.where(np.cumsum(flips) % 2, -1, 1)[:, None]
    sine = np.linalg.norm(turns[:, 1:], axis=1, keepdims=True)
    vectors: Array = turns[:, 1:] * 2 * np.arctan2(sine, turns[:, :1]) / np.maximum(sine, 1e-300)
    return vectors
