"""A pose from motion capture, as the estimator's parts pass it round."""

import math
from typing import NamedTuple

from nodes.model.quantities import Quat, Vec3

# Dead reckoning can't drift this far in a lock-out, so a pose beyond it is another body's.
NEAR_METRES, NEAR_RADIANS = 0.5, math.radians(30)


class Pose(NamedTuple):
    stamped: float  # s, when it says that it was taken
    taken: float  # s, that less any latency that the filter has found
    position: Vec3  # of the markers
    attitude: Quat  # of the body


class Misfit(NamedTuple):
    """How far a pose was from where the filter expected it."""

    distance: float  # squared Mahalanobis, which should average 6
    metres: float
    radians: float

    @property
    def near(self) -> bool:
        return self.metres < NEAR_METRES and self.radians < NEAR_RADIANS
