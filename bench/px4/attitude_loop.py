"""A linear model of PX4's attitude and rate loops, around a hover of the simulated vehicle."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from bench.px4.geometry import ThrustMap
from bench.px4.parameters import Parameters
from scenarios.schema import Scenario

AXES = ("ROLL", "PITCH", "YAW")
S = Polynomial([0, 1])  # Laplace's variable


def growth_rates(scenario: Scenario, gains: Parameters) -> dict[str, float]:
    """For each axis, in 1/s. It is negative if a nudge dies away."""
    vehicle, plant = scenario.vehicle, scenario.plant
    thrusts = ThrustMap(vehicle, gains)
    moments = plant.thrust_factor * thrusts.moments / thrusts.slope(vehicle.weight)
    responses = moments / (plant.inertia_factor * np.array(vehicle.inertia))
    # In yaw, the rotors' own inertia may make up for their lag. So there it is left out.
    lags = (_lags(scenario, gains), _lags(scenario, gains), Polynomial([1]))
    return {
        axis: float((S**3 * lag + response * _feedback(gains, axis)).roots().real.max())
        for axis, response, lag in zip(AXES, responses, lags, strict=True)
    }


def _lags(scenario: Scenario, gains: Parameters) -> Polynomial:
    """The rotors', and one more that stands for the delays and the gyro's filter."""
    vehicle, plant, cutoff = scenario.vehicle, scenario.plant, gains["IMU_GYRO_CUTOFF"]
    rotors = vehicle.rotor_lag if plant.rotor_lag is None else plant.rotor_lag
    filtering = math.sqrt(2) / (math.tau * cutoff) if cutoff > 0 else 0.0
    return (1 + rotors * S) * (1 + (vehicle.delay + 1 / scenario.rate_hz + filtering) * S)


def _feedback(gains: Parameters, axis: str) -> Polynomial:
    """A P loop on the angle, around a PID on the rate, times s."""
    angle, forward = gains[f"MC_{axis}_P"], gains.get(f"MC_{axis}RATE_FF", 0.0)
    k, p, i, d = (gains[f"MC_{axis}RATE_{term}"] for term in "KPID")
    return k * (p * S + i) * (angle + S) + k * d * S**3 + forward * angle * S
