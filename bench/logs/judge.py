"""Scores each reading of two logs, by how well the poses predict what the IMU felt.

A misfit is in units of what noise and an ordinary sensor would leave, so about 1 is right.
Arrays here have the gyro first and the accelerometer second: (sensor,), or (sensor, time, axis).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bench.logs.noise import pose_noise
from bench.logs.readings import AS_LABELLED, ORDERS, Order, Reading, plausible_readings
from nodes.model.quantities import GRAVITY, Array
from nodes.model.smoothing import body_rates, covered, differences, smoothed
from scenarios.readers.stream import Stream

STEP = 0.02  # s, of the grid
WIDTH = 0.12  # s, of the window that both logs are seen through
REACH = 3 * WIDTH  # s, within which a gap spoils that window
EXCERPT = 120.0  # s, that are judged
MARGIN = 1.0  # s of samples either side of those, for the window
SHORTEST = 2.0  # s of overlap that can be judged
FEWEST_POSES = 9
ENOUGH_TIMES = 600  # at which to score every reading; more only slow it
SHORTEST_GAP, LONGEST_POSE_GAP = 0.06, 0.3  # s; between them, three intervals make a gap
IMU_RATE_SAMPLES = 9999  # from which its interval is taken

FLOOR = np.array([0.004, 0.03])  # rad/s and m/s² of misfit that any sensors leave
SHARE = 0.08  # of the signal, likewise
BIAS = np.array([0.2, 1.0])  # rad/s and m/s², that a sensor may well have
AS_GOOD = 1.0  # a misfit this much above the best
CLEAR_MOUNT = 5.0  # of weighed motion along a second axis, which fixes the turn about the first


class Score(NamedTuple):
    misfit: float
    mount: Rotation  # from the IMU's axes to the body's
    mount_is_clear: bool


Scores = dict[Reading, Score]


class Turning(NamedTuple):
    """The size of the rate of turn, which no choice of axes alters, on an even grid."""

    t: Array
    rate: Array


class Seen(NamedTuple):
    """From the poses, on the grid."""

    rate: Array  # in the body frame
    acceleration: Array  # in the world, and in the positions' unit
    to_body: Array


class Felt(NamedTuple):
    """From the IMU, at the rows of the grid that both logs cover."""

    rows: Any
    gyro: Array
    accel: Array


def turning_seen(pose: Stream) -> Turning:
    return _turning(pose, *body_rates(pose.t, AS_LABELLED.attitudes(pose)))


def turning_felt(imu: Stream) -> Turning:
    return _turning(imu, imu.t, imu.values["gyro"])


def least_misfit(scores: Scores) -> float:
    return min(score.misfit for score in scores.values())


class Judge:
    """Its methods take `offset`, the seconds by which the poses' clock is supposed to be late."""

    def __init__(self, imu: Stream, pose: Stream) -> None:
        self.imu, self.pose = imu, pose
        self.turning = turning_seen(pose)
        self._grid = _busiest_stretch(self.turning, imu)
        interval = float(np.median(np.diff(pose.t)))
        gap = min(LONGEST_POSE_GAP, _gap(interval))
        self._tracked = covered(pose.t, self._grid, gap, REACH)
        self._seen = {}
        if len(pose.t) >= FEWEST_POSES:
            excerpt = _excerpt(pose, self._grid)
            self._seen = {order: _see(excerpt, order, self._grid) for order in ORDERS}
        self._noise = _noise_through_window(pose, interval)

    def scores(self, offset: float) -> Scores:
        """Of every plausible reading. Empty if the logs overlap too little."""
        felt = self._felt(offset)
        if felt is None:
            return {}
        every = max(1, len(felt.rows) // ENOUGH_TIMES)
        thinned = Felt(*(part[::every] for part in felt))
        return {each: self._score(each, thinned) for each in plausible_readings(self.pose)}

    def misfit(self, reading: Reading, offset: float) -> float:
        felt = self._felt(offset)
        return np.inf if felt is None else self._score(reading, felt).misfit

    def _felt(self, offset: float) -> Felt | None:
        imu, grid = self.imu, self._grid - offset
        interval = float(np.median(np.diff(imu.t[:IMU_RATE_SAMPLES])))
        rows = np.flatnonzero(self._tracked & covered(imu.t, grid, _gap(interval), REACH))
        if len(rows) * STEP < SHORTEST or not self._seen:
            return None
        near = _excerpt(imu, grid)
        both = np.hstack([near.values["gyro"], near.values["accel"]])
        gyro, accel = np.hsplit(smoothed(near.t, both, grid, WIDTH)[rows], 2)
        return Felt(rows, gyro, accel)

    def _score(self, reading: Reading, felt: Felt) -> Score:
        rate, acceleration, to_body = (part[felt.rows] for part in self._seen[reading.order])
        _, _, up = reading.upright.as_matrix()
        force = _turned(to_body, reading.metres * acceleration + GRAVITY * up)
        gyro = np.radians(felt.gyro) if reading.degrees else felt.gyro
        accel = _turned(to_body, felt.accel) if reading.world_accel else felt.accel
        return _compare(
            predicted=_about_mean(rate, force),
            read=_about_mean(gyro, accel),
            noise=self._noise * (1, reading.metres),
            mounted=reading.mounted,
        )


class _Signals(NamedTuple):
    mean: Array  # (sensor, axis)
    varying: Array  # (sensor, time, axis)

    @property
    def power(self) -> Array:
        return self.varying.var(axis=1).mean(axis=1)


def _about_mean(gyro: Array, accel: Array) -> _Signals:
    both = np.array([gyro, accel])
    mean = both.mean(axis=1)
    return _Signals(mean, both - mean[:, None])


def _compare(predicted: _Signals, read: _Signals, noise: Array, mounted: bool) -> Score:
    """The varying parts are held to the noise, and the means only to a likely bias."""
    variance = FLOOR**2 + noise**2 + SHARE**2 * np.minimum(predicted.power, read.power)
    mount, clear = _best_mount(predicted, read, variance) if mounted else (np.eye(3), True)
    varying = np.mean((predicted.varying - read.varying @ mount.T) ** 2, axis=(1, 2)) / variance
    steady = np.sum((predicted.mean - read.mean @ mount.T) ** 2, axis=1) / BIAS**2
    misfit = varying.mean() + np.sum(steady + steady**2)
    return Score(float(misfit), Rotation.from_matrix(mount), clear)


def _best_mount(predicted: _Signals, read: _Signals, variance: Array) -> tuple[Array, bool]:
    """Wahba's problem, by the SVD. Also whether the motion decides it."""
    _, times, axes = read.varying.shape
    weights = 1 / variance / times / axes
    of_varying = np.einsum("sni,snj,s->ij", predicted.varying, read.varying, weights)
    of_means = (predicted.mean.T / BIAS**2) @ read.mean
    left, (_, second, _), right = np.linalg.svd(of_varying + of_means)
    unmirrored = np.diag([1, 1, np.linalg.det(left @ right)])
    return left @ unmirrored @ right, second > CLEAR_MOUNT


def _turned(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _turning(stream: Stream, t: Array, rates: Array) -> Turning:
    grid = np.arange(stream.t[0], stream.t[-1] + STEP, STEP)
    return Turning(grid, np.linalg.norm(smoothed(t, rates, grid, WIDTH), axis=1))


def _busiest_stretch(turning: Turning, imu: Stream) -> Array:
    """The times of the excerpt that turns most, among those that the IMU's log shares."""
    size = min(len(turning.t), round(EXCERPT / STEP))
    shared = (turning.t > imu.t[0]) & (turning.t < imu.t[-1])
    # Stillness counts as 1 rad/s. Unshared times count a little, since the clocks may differ.
    worth = (turning.rate + 1) * (shared + 1e-3)
    total = np.cumsum(np.append(0, worth))
    first = int(np.argmax(total[size:] - total[:-size]))
    return turning.t[first : first + size]


def _excerpt(stream: Stream, grid: Array) -> Stream:
    first, last = np.searchsorted(stream.t, (grid[0] - MARGIN, grid[-1] + MARGIN))
    excerpt = replace(stream)
    excerpt.keep(slice(first, last))
    return excerpt


def _gap(interval: float) -> float:
    return max(SHORTEST_GAP, 3 * interval)


def _see(pose: Stream, order: Order, grid: Array) -> Seen:
    attitudes = order.attitudes(pose)
    velocity = differences(pose.t, pose.values["position"])
    to_body = attitudes.inv().as_matrix().reshape(-1, 9)
    return Seen(
        rate=smoothed(*body_rates(pose.t, attitudes), grid, WIDTH),
        acceleration=smoothed(*differences(*velocity), grid, WIDTH),
        to_body=smoothed(pose.t, to_body, grid, WIDTH).reshape(-1, 3, 3),
    )


def _noise_through_window(pose: Stream, interval: float) -> Array:
    """The 1σ that the poses' white noise leaves in the rate and in the acceleration."""
    metres, radians = pose_noise(pose)
    # The factors are the norms of a unit Gaussian's first and second derivatives.
    return np.sqrt(interval) * np.array([0.38 * radians * WIDTH**-1.5, 0.46 * metres * WIDTH**-2.5])
