"""Incremental nonlinear dynamic inversion (INDI). It holds the reference attitude.

It takes the wrench that the rotors give now, and adds what would turn the measured acceleration
into the wanted one. A gust or a payload is in that measurement, so it needs no model or integrator.
It moves by lateral force alone, so the vehicle must be fully actuated.
"""

import numpy as np
from scipy.spatial.transform import Rotation

GRAVITY = np.array([0.0, 0.0, 9.81])  # m/s², as an accelerometer at rest reads it


class LowPass:
    """First order. It starts at its first sample, so that take-off begins without a jolt."""

    def __init__(self, bandwidth):
        self.bandwidth, self.value = bandwidth, None

    def step(self, sample, period):
        if self.value is None:
            self.value = sample
        share = 1 - np.exp(-self.bandwidth * period)
        self.value = self.value + share * (sample - self.value)
        return self.value


class Indi:
    def __init__(
        self,
        vehicle,
        position_gain=14.0,  # 1/s²
        velocity_gain=7.0,  # 1/s
        attitude_gain=40.0,  # 1/s²
        rate_gain=11.0,  # 1/s
        force_bandwidth=20.0,  # rad/s; more rejects a gust sooner, and passes more vibration
        moment_bandwidth=10.0,  # rad/s; more costs phase margin in roll and pitch
    ):
        self.position_gain, self.velocity_gain = position_gain, velocity_gain
        self.attitude_gain, self.rate_gain = attitude_gain, rate_gain
        self.allocation = vehicle.allocation()
        self.inertia = np.array([vehicle.mass] * 3 + list(vehicle.inertia))  # of all six axes
        # The two filters must be alike, or the lag between them would pass for a disturbance.
        bandwidth = np.array([force_bandwidth] * 3 + [moment_bandwidth] * 3)
        self.wrench_filter, self.acceleration_filter = LowPass(bandwidth), LowPass(bandwidth)
        self.last_rate = None

    def step(self, state, reference):
        last_rate = state.rate if self.last_rate is None else self.last_rate
        self.last_rate = state.rate
        measured = np.concatenate([state.accel, (state.rate - last_rate) / state.period])
        measured = self.acceleration_filter.step(measured, state.period)
        squares = state.speed_hz * np.abs(state.speed_hz)  # a reversed rotor pushes the other way
        given = self.wrench_filter.step(self.allocation @ squares, state.period)
        wrench = given + self.inertia * (self.wanted(state, reference) - measured)
        signals = {"disturbance": self.inertia * measured - given}  # N and N·m, in the body frame
        return {"force": wrench[:3], "moment": wrench[3:], "signals": signals}

    def wanted(self, state, reference):
        """The specific force and the angular acceleration, both in the body frame."""
        attitudes = Rotation.from_quat([state.attitude, reference.attitude], scalar_first=True)
        body, goal = attitudes.as_matrix()
        turn = body.T @ goal
        skew = (turn - turn.T) / 2
        attitude_error = np.array([skew[2, 1], skew[0, 2], skew[1, 0]])  # rad, while it is small
        linear = reference.acceleration + GRAVITY
        linear += self.position_gain * (reference.position - state.position)
        linear += self.velocity_gain * (reference.velocity - state.velocity)
        angular = turn @ reference.rate_change + self.attitude_gain * attitude_error
        angular += self.rate_gain * (turn @ reference.rate - state.rate)
        return np.concatenate([body.T @ linear, angular])
