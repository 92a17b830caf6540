"""The IMU against motion capture: each sensor is a linear function of the motion that was seen."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import polar
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from bench.rigs.heading import Heading, find_heading, rpy_deg
from hardware.board import Sample
from hardware.mocap.frames import Pose
from hardware.rig import Calibration
from nodes.errors import BenchFailure
from nodes.model import angles
from nodes.model.quantities import GRAVITY, Array, as_vec3
from nodes.model.smoothing import body_rates, covered, differences, smoothed
from nodes.model.up_axes import Y_UP, ServerUp
from nodes.model.vehicle import Mount

STEP, WIDTH = 0.005, 0.06  # s: of the grid, and of the window that both sensors are seen through
LATENCIES = np.arange(-0.03, 0.231, 0.01)  # s, that are tried first
MID_LATENCY, LATENCY_REACH = 0.1, 0.13  # s: their middle, and how far either side they go
LONGEST_GAP, LEAST_SECONDS = 0.05, 10.0
LEAST_RATE = 0.25  # rad/s RMS, about the axis that was turned about least
GREATEST_MISFIT = (0.08, 0.5)  # rad/s and m/s² RMS
GREATEST_SCALE_ERROR, GREATEST_TILT_DEG = 0.15, 10.0
Z_FROM_Y = Rotation.from_euler("x", Y_UP.turn_deg, degrees=True)
GYRO, ACCEL = slice(3), slice(3, 6)  # of the IMU's readings
AGAIN = "Nothing was written."


class Found(NamedTuple):
    mount: Mount
    gyro: Calibration
    accel: Calibration
    up_axis: ServerUp
    latency: float
    misfit: tuple[float, float]
    heading: Heading | None = None


def fit(samples: list[Sample], poses: list[Pose], markers: Mount) -> Found:
    """The poses are in the server's axes. `markers` is how they are thought to sit on the body."""
    t, seen_at = (np.array([each.time for each in stream]) for stream in (samples, poses))
    if min(len(t), len(seen_at)) < 100:
        raise BenchFailure(f"the IMU or motion capture gave no data. {AGAIN} See `tilthex doctor`.")
    t = t - np.median(np.diff(t)) / 2  # the estimator takes a sample for the interval before it
    readings = np.array([sample.gyro + sample.accel for sample in samples])
    rising = seen_at > np.append(-np.inf, np.maximum.accumulate(seen_at)[:-1]) + 1e-4
    seen_at, raw = seen_at[rising], np.array([p.position + p.attitude for p in poses])[rising]
    grid = np.arange(seen_at[0], seen_at[-1], STEP)
    usable = covered(seen_at, grid, LONGEST_GAP, 4 * WIDTH)
    usable &= covered(t, grid - MID_LATENCY, LONGEST_GAP, 4 * WIDTH + LATENCY_REACH)
    if usable.sum() * STEP < LEAST_SECONDS:
        raise BenchFailure(
            f"the body was untracked for too long. {AGAIN} Keep its markers in view."
        )
    motions = {axis: _body_motion(seen_at, raw, grid, markers, axis) for axis in "yz"}
    rate = motions["z"].rate[usable]  # either up axis would do
    _check_turning(rate)

    def felt(latency: float) -> Array:
        return smoothed(t, readings, grid - latency, WIDTH)[usable]

    def misfit(latency: float) -> float:
        _, _, left = _linear(rate, felt(latency)[:, GYRO])
        return left

    near = min(LATENCIES, key=misfit)
    latency = float(minimize_scalar(misfit, bounds=(near - 0.01, near + 0.01), method="bounded").x)
    fits = {
        axis: _sensors(motion, usable, felt(latency), markers) for axis, motion in motions.items()
    }
    up_axis: Any = min(fits, key=lambda axis: fits[axis].misfit[1])
    _check_result(fits[up_axis], motions[up_axis].standing_tilt_deg, latency)
    heading = find_heading(seen_at - t[0], _poses(raw, markers, up_axis)[1], markers)
    motion = _body_motion(seen_at, raw, grid, heading.markers, up_axis)
    return _sensors(motion, usable, felt(latency), heading.markers)._replace(
        up_axis=up_axis, latency=round(min(max(latency, 0.0), 0.2), 4), heading=heading
    )


class Motion(NamedTuple):
    """Of the markers' origin, on the grid, in the body frame."""

    rate: Array
    force: Array  # specific
    lever: Array  # for each time, the matrix from an offset to the further force that is felt there
    standing_tilt_deg: float


def _poses(raw: Array, markers: Mount, up_axis: str) -> tuple[Array, Rotation]:
    """The markers' position and the body's attitude, with z up."""
    position, attitude = raw[:, :3], Rotation.from_quat(raw[:, 3:], scalar_first=True)
    if up_axis == "y":
        position, attitude = Z_FROM_Y.apply(position), Z_FROM_Y * attitude * Z_FROM_Y.inv()
    return position, attitude * Rotation.from_quat(markers.attitude, scalar_first=True).inv()


def _body_motion(t: Array, raw: Array, grid: Array, markers: Mount, up_axis: str) -> Motion:
    position, attitude = _poses(raw, markers, up_axis)
    half_way, rate = body_rates(t, attitude)
    _, acceleration = differences(*differences(t, position))
    force = attitude[1:-1].inv().apply(acceleration + (0, 0, GRAVITY))
    spin, spin_up = (rate[1:] + rate[:-1]) / 2, differences(half_way, rate)[1]
    lever = np.stack(
        [np.cross(spin_up, way) + np.cross(spin, np.cross(spin, way)) for way in np.eye(3)], axis=2
    )
    return Motion(
        smoothed(half_way, rate, grid, WIDTH),
        smoothed(t[1:-1], force, grid, WIDTH),
        smoothed(t[1:-1], lever.reshape(-1, 9), grid, WIDTH).reshape(-1, 3, 3),
        float(np.degrees(angles.tilt(attitude[0].as_quat(scalar_first=True)))),
    )


def _linear(true: Array, read: Array) -> tuple[Array, Array, float]:
    """M and b of read = M·true + b, and the RMS that is left."""
    terms = np.column_stack([true, np.ones(len(true))])
    solution = np.linalg.lstsq(terms, read)[0]
    return solution[:3].T, solution[3], float(np.sqrt(np.mean((terms @ solution - read) ** 2)))


def _sensors(motion: Motion, usable: Any, felt: Array, markers: Mount) -> Found:
    gyro, gyro_bias, gyro_misfit = _linear(motion.rate[usable], felt[:, GYRO])
    if np.linalg.det(gyro) <= 0:
        raise BenchFailure(
            f"one sensor's axes are mirrored. {AGAIN} Check that both are right-handed."
        )
    to_imu, offset = polar(gyro)[0], np.zeros(3)
    force, lever = motion.force[usable], motion.lever[usable]
    for _ in range(20):
        accel, accel_bias, accel_misfit = _linear(force + lever @ offset, felt[:, ACCEL])
        left = felt[:, ACCEL] - force @ accel.T - accel_bias
        offset = np.linalg.lstsq((accel @ lever).reshape(-1, 3), left.ravel())[0]

    def undone(matrix: Array, bias: Array) -> Calibration:
        a, b, c = map(as_vec3, (to_imu @ np.linalg.pinv(matrix)).round(5) + 0.0)
        return Calibration(as_vec3(-bias.round(5) + 0.0), (a, b, c))

    rpy = rpy_deg(Rotation.from_matrix(to_imu.T)).round(3)
    mount = Mount(as_vec3((offset + markers.position).round(3) + 0.0), as_vec3(rpy + 0.0))
    return Found(
        mount,
        gyro=undone(gyro, gyro_bias),
        accel=undone(accel, accel_bias),
        up_axis="z",
        latency=0.0,
        misfit=(gyro_misfit, accel_misfit),
    )


def _check_turning(rate: Array) -> None:
    *_, about_least_axis = np.linalg.svd(rate - rate.mean(axis=0), compute_uv=False)
    if about_least_axis < LEAST_RATE * len(rate) ** 0.5:
        raise BenchFailure(
            f"the vehicle was not turned enough about all three axes. {AGAIN} Rock it further "
            "and faster."
        )


def _check_result(found: Found, tilt_deg: float, latency: float) -> None:
    scales = np.linalg.svd([found.gyro.scale, found.accel.scale], compute_uv=False)
    if (
        np.any(np.greater(found.misfit, GREATEST_MISFIT))
        or np.abs(scales - 1).max() > GREATEST_SCALE_ERROR
    ):
        problem = (
            "the IMU and motion capture don't show the same motion. Check mocap.body, "
            "mocap.metres_per_unit, that y or z is up, and that the IMU is fixed firmly"
        )
    elif tilt_deg > GREATEST_TILT_DEG:
        problem = (
            f"motion capture shows the standing vehicle tilted {tilt_deg:.0f}°. "
            "Create its body again with the vehicle level and facing +x"
        )
    elif not -0.005 < latency < 0.2:
        problem = (
            f"the poses are {1000 * latency:.0f} ms behind the IMU. Check the network, and the "
            "adapter's latency"
        )
    else:
        return
    raise BenchFailure(f"{problem}. {AGAIN}")
