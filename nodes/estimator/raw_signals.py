"""Adds the accelerometer and the rotors' speeds to the state, for a user's law and for contact."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry, filler
from nodes.model.quantities import Array1, Array2, Quat, Vec3
from nodes.model.rotors import follow, left_after, reach_of, within_reach
from nodes.model.so3 import rotate, sub
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import Imu, State

LONGEST_GAP = 100  # ticks without a sample that the model is carried through


class RotorModel(NamedTuple):
    lag: float  # s
    delay: float  # s
    limited: bool  # whether they keep within the vehicle's rotor_acceleration


class RawSignals:
    """Where no ESC reports the speeds, they are modelled from the commands.

    The model is the vehicle's file. It knows nothing of a rotor that is slower, weak or dead.
    """

    def __init__(self, vehicle: Vehicle, model: RotorModel, period: float) -> None:
        count, self._mount = len(vehicle.rotors), vehicle.imu.attitude
        self._left, self._limited = left_after(period, model.lag), model.limited
        self._reach = reach_of(vehicle.acceleration_limits(), period, self._left)
        self._speed, self._goal = np.zeros(count), np.zeros(count)
        self._set_goal = filler(self._goal)
        # A sample brings the command for the period that follows it, so each waits a tick more.
        waiting = 1 + round(model.delay / period)
        self._on_the_way: deque[Sequence[float]] = deque([(0.0,) * count] * waiting)
        self._tick = -1

    def add_to(self, state: State, imu: Imu) -> None:
        on_the_way, lost, self._tick = self._on_the_way, imu.tick - self._tick - 1, imu.tick
        if lost > 0:  # the last command that was heard of stands for those that weren't
            for _ in range(min(lost, LONGEST_GAP)):
                self._advance(on_the_way[-1])
        self._advance(imu.commanded_hz or on_the_way[-1])
        state.accel = _specific_force(self._mount, imu.accel, state.accel_bias)
        if imu.measured_hz:
            state.speed_hz, state.speed_measured = imu.measured_hz, True
        else:
            state.speed_hz = self._speed.tolist()

    def _advance(self, commanded_hz: Sequence[float]) -> None:
        self._on_the_way.append(commanded_hz)
        self._set_goal(*self._on_the_way.popleft())
        _follow(self._speed, self._goal, self._reach, self._left, self._limited)


@entry
def _follow(speed: Array1, goal: Array1, reach: Array2, left: float, limited: bool) -> None:
    for j in range(len(speed)):
        reached = within_reach(goal[j], speed[j], reach) if limited and goal[j] else goal[j]
        speed[j] = follow(speed[j], reached, left)


@entry
def _specific_force(mount: Quat, accel: Vec3, bias: Vec3) -> Vec3:
    return sub(rotate(mount, accel), bias)
