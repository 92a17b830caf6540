"""Turning through a large angle, on rotors whose acceleration is limited.

Such rotors limit how fast the moment can change: the angular jerk j. A linear law that asks for
more than they can take back in time overshoots further with each swing. So beyond small errors,
the rate and the acceleration that are asked for follow the curves of a stop at constant jerk.
"""

import math
from typing import NamedTuple

from nodes.model.kernel import kernel
from nodes.model.quantities import Vec3
from nodes.model.so3 import norm, scale, sub


class Righting(NamedTuple):
    pace: float  # 1/s: the rate that it asks for, over a small angle
    rate_gain: float  # 1/s
    # Each is a share of j, in rad/s³.
    turning_jerk: float  # the rate is at most ∛(this · angle²)
    braking_jerk: float  # the acceleration is at most √(this · the rate's error)


@kernel
def angular_acceleration(turn: Vec3, rate: Vec3, gains: Righting) -> Vec3:
    """What brings the body to rest after `turn`, a rotation vector."""
    angle = max(norm(turn), 1e-9)
    pace = min(gains.pace, (gains.turning_jerk / angle) ** (1 / 3))
    lacking = sub(scale(pace, turn), rate)
    gain = min(gains.rate_gain, math.sqrt(gains.braking_jerk / max(norm(lacking), 1e-9)))
    return scale(gain, lacking)
