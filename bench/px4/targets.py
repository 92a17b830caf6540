"""Stands where the allocator would, and turns the controller's message into PX4's set-point."""

from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from bench.px4.geometry import ThrustMap
from bench.px4.link import Link
from bench.px4.messages import flipped_turn
from bench.px4.parameters import Parameters, for_vehicle
from nodes.controller.attitude import nudged, offset_of
from nodes.model import angles
from nodes.model.curve import VALUE, YAW
from nodes.model.quantities import IDENTITY, ZERO, Array, Quat, as_vec3
from nodes.runtime.messages import FLYING, State, Wrench
from scenarios.plan import Plan

RATE_SECONDS, OFFSET_SHARE = 0.03, 0.1  # the smoothing of R_d's rate, and of the estimates' offset
FASTEST = 2.0  # rad/s that is fed forward
LONGEST_LEAD = 1.0  # s; an attitude loop that is slower than this follows nothing


def _turn(attitude: Quat) -> Rotation:
    return Rotation.from_quat(attitude, scalar_first=True)


def attitude_lags(parameters: Parameters) -> Array:
    """By how many seconds PX4's attitude trails a steady turn, in roll, pitch and yaw."""
    gains = np.array([parameters[f"MC_{axis}_P"] for axis in ("ROLL", "PITCH", "YAW")])
    lags = 1 / np.maximum(gains, 1 / LONGEST_LEAD)
    if frequency := parameters.get("MC_REF_W_N"):
        # Newer builds follow a critically damped model of the set-point, and may feed its rate on.
        lags = lags * (1 - parameters.get("MC_REF_FF", 0.0)) + 2 / frequency
    return np.clip(lags, 0, LONGEST_LEAD)


class Stock:
    """PX4 follows the reference's position and heading with its own estimate and controllers."""

    def __init__(self, plan: Plan, link: Link) -> None:
        self._link, self._home = link, plan.curve.first[VALUE].tolist()
        self.wrench: Wrench | None = None

    def stand(self) -> None:
        """A goal below the floor keeps it from taking off."""
        x, y, *_, yaw = self._home
        self._link.tell(
            self._link.ground.position_target((x, y, -1.0), (0.0, 0.0, -0.3), ZERO, yaw)
        )

    def follow(self, parameters: Parameters) -> None:
        pass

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
        elif self._link.armed:
            self._link.tell(self._link.ground.arm(False))
        return wrench


class FullPose:
    """Sends R_d and the body force.

    PX4 feeds forward no roll or pitch rate, so R_d is led by the lag of PX4's attitude loop,
    which has the same effect. It is also turned by the offset between PX4's estimate and ours.
    """

    def __init__(self, plan: Plan, link: Link) -> None:
        self._link, self._vehicle = link, plan.scenario.vehicle
        self.follow(for_vehicle(self._vehicle, plan.scenario.controller))
        self._home = angles.quaternion((0, 0, float(np.degrees(plan.curve.first[VALUE, YAW]))))
        self._ours: deque[tuple[int, Quat]] = deque(maxlen=200)
        self._undo: Quat = IDENTITY  # the inverse of that offset, in the world
        self._seen, self._rate = None, np.zeros(3)
        self.wrench: Wrench | None = None

    def follow(self, parameters: Parameters) -> None:
        """Take the lead and the units of thrust from the parameters that PX4 has."""
        self._lead = attitude_lags(parameters)
        self._thrusts = ThrustMap(self._vehicle, parameters)

    def stand(self) -> None:
        self._link.tell(self._link.ground.attitude_target(self._home, ZERO))

    def see(self, usec: int, state: State) -> None:
        self._ours.append((usec, state.attitude))
        theirs = self._link.latest.get("ATTITUDE_QUATERNION")
        if theirs is not self._seen and theirs and state.pose_age < 1:
            _, ours = min(self._ours, key=lambda pair: abs(pair[0] - 1000 * theirs.time_boot_ms))
            believed = flipped_turn((theirs.q1, theirs.q2, theirs.q3, theirs.q4))
            change = _turn(self._undo).inv() * (_turn(ours) * _turn(believed).inv())
            share = OFFSET_SHARE if self._seen else 1.0
            self._undo = nudged(self._undo, as_vec3(share * change.as_rotvec()))
            self._seen = theirs

    def step(self, wrench: Wrench) -> Wrench:
        last, self.wrench = self.wrench, wrench
        if last and last.phase in FLYING and wrench.phase in FLYING and wrench.t > last.t:
            w, x, y, z = offset_of(wrench.des_attitude, last.des_attitude)[0]
            rate = np.copysign(2, w) * np.array([x, y, z]) / (wrench.t - last.t)
            self._rate += min(1.0, (wrench.t - last.t) / RATE_SECONDS) * (rate - self._rate)
        lead = np.zeros(3)
        if wrench.phase in FLYING:
            lead = self._lead * np.clip(self._rate, -FASTEST, FASTEST)
        goal = offset_of(nudged(wrench.des_attitude, as_vec3(lead)), self._undo)[0]
        thrust = self._thrusts.thrust(np.array(wrench.force))
        self._link.tell(self._link.ground.attitude_target(goal, as_vec3(thrust)))
        return wrench


MODES: dict[str, type[Stock | FullPose]] = {"stock": Stock, "fullpose": FullPose}
