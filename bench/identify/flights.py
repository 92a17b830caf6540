"""A run or a log, as signals on one even grid, and the part of it that was flown."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bench.identify.ground import Motion, in_the_air
from bench.identify.logs import Sources, of_log
from bench.identify.samples import Samples, Series, of_run
from bench.logs.sensors import Hints
from bench.results import run as runs
from nodes.errors import BadInput
from nodes.model.quantities import GRAVITY, Array
from nodes.model.smoothing import covered, differences, smoothed
from nodes.model.vehicle import Vehicle
from scenarios.readers.streams import split_choice

STEP = 0.004  # s
FINER = 0.9  # of a step; a signal with a shorter interval has more than the grid can hold
SHORTEST_COMMAND = 0.001  # s
SHORTEST, MOST = 1.0, 600.0  # s of flight in each log; any more is left out
MARGIN = 0.2  # s that is left out beside a gap, or beside time on the ground


@dataclass(frozen=True)
class Flight:
    path: Path
    t: Array
    gyro: Array
    accel: Array  # less its bias, if poses show that
    velocity: Array | None  # in the body frame
    commands: Array | None
    measured: Array | None
    usable: Any
    samples: Samples

    @functools.cached_property
    def sent(self) -> Series:
        """The commands on an even grid, each at the middle of the time for which it lasts.

        Quick ones keep their own rate, since rotors at their limits don't answer to the mean.
        """
        assert self.commands is not None and self.samples.commands
        times, values = self.samples.commands
        interval = max(SHORTEST_COMMAND, float(np.median(np.diff(times))))
        if interval >= FINER * STEP:
            return self.t[1:] - STEP / 2, (self.commands[1:] + self.commands[:-1]) / 2
        first = times[np.searchsorted(times, self.t[0])]
        grid = np.arange(first, self.t[-1] + STEP, interval)
        return grid, values[np.searchsorted((times[1:] + times[:-1]) / 2, grid)]


def read_flight(
    given: Path,
    vehicle: Vehicle,
    hints: Hints,
    pole_pairs: int | None,
    imu: str | None = None,
    pose: str | None = None,
) -> Flight:
    """`imu` and `pose` choose among a log's topics. `pose` may also be another file."""
    path, choice = split_choice(given)
    if runs.holds_a_run(path):
        samples = of_run(path, vehicle)
    else:
        samples = of_log(Sources.of(path, imu, choice or pose), vehicle, hints, pole_pairs)
    for _, values in filter(None, (samples.commands, samples.measured)):
        if values.shape[1] != len(vehicle.rotors):
            raise BadInput(
                f"{path}: it has {values.shape[1]} rotors, and the vehicle has "
                f"{len(vehicle.rotors)}. Give the vehicle that flew, or leave some out with "
                "--columns."
            )
    return _on_the_grid(path, samples, vehicle)


def _on_the_grid(path: Path, s: Samples, vehicle: Vehicle) -> Flight:
    t = np.arange(s.imu[0][0], s.imu[0][-1] + STEP, STEP)
    imu, velocity = _on(t, s.imu), None
    commands, measured = (_on(t, each) if each else None for each in (s.commands, s.measured))
    usable = _usable(path, t, s, imu, vehicle)
    if s.poses:
        velocity, bias = _velocity_and_bias(t, s.poses, imu[:, 3:], usable)
        imu[:, 3:] -= bias
    first = int(usable.argmax())
    kept = slice(max(0, first - round(1 / STEP)), first + round(MOST / STEP))
    s.notes.append(f"{path}: {usable[kept].sum() * STEP:.1f} s of flight are used.")
    velocity, commands, measured = (
        None if v is None else v[kept] for v in (velocity, commands, measured)
    )
    return Flight(
        path, t[kept], imu[kept, :3], imu[kept, 3:], velocity, commands, measured, usable[kept], s
    )


def _usable(path: Path, t: Array, s: Samples, imu: Array, vehicle: Vehicle) -> Any:
    """Where every signal is there, and the vehicle is in the air."""
    logged = (t > s.span[0]) & (t < s.span[1])
    rotors = s.measured or s.commands
    assert rotors
    for times, _ in filter(None, (s.imu, s.poses, s.commands or rotors)):
        logged &= covered(times, t, max(0.05, 4 * float(np.median(np.diff(times)))), MARGIN)
    height = np.interp(t, s.poses[0], s.poses[1][:, 2]) if s.poses else None
    motion = Motion(STEP, imu[:, :3], imu[:, 3:], _on(t, rotors), height)
    flying = in_the_air(motion, vehicle, s)
    usable = logged & covered(t[flying], t, 2 * STEP, MARGIN) if flying.any() else flying
    if grounded := np.sum(logged & ~flying) * STEP:
        s.notes.append(f"{path}: {grounded:.1f} s on or near the ground are left out.")
    if usable.sum() * STEP < SHORTEST:
        raise BadInput(
            f"{path}: it has under {SHORTEST:g} s of flight, and {grounded:.1f} s on the ground. "
            "Give a longer flight, such as the scenario `identification`."
        )
    return usable


def _on(t: Array, series: Series) -> Array:
    times, values = series
    if np.median(np.diff(times)) < FINER * STEP:
        return smoothed(times, values, t, STEP / 10)
    return np.column_stack([np.interp(t, times, column) for column in values.T])


def _velocity_and_bias(t: Array, poses: Series, accel: Array, usable: Any) -> tuple[Array, Array]:
    times, values = poses
    turns = Rotation.from_quat(values[:, 3:], scalar_first=True).as_matrix().reshape(-1, 9)
    to_world = _on(t, (times, turns)).reshape(-1, 3, 3)
    velocity = smoothed(*differences(times, values[:, :3]), t, 0.03)
    force = np.gradient(velocity, STEP, axis=0) + (0, 0, GRAVITY)
    in_body = np.einsum("nji,knj->kni", to_world, np.array([velocity, force]))
    return in_body[0], np.mean((accel - in_body[1])[usable], axis=0)
