"""What the bench's own law does differently while the vehicle is far from R_d.

The law as printed would ask for more than rotors of limited acceleration can take back in time.
"""

import math

from nodes.controller.law import Tuning
from nodes.controller.righting import Righting, angular_acceleration
from nodes.model.curve import Setpoint
from nodes.model.kernel import entry
from nodes.model.quantities import Quat, Vec3
from nodes.model.so3 import add, between, cross, log, sub, times, unrotate
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import State

TUMBLING = 4.0  # rad/s of roll and pitch beyond the reference's, which begins an upset too
# It ends once the tilt has stayed within this share of that at which it begins, and the velocity
# within this many m/s of the reference's, for this long.
CALM_SHARE, CALM_SPEED, CALM_SECONDS = 0.35, 0.4, 0.5
LIGHTEST, HEAVIEST = 0.5, 1.4  # the lift that it asks for, in weights
TURNING, BRAKING = 0.14, 1.0  # times the vehicle's angular jerk: see `Righting`


class Upset:
    def __init__(self, vehicle: Vehicle, tuning: Tuning, begins_deg: float) -> None:
        self._begins, self._calm = (
            math.cos(math.radians(share * begins_deg) / 2) for share in (1, CALM_SHARE)
        )
        self._weight, self._inertia = vehicle.weight, vehicle.inertia
        gains, jerk = tuning.gains, vehicle.angular_jerk()
        rate_gain = 2 * gains.rate / (vehicle.inertia[0] + vehicle.inertia[1])
        pace = min(2 * gains.attitude / gains.rate, rate_gain / 3)
        self._gains = Righting(pace, rate_gain, TURNING * jerk, BRAKING * jerk)
        self._restless_at, self.active = -math.inf, False

    def watch(self, state: State, target: Setpoint, desired: Quat) -> None:
        cosine, tumbling = _departure(
            state.attitude, state.rate, desired, target.attitude, target.rate
        )
        if self.active:
            restless = (
                cosine < self._calm or math.dist(state.velocity, target.velocity) > CALM_SPEED
            )
        else:
            restless = cosine < self._begins
        if restless or tumbling > TUMBLING:
            self._restless_at = state.t
        self.active = state.t - self._restless_at < CALM_SECONDS

    def tempered(self, force: Vec3) -> Vec3:
        """f_r, kept upward and within 45° of the vertical, so that R_d stays within reach."""
        x, y, z = force
        z = min(max(z, LIGHTEST * self._weight), HEAVIEST * self._weight)
        shrink = z / max(math.hypot(x, y), z)
        return shrink * x, shrink * y, z

    def moment(self, state: State, target: Setpoint, desired: Quat) -> Vec3:
        return _moment(state.attitude, state.rate, desired, target, self._inertia, self._gains)


@entry
def _departure(
    attitude: Quat, rate: Vec3, desired: Quat, reference: Quat, reference_rate: Vec3
) -> tuple[float, float]:
    """The cosine of half the tilt from R_d, and the rate of tilting beyond the reference's."""
    error = between(desired, attitude)
    beyond = sub(rate, unrotate(between(reference, attitude), reference_rate))
    return math.hypot(error[0], error[3]), math.hypot(beyond[0], beyond[1])


@entry
def _moment(
    attitude: Quat, rate: Vec3, desired: Quat, target: Setpoint, inertia: Vec3, gains: Righting
) -> Vec3:
    beyond = sub(rate, unrotate(between(target.attitude, attitude), target.rate))
    change = angular_acceleration(log(between(attitude, desired)), beyond, gains)
    return add(times(inertia, change), cross(rate, times(inertia, rate)))
