"""The walls, ceilings and boards of a scenario, and the force that a reference asks for on them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Ge, Le

from nodes.model.quantities import (
    UP,
    Array,
    NonNegative,
    Positive,
    Settings,
    Triple,
    Vec3,
    as_vec3,
)

DAMPING_RATIO = 0.2  # of the vehicle's mass on a surface whose damping isn't given
# Radians of a bounce in one period. A bounce then takes nine ticks, and its peak is up to 23 % low.
FASTEST_BOUNCE = 0.35
NEAR = 0.1  # m from a surface, within which the tip may be touching: a real one is never exact


@dataclass(frozen=True)
class Surface(Settings):
    """Flat and fixed. Without a size it has no end, and all that is behind it is solid."""

    position: Triple  # a point on it, or its middle
    normal: Triple  # out of it, towards the vehicle
    size: tuple[Positive, Positive] | None = None  # m: its level width, and its height
    stiffness: Positive = 5000.0  # N/m
    damping: NonNegative | None = None  # N·s/m
    friction: Annotated[float, Ge(0), Le(5)] = 0.3

    def __post_init__(self) -> None:
        if math.hypot(*self.normal) < 1e-9:
            raise ValueError("has a normal of no length. Give the direction that it faces")

    @property
    def outwards(self) -> Array:
        return np.array(self.normal) / math.hypot(*self.normal)

    @property
    def edges(self) -> tuple[Array, Array]:
        """The directions of its width and its height. On a ceiling they are along x and y."""
        level = np.cross(UP, self.outwards)
        length = np.linalg.norm(level)
        across = level / length if length > 1e-9 else np.array([1.0, 0.0, 0.0])
        return across, np.cross(self.outwards, across)

    def damping_for(self, mass: float) -> float:
        if self.damping is not None:
            return self.damping
        return 2 * DAMPING_RATIO * math.sqrt(self.stiffness * mass)

    def depth(self, points: Array) -> Array:
        """How far each row is behind it: negative in front, and -inf beside it."""
        offsets = points - self.position
        depth: Array = -offsets @ self.outwards
        if self.size is None:
            return depth
        beside = np.abs(offsets @ np.transpose(self.edges)) > np.array(self.size) / 2
        return np.where(beside.any(axis=1), -np.inf, depth)


def greatest_stiffness(mass: float, rate_hz: float) -> float:
    """That a simulation at this rate resolves, in N/m."""
    return mass * (FASTEST_BOUNCE * rate_hz) ** 2


class Press(NamedTuple):
    """The force that the tool is to put on a surface. It is zero outside its times."""

    times: Array  # s
    sizes: Array  # N, which run linearly between those
    direction: Array  # a unit vector, in the world frame

    def size(self, t: Array | float) -> Any:
        return np.interp(t, self.times, self.sizes, left=0.0, right=0.0)

    def at(self, t: float) -> Vec3:
        return as_vec3(self.size(t) * self.direction)
