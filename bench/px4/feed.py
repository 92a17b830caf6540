"""Gives PX4 its sensors, which are also its clock."""

from typing import Any

import numpy as np

from bench.px4.link import Link
from nodes.model import angles
from nodes.model.quantities import ZERO, as_vec3
from scenarios.plan import Plan

FIRST_USEC = 1_000_000


class Feed:
    def __init__(self, plan: Plan, link: Link) -> None:
        self._link, self._vehicle = link, plan.scenario.vehicle
        self._period = plan.period_ns // 1000
        self.next_usec = FIRST_USEC + self._period  # PX4's time at the next tick

    def tick(self, readings: list[Any]) -> None:
        """They are given in the body's frame, as if PX4 had been set up for the mounts."""
        codec, vehicle, usec = self._link.simulator, self._vehicle, self.next_usec
        self.next_usec += self._period
        frames, sample = b"", None
        for each in readings:
            if each.topic == "imu":
                sample = np.array([each.gyro, each.accel]) @ angles.matrix(vehicle.imu.attitude).T
            else:
                attitude = angles.relative(each.attitude, vehicle.mocap.attitude)
                centre = each.position - angles.matrix(attitude) @ vehicle.mocap.position
                frames += codec.pose(usec, as_vec3(centre), attitude)
        fresh = sample is not None
        gyro, accel = (ZERO, ZERO) if sample is None else map(as_vec3, sample)
        self._link.tick(frames + codec.sensors(usec, gyro, accel, fresh), fresh)
