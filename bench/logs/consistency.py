"""Checks an IMU log against a pose log, and corrects what the data decide.

The poses predict what the IMU should have felt. Each way of reading the two files is scored by its
misfit, in units of what noise and an ordinary sensor would leave, so about 1 is right.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import correlate
from scipy.spatial.transform import Rotation

from bench.logs.noise import pose_noise
from nodes.errors import BadInput
from nodes.model import angles
from nodes.model.quantities import GRAVITY, Array
from nodes.model.smoothing import body_rates, covered, differences, smoothed
from scenarios.readers.streams import Stream

STEP, WIDTH, EXCERPT = 0.02, 0.12, 120.0  # s: the grid, the window, and the stretch that is judged
SHORTEST = 2.0  # s of overlap that can be judged
FLOOR = np.array([0.004, 0.03])  # rad/s and m/s² of misfit that any sensors leave
SHARE = 0.08  # of the signal, likewise
BIAS = np.array([0.2, 1.0])  # rad/s and m/s², that a sensor may well have
AS_GOOD = 1.0  # more than the best misfit
ROUGH, ACCEPTABLE = 6.0, 25.0  # about a fifth and two fifths of the motion left unexplained
LEAST_OFFSET, LEAST_OFFSET_IN_ONE_FILE = 0.005, 0.025  # s that is corrected, and not only stated
SMALL_TURN = np.radians(10)
ORDERS: dict[str, Any] = {
    "": ([0, 1, 2, 3], 1),
    "the quaternion's columns hold x, y, z, w where they say w, x, y, z": ([3, 0, 1, 2], 1),
    "the quaternion's columns hold w, x, y, z where they say x, y, z, w": ([1, 2, 3, 0], 1),
    "the quaternion turns the world into the body, not the body into the world": (
        [0, 1, 2, 3],
        np.array([1, -1, -1, -1]),
    ),
}
UPS = {"z": 0, "y": 90, "-z": 180, "-y": -90}  # degrees about x
FLAGS = "--columns for units and order, --up-axis, --set vehicle.imu.rpy_deg=[…] or --clock-offset"


@dataclass(frozen=True)
class Reading:
    """One way of reading the two logs. The defaults take them at their word."""

    order: str = ""
    up: str = "z"
    metres: float = 1.0
    degrees: bool = False
    world_accel: bool = False
    mounted: bool = False

    @property
    def changes(self) -> list[str]:
        said = (
            self.order,
            f"the poses' up axis is {self.up}" * (self.up != "z"),
            f"the positions are in units of {self.metres:g} m" * (self.metres != 1),
            "the gyro is in degrees a second" * self.degrees,
            "the acceleration is in the world's axes" * self.world_accel,
            "the IMU's axes are not the body's" * self.mounted,
        )
        return list(filter(None, said))


class Score(NamedTuple):
    misfit: float
    mount: Rotation  # from the IMU's axes to the body's
    mount_is_clear: bool


class Seen(NamedTuple):
    """From the poses, in the body frame, on the grid."""

    rate: Array
    acceleration: Array
    to_body: Array


def reconcile(imu: Stream, pose: Stream, offset: float | None = None) -> list[str]:
    """Corrects both in place, and says what it found. `offset` is how late the poses' clock is."""
    notes = accelerometer_unit(imu)
    judge = _Judge(imu, pose)
    coarse = [offset] if offset is not None else judge.likely_offsets()
    tried = [(judge.scores(shift), shift) for shift in coarse]
    tried = [(scores, shift) for scores, shift in tried if scores]
    if not tried:
        if np.any((pose.t - (offset or 0) >= imu.t[0]) & (pose.t - (offset or 0) < imu.t[-1])):
            pose.t = pose.t - (offset or 0)
            return [*notes, "The logs are too short or sparse to be checked against each other."]
        raise _two_clocks(imu, pose)
    least = min(_least(scores) for scores, _ in tried)
    near = [
        (scores, shift) for scores, shift in tried if _least(scores) <= 1.5 * least + AS_GOOD / 4
    ]
    scores, shift = near[0]
    if offset is None:
        if shift != 0 and any(abs(other - shift) > 0.5 for _, other in near):
            raise _two_clocks(imu, pose)
        shift, note = judge.refined(min(scores, key=lambda r: scores[r].misfit), shift)
        scores = judge.scores(shift) or scores
        notes.append(note)
    reading, score = _choose(scores, imu, pose)
    pose.t = pose.t - shift
    if score.misfit > ROUGH:
        notes.append("The two agree only roughly, so expect large innovations.")
    return notes + _apply(reading, score, imu, pose)


def _least(scores: dict[Reading, Score]) -> float:
    return min(score.misfit for score in scores.values())


def _two_clocks(imu: Stream, pose: Stream) -> BadInput:
    return BadInput(
        f"{pose.path}: its times don't line up with those of {imu.path}, and the motion doesn't "
        "show the offset. Put both on one clock, or give --clock-offset."
    )


def accelerometer_unit(imu: Stream) -> list[str]:
    typical = float(np.median(np.linalg.norm(imu.values["accel"], axis=1)))
    if GRAVITY / 3 < typical < GRAVITY * 5:
        return []
    for unit, worth in (("g", GRAVITY), ("mg", GRAVITY / 1000)):
        if not imu.units["accel"] and 0.85 < typical * worth / GRAVITY < 1.3:
            imu.values["accel"] = imu.values["accel"] * worth
            return [f"Corrected: the acceleration is in {unit}."]
    raise BadInput(
        f"{imu.path}: the acceleration is typically {typical:.3g}, not near {GRAVITY} m/s². "
        "It must include "
        'gravity. Give its unit, as --columns "ax[g]=ax,ay[g]=ay,az[g]=az".'
    )


class _Judge:
    def __init__(self, imu: Stream, pose: Stream) -> None:
        self._imu, self._pose = imu, pose
        self._whole = np.arange(pose.t[0], pose.t[-1] + STEP, STEP)
        turning = smoothed(*body_rates(pose.t, _attitudes(pose, "")), self._whole, WIDTH)
        self._turning = np.linalg.norm(turning, axis=1)
        size = min(len(turning), round(EXCERPT / STEP))  # the busiest stretch, among those shared
        shared = (self._whole > imu.t[0]) & (self._whole < imu.t[-1])
        busy = np.cumsum(np.append(0, (self._turning + 1) * (shared + 1e-3)))
        first = int(np.argmax(busy[size:] - busy[:-size]))
        self._grid = self._whole[first : first + size]
        rows = slice(*np.searchsorted(pose.t, self._grid[[0, -1]] + (-1, 1)))
        self._excerpt = replace(
            pose, t=pose.t[rows], values={k: v[rows] for k, v in pose.values.items()}
        )
        interval = float(np.median(np.diff(pose.t)))
        self._usable = covered(pose.t, self._grid, min(0.3, max(0.06, 3 * interval)), 3 * WIDTH)
        self._seen = {order: self._see(order) for order in ORDERS} if len(pose.t) > 8 else {}
        metres, radians = pose_noise(pose)
        self._noise = np.sqrt(interval) * np.array(
            [0.38 * radians * WIDTH**-1.5, 0.46 * metres * WIDTH**-2.5]
        )

    def _see(self, order: str) -> Seen:
        t, turns = self._excerpt.t, _attitudes(self._excerpt, order)
        acceleration = differences(*differences(t, self._excerpt.values["position"]))
        to_body = smoothed(t, turns.inv().as_matrix().reshape(-1, 9), self._grid, WIDTH).reshape(
            -1, 3, 3
        )
        in_world = smoothed(*acceleration, self._grid, WIDTH)
        return Seen(smoothed(*body_rates(t, turns), self._grid, WIDTH), in_world, to_body)

    def _felt(self, shift: float) -> tuple[Any, Array]:
        imu, grid = self._imu, self._grid - shift
        usable = self._usable & covered(
            imu.t, grid, max(0.06, 3 * float(np.median(np.diff(imu.t[:9999])))), 3 * WIDTH
        )
        rows = slice(*np.searchsorted(imu.t, grid[[0, -1]] + (-1, 1)))
        if usable.sum() * STEP < SHORTEST or not self._seen:
            return usable, np.zeros((0, 6))
        both = np.hstack([imu.values["gyro"][rows], imu.values["accel"][rows]])
        return usable, smoothed(imu.t[rows], both, grid, WIDTH)[usable]

    def likely_offsets(self) -> list[float]:
        """None at all, and then those at which the two rates of turn rise and fall together."""
        grid = np.arange(self._imu.t[0], self._imu.t[-1] + STEP, STEP)
        felt = np.linalg.norm(smoothed(self._imu.t, self._imu.values["gyro"], grid, WIDTH), axis=1)
        match = correlate(self._turning - self._turning.mean(), felt - felt.mean(), method="fft")
        offsets = self._whole[0] - grid[0] + STEP * (np.arange(len(match)) - len(felt) + 1)
        found = [0.0]
        for _ in range(8):
            found.append(float(offsets[best := np.argmax(match)]))
            match[np.abs(offsets - offsets[best]) < 0.6] = -np.inf
        return found

    def scores(self, shift: float) -> dict[Reading, Score]:
        usable, felt = self._felt(shift)
        if not len(felt):
            return {}
        lengths = (1.0,) if self._pose.units["position"] else (1.0, 0.01, 0.001)
        readings = itertools.product(
            ORDERS, UPS, lengths, (False, True), (False, True), (False, True)
        )
        every = max(1, len(felt) // 600)
        rows = np.flatnonzero(usable)[::every]
        return {
            r: self._score(r, rows, felt[::every])
            for r in itertools.starmap(Reading, readings)
            if len(r.changes) <= 3
        }

    def _score(self, reading: Reading, usable: Any, felt: Array) -> Score:
        rate, acceleration, to_body = (part[usable] for part in self._seen[reading.order])
        force = reading.metres * acceleration + GRAVITY * _upright(reading.up).as_matrix()[2]
        gyro, accel = np.radians(felt[:, :3]) if reading.degrees else felt[:, :3], felt[:, 3:]
        if reading.world_accel:
            accel = np.einsum("nij,nj->ni", to_body, accel)
        seen, read = (
            np.array([rate, np.einsum("nij,nj->ni", to_body, force)]),
            np.array([gyro, accel]),
        )
        means = seen.mean(axis=1), read.mean(axis=1)
        seen, read = seen - means[0][:, None], read - means[1][:, None]
        signal = np.minimum(seen.var(axis=1).mean(axis=1), read.var(axis=1).mean(axis=1))
        tolerance = FLOOR**2 + (self._noise * (1, reading.metres)) ** 2 + SHARE**2 * signal
        turn, clear = np.eye(3), True
        if reading.mounted:
            weighed = np.einsum("sni,snj,s->ij", seen, read, 1 / tolerance / len(rate) / 3)
            left, sizes, right = np.linalg.svd(weighed + (means[0].T / BIAS**2) @ means[1])
            turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
            clear = sizes[1] > 5
        varying = np.mean((seen - read @ turn.T) ** 2, axis=(1, 2)) / tolerance
        steady = np.sum((means[0] - means[1] @ turn.T) ** 2, axis=1) / BIAS**2
        return Score(
            float(varying.sum() / 2 + np.sum(steady + steady**2)), Rotation.from_matrix(turn), clear
        )

    def refined(self, reading: Reading, shift: float) -> tuple[float, str]:
        """The offset to correct, and what to say of it."""

        def misfit(trial: float) -> float:
            usable, felt = self._felt(trial)
            return (
                self._score(replace(reading, mounted=True), usable, felt).misfit
                if len(felt)
                else np.inf
            )

        best = shift
        for step in (0.05, 0.01, 0.002, 0.0005):
            best = min(best + step * np.arange(-6, 7), key=misfit)
        if min(misfit(best - 0.2), misfit(best + 0.2)) < misfit(best) + AS_GOOD / 4:
            if shift:
                raise _two_clocks(self._imu, self._pose)
            return shift, "There is too little motion to check the clocks against each other."
        said = (
            f"the poses' times are {1000 * abs(best):.1f} ms {'late' if best > 0 else 'early'} "
            "against the IMU's"
        )
        one_file = self._imu.path == self._pose.path
        clearer = misfit(0.0) > 1.05 * misfit(best)
        if clearer and abs(best) >= (LEAST_OFFSET_IN_ONE_FILE if one_file else LEAST_OFFSET):
            return float(best), f"Corrected: {said}."
        return 0.0, f"Left as it is, being small: {said}."


def _attitudes(pose: Stream, order: str) -> Rotation:
    places, signs = ORDERS[order]
    return Rotation.from_quat(pose.values["quaternion"][:, places] * signs, scalar_first=True)


def _upright(up: str) -> Rotation:
    return Rotation.from_euler("x", UPS[up], degrees=True)


def _choose(scores: dict[Reading, Score], imu: Stream, pose: Stream) -> tuple[Reading, Score]:
    """Of the readings that fit about as well as the best, the one that changes least."""
    least = _least(scores)
    if least > ACCEPTABLE:
        raise BadInput(
            f"{imu.path} and {pose.path} don't show the same motion, in any units, axes or clock "
            f"that were tried. Check that they are of one body and one flight, or give {FLAGS}."
        )
    good = [reading for reading, score in scores.items() if score.misfit <= 1.5 * least + AS_GOOD]
    # An IMU that is a few degrees out is taken as it is, as the estimator's biases allow for.
    good = [
        replace(r, mounted=False) if r.mounted and scores[r].mount.magnitude() < SMALL_TURN else r
        for r in good
    ]
    fewest = min(len(reading.changes) for reading in good)
    simplest = list(dict.fromkeys(r for r in good if len(r.changes) == fewest))
    if len(simplest) > 1 or not scores[simplest[0]].mount_is_clear:
        causes = "; or ".join(" and ".join(reading.changes) for reading in simplest[:4])
        raise BadInput(
            f"{imu.path} and {pose.path} disagree, and there is too little motion to tell "
            "just how. "
            f"Perhaps {causes}. Say which, with {FLAGS}."
        )
    return simplest[0], scores[simplest[0]]


def _apply(reading: Reading, score: Score, imu: Stream, pose: Stream) -> list[str]:
    notes = [f"Corrected: {change}." for change in reading.changes]
    turns, upright = _attitudes(pose, reading.order), _upright(reading.up)
    if reading.degrees:
        imu.values["gyro"] = np.radians(imu.values["gyro"])
    if reading.world_accel:
        nearest = np.clip(
            np.searchsorted((pose.t[1:] + pose.t[:-1]) / 2, imu.t), 0, len(pose.t) - 1
        )
        imu.values["accel"] = turns[nearest].inv().apply(imu.values["accel"])
    if reading.mounted:
        square = min(
            Rotation.create_group("O"), key=lambda each: (each.inv() * score.mount).magnitude()
        )
        mount = square if (square.inv() * score.mount).magnitude() < SMALL_TURN / 3 else score.mount
        imu.values = {name: mount.apply(values) for name, values in imu.values.items()}
        w, x, y, z = mount.as_quat(scalar_first=True).tolist()
        angles_deg = (np.degrees(angles.roll_pitch_yaw((w, x, y, z))).round(1) + 0.0).tolist()
        notes[-1] = f"{notes[-1][:-1]}: its roll, pitch and yaw on the body are {angles_deg}°."
    if reading.order or reading.up != "z" or reading.metres != 1:
        pose.values["quaternion"] = (upright * turns).as_quat(scalar_first=True)
        pose.values["position"] = reading.metres * upright.apply(pose.values["position"])
    return notes or ["Their units, axes, quaternion and up axis agree, as far as the motion shows."]
