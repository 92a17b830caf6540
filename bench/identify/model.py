"""What the IMU and the ESCs should have read, for given figures of the vehicle."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bench.identify.flights import STEP, Flight
from nodes.model.kernel import entry
from nodes.model.quantities import Array, Array2
from nodes.model.vehicle import Vehicle

Figures = dict[str, float]
CHANNELS = ("x", "y", "z", "roll", "pitch", "yaw")  # then the rotors' speeds
INERTIA, CENTRE = ("inertia_x", "inertia_y", "inertia_z"), ("centre_x", "centre_y", "centre_z")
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
    return (1 - part) * values.take(rows, 0, mode="clip") + part * values.take(
        rows - 1, 0, mode="clip"
    )


@entry
def _follow(goal: Array2, speed: Array2, limits: Array2, lag: float, sluggishness: float) -> None:
    """A first-order lag by the trapezium rule, at the acceleration limits over `sluggishness`."""
    least = limits[1:].min()
    for i in range(goal.shape[1]):
        speed[0, i] = goal[0, i]
        for k in range(1, len(goal)):
            last = speed[k - 1, i]
            rate = ((goal[k, i] + goal[k - 1, i]) / 2 - last) / (lag + STEP / 2)
            row, most = 1 if rate * last >= 0 else 2, least
            if abs(rate) * sluggishness > most:
                most = np.interp(abs(last), limits[0], limits[row])
            speed[k, i] = last + STEP * min(max(rate, -most / sluggishness), most / sluggishness)


def _commanded(model: Model, f: Figures, flight: Flight) -> Array:
    assert flight.commands is not None
    goal = flight.commands
    if flight.samples.throttles:
        level, slope, bend = (f[name] for name in CURVE)
        goal = level + slope * (goal - model.throttle) + bend * (goal - model.throttle) ** 2
    lagged = np.empty(goal.shape)
    limits = model.vehicle.acceleration_limits()
    _follow(
        np.ascontiguousarray(goal),
        lagged,
        limits,
        abs(f["rotor_lag"]),
        max(f["sluggishness"], 1e-6),
    )
    return _delayed(lagged, f["delay"])


def compare(model: Model, f: Figures, flight: Flight, width: float) -> tuple[Array, Array]:
    """Measured and predicted, through one window: specific force, angular acceleration, speeds."""
    vehicle, gyro = model.vehicle, flight.gyro
    measured = None if flight.measured is None else _delayed(flight.measured, -f[offset_of(flight)])
    speeds = _commanded(model, f, flight) if measured is None else measured
    hubs, axes = vehicle.placements()
    hubs = hubs + vehicle.centre_of_mass - [f[name] for name in CENTRE]
    spins = np.array([rotor.spin for rotor in vehicle.rotors])[:, None] * axes
    pushes, drags = (
        f[key] * vehicle.per_rotor(key)[:, None] / getattr(vehicle, key)
        if getattr(vehicle, key)
        else f[key]
        for key in ("thrust_coefficient", "torque_coefficient")
    )
    squares, inertia = speeds * np.abs(speeds), np.array([f[name] for name in INERTIA])
    force = squares @ (pushes * axes) / vehicle.mass
    if flight.velocity is not None:
        force -= flight.velocity * (f["drag_xy"], f["drag_xy"], f["drag_z"])
    moment = squares @ (np.cross(hubs, pushes * axes) + drags * spins) - np.cross(
        gyro, inertia * gyro
    )
    moment += math.tau * f["rotor_inertia"] * np.gradient(speeds, STEP, axis=0) @ spins
    turning, accel = np.gradient(gyro, STEP, axis=0), flight.accel
    if any(lever := vehicle.imu.position):
        accel = accel - np.cross(turning, lever) - np.cross(gyro, np.cross(gyro, lever))
    pairs = [(accel, force), (turning, moment / inertia)]
    if measured is not None and flight.commands is not None:
        pairs.append((measured, _commanded(model, f, flight)))
    seen, predicted = (np.hstack(side) for side in zip(*pairs, strict=True))
    if width:
        seen, predicted = (
            gaussian_filter1d(v, width / STEP, axis=0, mode="nearest") for v in (seen, predicted)
        )
    return seen, predicted
