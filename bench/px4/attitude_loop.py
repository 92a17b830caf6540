"""A linear model of PX4's attitude and rate loops, around a hover of the simulated vehicle."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from bench.px4.geometry import ThrustMap
from bench.px4.parameters import Parameters
from plant.real_rotors import rotor_inertia_of
from scenarios.schema import Scenario

AXES = ("ROLL", "PITCH", "YAW")
S = Polynomial([0, 1])  # Laplace's variable
NO_RESPONSE = 1e-6  # rad/s²
IDLE = 0.1  # of its greatest speed, for a rotor that may stand still in a hover


def growth_rates(scenario: Scenario, gains: Parameters) -> dict[str, float]:
    """For each axis that PX4 can turn, in 1/s. It is negative if a nudge dies away."""
    rates = {}
    for axis, response in zip(AXES, _responses(scenario, gains), strict=True):
        if abs(response(0)) > NO_RESPONSE:
            loop = S**3 * _lags(scenario, gains, axis) + response * _feedback(gains, axis)
            rates[axis] = float(loop.roots().real.max())
    return rates


def _responses(scenario: Scenario, gains: Parameters) -> list[Polynomial]:
    """In rad/s² for a unit of PX4's torque: from the rotors' speed, and from its change."""
    vehicle, plant = scenario.vehicle, scenario.plant
    thrusts = ThrustMap(vehicle, gains)
    shares = thrusts.turning / thrusts.slope(vehicle.weight)
    fastest = vehicle.per_rotor("max_hz")
    squares = fastest[:, None] ** 2 * shares  # Hz²
    speeds = squares / (2 * np.maximum(vehicle.hover_hz(), IDLE * fastest)[:, None])
    _, axes = vehicle.placements()
    steady = plant.thrust_factor * np.diag(vehicle.allocation()[3:] @ squares)
    reaction = math.tau * rotor_inertia_of(vehicle, plant) * (vehicle.spins @ (axes * speeds))
    inertia = plant.inertia_factor * np.array(vehicle.inertia)
    return [Polynomial(pair) for pair in zip(steady / inertia, reaction / inertia, strict=True)]


def _lags(scenario: Scenario, gains: Parameters, axis: str) -> Polynomial:
    """The rotors', the gyro's filter, yaw's own filter, and one that stands for the delay."""
    rotors = scenario.plant.lag_of(scenario.vehicle)
    delay = scenario.vehicle.delay + 0.5 / scenario.rate_hz  # a command is held for a tick
    torque = _lag_of(gains.get(f"MC_{axis}_TQ_CUTOFF", 0.0))
    return (1 + rotors * S) * _gyro_filter(gains) * (1 + torque * S) * (1 + delay * S)


def _gyro_filter(gains: Parameters) -> Polynomial:
    lag = _lag_of(gains["IMU_GYRO_CUTOFF"])
    return 1 + math.sqrt(2) * lag * S + (lag * S) ** 2


def _lag_of(cutoff_hz: float) -> float:
    """A cutoff of 0 turns a filter off."""
    return 1 / (math.tau * cutoff_hz) if cutoff_hz > np.finfo("f4").eps else 0.0


def _feedback(gains: Parameters, axis: str) -> Polynomial:
    """A P loop on the angle, around a PID on the rate, times s."""
    angle = gains[f"MC_{axis}_P"] * _gyro_filter(gains)  # it is not filtered, so this cancels
    forward = gains.get(f"MC_{axis}RATE_FF", 0.0)
    k, p, i, d = (gains[f"MC_{axis}RATE_{term}"] for term in "KPID")
    return k * (p * S + i) * (angle + S) + k * d * S**3 + forward * angle * S
