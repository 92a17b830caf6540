"""What the IMU and the ESCs should have read, for given figures of the vehicle."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bench.identify.flights import STEP, Flight
from nodes.model.actuation import allocation_matrix
from nodes.model.inertia import tensor
from nodes.model.kernel import entry
from nodes.model.quantities import Array, Array2
from nodes.model.rotors import DOWN, UP, follow, reach_of, within_reach
from nodes.model.vehicle import Vehicle

Figures = dict[str, float]
CHANNELS = ("x", "y", "z", "roll", "pitch", "yaw")  # then the rotors' speeds
FORCE, TURN = slice(3), slice(3, 6)  # of those, and of a wrench
INERTIA, CENTRE = ("inertia_x", "inertia_y", "inertia_z"), ("centre_x", "centre_y", "centre_z")
PRODUCTS = ("inertia_xy", "inertia_xz", "inertia_yz")
CURVE = ("curve_level", "curve_slope", "curve_bend")  # Hz, about the usual throttle


class Model(NamedTuple):
    vehicle: Vehicle
    throttle: float  # the usual one


def offset_of(flight: Flight) -> str:
    """The name of the figure by which this log's measured speeds are late."""
    return f"offset {flight.path}"


def _delayed(values: Array, seconds: float) -> Array:
    whole, part = divmod(seconds / STEP, 1)
    rows = np.arange(len(values)) - int(whole)
    later, earlier = (values.take(each, axis=0, mode="clip") for each in (rows, rows - 1))
    return (1 - part) * later + part * earlier


@entry
def _follow(goals: Array2, speeds: Array2, reach: Array2, left: float) -> None:
    """Each speed is that at the end of its goal's step."""
    always_reachable = min(reach[UP].min(), reach[DOWN].min())  # it saves most look-ups
    for i in range(goals.shape[1]):
        speeds[0, i] = goals[0, i]
        for k in range(1, len(goals)):
            goal, speed = goals[k, i], speeds[k - 1, i]
            if abs(goal - speed) > always_reachable:
                goal = within_reach(goal, speed, reach)
            speeds[k, i] = follow(speed, goal, left)


def _commanded(model: Model, f: Figures, flight: Flight) -> Array:
    times, goal = flight.sent
    step = times[1] - times[0]
    if flight.samples.throttles:
        level, slope, bend = (f[name] for name in CURVE)
        goal = level + slope * (goal - model.throttle) + bend * (goal - model.throttle) ** 2
    # By the trapezium rule, whose slope the fit can follow even to a lag shorter than a step.
    lag = abs(f["rotor_lag"])
    left = (lag - step / 2) / (lag + step / 2)
    limits = model.vehicle.acceleration_limits()
    limits[[UP, DOWN]] /= max(f["sluggishness"], 1e-6)
    lagged = np.empty(goal.shape)
    _follow(np.ascontiguousarray(goal), lagged, reach_of(limits, step, left), left)
    reached = times + step / 2 + f["delay"]
    return np.column_stack([np.interp(flight.t, reached, speeds) for speeds in lagged.T])


def _per_rotor(vehicle: Vehicle, key: str, fitted: float) -> Array:
    """A fitted coefficient for each rotor, in the proportions that the vehicle's file gives."""
    if usual := getattr(vehicle, key):
        return fitted * vehicle.per_rotor(key) / usual
    return np.full(len(vehicle.rotors), fitted)


def _measured(f: Figures, flight: Flight) -> Array | None:
    return None if flight.measured is None else _delayed(flight.measured, -f[offset_of(flight)])


def speeds_of(model: Model, f: Figures, flight: Flight) -> Array:
    """The measured ones, unless only the commands are logged quickly enough."""
    samples, measured = flight.samples, _measured(f, flight)
    if measured is None or (samples.quick_commands and not samples.quick_speeds):
        return _commanded(model, f, flight)
    return measured


def compare(model: Model, f: Figures, flight: Flight, width: float) -> tuple[Array, Array]:
    """Measured and predicted, through one window: specific force, angular acceleration, speeds."""
    vehicle, gyro = model.vehicle, flight.gyro
    measured, speeds = _measured(f, flight), speeds_of(model, f, flight)
    hubs, axes = vehicle.placements()
    hubs = hubs + vehicle.centre_of_mass - [f[name] for name in CENTRE]
    thrusts, torques = (
        _per_rotor(vehicle, key, f[key]) for key in ("thrust_coefficient", "torque_coefficient")
    )
    matrix = allocation_matrix(hubs, axes, thrusts, torques * vehicle.spins)
    x, y, z, xy, xz, yz = (f[name] for name in INERTIA + PRODUCTS)
    wrench, inertia = speeds * np.abs(speeds) @ matrix.T, tensor((x, y, z), (xy, xz, yz))
    force = wrench[:, FORCE] / vehicle.mass
    moment = wrench[:, TURN] - np.cross(gyro, gyro @ inertia)
    if flight.velocity is not None:
        drag = -flight.velocity * (f["drag_xy"], f["drag_xy"], f["drag_z"])
        force += drag
        moment += np.cross((0, 0, f["drag_height"]), vehicle.mass * drag)
    spin_up = np.gradient(speeds, STEP, axis=0) * vehicle.spins
    moment += math.tau * f["rotor_inertia"] * spin_up @ axes
    turning, accel = np.gradient(gyro, STEP, axis=0), flight.accel
    if any(lever := vehicle.imu.position):
        accel = accel - np.cross(turning, lever) - np.cross(gyro, np.cross(gyro, lever))
    pairs = [(accel, force), (turning, moment @ np.linalg.inv(inertia))]
    if measured is not None and flight.commands is not None:
        pairs.append((measured, _commanded(model, f, flight)))
    seen, predicted = (np.hstack(side) for side in zip(*pairs, strict=True))
    if width:
        seen, predicted = (
            gaussian_filter1d(v, width / STEP, axis=0, mode="nearest") for v in (seen, predicted)
        )
    return seen, predicted


def lift_share(model: Model, f: Figures, flight: Flight) -> float:
    """The mean force that is predicted, along the mean one that was felt, as a share of it."""
    seen, predicted = (
        side[flight.usable, FORCE].mean(axis=0) for side in compare(model, f, flight, width=0.0)
    )
    return float(predicted @ seen / (seen @ seen))
