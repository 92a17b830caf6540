"""Stands where the allocator would, and turns the controller's message into PX4's set-point."""

from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from bench.px4 import parameters
from bench.px4.link import Link
from bench.px4.messages import flipped_turn
from nodes.controller.attitude import nudged, offset_of
from nodes.model import angles
from nodes.model.quantities import ZERO, Quat, as_vec3
from nodes.runtime.messages import FLYING, State, Wrench
from scenarios.plan import Plan

RATE_SECONDS, OFFSET_SHARE = 0.03, 0.1  # the smoothing of R_d's rate, and of the estimates' offset
FASTEST = 2.0  # rad/s that is fed forward


def _turn(attitude: Quat) -> Rotation:
    return Rotation.from_quat(attitude, scalar_first=True)


class Stock:
    """PX4 follows the reference's position and heading with its own estimate and controllers."""

    def __init__(self, plan: Plan, link: Link) -> None:
        self._link, self._home = link, plan.curve.first[0].tolist()
        self.wrench: Wrench | None = None

    def stand(self) -> None:
        """A goal below the floor keeps it from taking off."""
        x, y, *_, yaw = self._home
        self._link.tell(
            self._link.ground.position_target((x, y, -1.0), (0.0, 0.0, -0.3), ZERO, yaw)
        )

    def see(self, usec: int, state: State) -> None:
        pass

    def step(self, wrench: Wrench) -> Wrench:
        self.wrench = wrench
        if wrench.phase == "arm":
            self.stand()
        elif wrench.phase in FLYING:
            yaw = angles.roll_pitch_yaw(wrench.ref_attitude)[2]
            self._link.tell(
                self._link.ground.position_target(
                    wrench.ref_position, wrench.ref_velocity, wrench.ref_acceleration, yaw
                )
            )
        else:
            self._link.tell(self._link.ground.arm(False))
        return wrench


class FullPose:
    """Sends R_d and the body force.

    PX4 feeds forward no roll or pitch rate, so R_d is led by its rate over PX4's attitude gain,
    which has the same effect. It is also turned by the offset between PX4's estimate and ours.
    """

    def __init__(self, plan: Plan, link: Link) -> None:
        unit = parameters.scales(plan.scenario.vehicle)[:3]
        self._link, self._per_newton = link, np.divide(1, unit, np.zeros(3), where=unit > 0)
        self._lead = 1 / parameters.attitude_gain(plan.scenario.controller)
        self._home = angles.quaternion((0, 0, float(np.degrees(plan.curve.first[0, 5]))))
        self._ours: deque[tuple[int, Quat]] = deque(maxlen=200)
        self._undo: Quat = (1.0, 0.0, 0.0, 0.0)  # the inverse of that offset, in the world
        self._seen, self._rate = None, np.zeros(3)
        self.wrench: Wrench | None = None

    def stand(self) -> None:
        self._link.tell(self._link.ground.attitude_target(self._home, ZERO))

    def see(self, usec: int, state: State) -> None:
        self._ours.append((usec, state.attitude))
        theirs = self._link.latest.get("ATTITUDE_QUATERNION")
        if theirs is not self._seen and theirs and state.pose_age < 1:
            _, ours = min(self._ours, key=lambda pair: abs(pair[0] - 1000 * theirs.time_boot_ms))
            now, last = (
                _turn(ours)
                * _turn(flipped_turn((theirs.q1, theirs.q2, theirs.q3, theirs.q4))).inv(),
                _turn(self._undo),
            )
            share = OFFSET_SHARE if self._seen else 1.0
            self._undo, self._seen = (
                nudged(self._undo, as_vec3(share * (last.inv() * now).as_rotvec())),
                theirs,
            )

    def step(self, wrench: Wrench) -> Wrench:
        last, self.wrench = self.wrench, wrench
        if last and last.phase in FLYING and wrench.phase in FLYING and wrench.t > last.t:
            w, x, y, z = offset_of(wrench.des_attitude, last.des_attitude)[0]
            rate = np.copysign(2, w) * np.array([x, y, z]) / (wrench.t - last.t)
            self._rate += min(1.0, (wrench.t - last.t) / RATE_SECONDS) * (rate - self._rate)
        lead = self._lead * np.clip(self._rate, -FASTEST, FASTEST) * (wrench.phase in FLYING)
        goal = offset_of(nudged(wrench.des_attitude, as_vec3(lead)), self._undo)[0]
        self._link.tell(
            self._link.ground.attitude_target(goal, as_vec3(self._per_newton * wrench.force))
        )
        return wrench


MODES: dict[str, type[Stock | FullPose]] = {"stock": Stock, "fullpose": FullPose}
