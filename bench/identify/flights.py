"""A run or a log, as signals on one even grid. Nothing here reads the simulator's truth."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from bench.logs.consistency import accelerometer_unit
from bench.logs.sensors import LONGEST, Hints, read_imu, read_pair
from bench.results import run as runs
from bench.results.mcap_file import Recording
from nodes.errors import BadInput
from nodes.model import angles
from nodes.model.quantities import GRAVITY, Array
from nodes.model.smoothing import covered, differences, smoothed
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import PHASES
from scenarios.readers.streams import Log, split_choice

STEP = 0.004  # s
SHORTEST, MOST = 1.0, 600.0  # s of flight in each log; any more is left out
ABOVE_FLOOR = 0.25  # m
SPIKE = 0.25  # of the usual speed
Series = tuple[Array, Array]  # times, and a row for each


@dataclass
class Samples:
    imu: Series  # the gyro, then the accelerometer
    poses: Series | None = None  # the position, then the quaternion
    commands: Series | None = None
    measured: Series | None = None
    throttles: bool = False
    span: tuple[float, float] = (-np.inf, np.inf)
    unloaded: bool = False  # with the propellers off, the motion is the simulator's
    notes: list[str] = field(default_factory=list)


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


def read_flight(given: Path, vehicle: Vehicle, hints: Hints, pole_pairs: int | None) -> Flight:
    path, choice = split_choice(given)
    s = (
        _of_run(path, vehicle)
        if runs.holds_a_run(path)
        else _of_log(path, choice, vehicle, hints, pole_pairs)
    )
    rotors = [each for each in (s.commands, s.measured) if each]
    for _, values in rotors:
        if values.shape[1] != len(vehicle.rotors):
            raise BadInput(
                f"{path}: it has {values.shape[1]} rotors, and the vehicle has "
                f"{len(vehicle.rotors)}. Give the vehicle that flew, or leave some out with "
                "--columns."
            )
    t = np.arange(s.imu[0][0], s.imu[0][-1] + STEP, STEP)
    usable = (t > s.span[0]) & (t < s.span[1])
    for times, _ in filter(None, (s.imu, s.poses, s.commands)):
        usable &= covered(times, t, max(0.05, 4 * float(np.median(np.diff(times)))), 0.2)
    imu, velocity = _on(t, s.imu), None
    commands, measured = (_on(t, each) if each else None for each in (s.commands, s.measured))
    push = np.abs(_on(t, rotors[-1])).sum(axis=1)
    usable &= (
        covered(t[push > 0.4 * np.quantile(push, 0.9)], t, 2 * STEP, 0.2) if push.any() else False
    )
    if s.poses:
        height = np.interp(t, s.poses[0], s.poses[1][:, 2])
        if (
            np.isinf(s.span[0])
            and min(height[0], height[-1]) - height.min() < 0.1
            and np.ptp(height) > 1.2 * ABOVE_FLOOR
        ):
            usable &= height > height.min() + ABOVE_FLOOR
    if usable.sum() * STEP < SHORTEST:
        raise BadInput(
            f"{path}: it has under {SHORTEST:g} s of flight. Give a longer one, such as the "
            "scenario `identification`."
        )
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


def _on(t: Array, series: Series) -> Array:
    times, values = series
    if np.median(np.diff(times)) < 0.9 * STEP:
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


def _held(t: Array, values: Array) -> Series:
    """A command lasts until the next, so it belongs half an interval on."""
    return t + np.median(np.diff(t)) / 2, values


def _of_run(path: Path, vehicle: Vehicle) -> Samples:
    recording = Recording((path.parent if path.is_file() else path) / runs.RECORDING)
    topics, source = runs.read_log(recording).topics(), recording.about["source"]
    rotors = topics.get("rotors")
    tracked = rotors["t"][rotors["phase"] == PHASES.index("track")] if rotors else []
    if rotors is None or len(tracked) < 2 or not {"imu", "mocap"} <= topics.keys():
        raise BadInput(f"{path}: this run never followed its reference. Give one that flew.")
    imu, mocap, turn = topics["imu"], topics["mocap"], angles.matrix(vehicle.imu.attitude).T
    valid = np.isfinite(mocap["position"]).all(axis=1) & (
        np.linalg.norm(mocap["attitude"], axis=1) > 0.9
    )
    taken, rows = np.unique(mocap["t"][valid], return_index=True)
    markers = Rotation.from_quat(mocap["attitude"][valid][rows], scalar_first=True)
    body = markers * Rotation.from_quat(vehicle.mocap.attitude, scalar_first=True).inv()
    centre = mocap["position"][valid][rows] - body.apply(vehicle.mocap.position)
    unloaded = source.endswith("escs")
    # Format 1's first release kept an escs run's measured speeds only as the body's input.
    speeds = topics.get("speeds", topics.get("truth") if unloaded else None)
    whole = np.isfinite(imu["gyro"] + imu["accel"]).all(axis=1)
    tick = float(np.median(np.diff(imu["t"])))
    return Samples(
        (imu["t"][whole], np.hstack([imu["gyro"] @ turn, imu["accel"] @ turn])[whole]),
        (taken, np.hstack([centre, body.as_quat(scalar_first=True)])),
        _held(rotors["t"] + tick, rotors["speed_hz"]),
        (speeds["t"], speeds["speed_hz"]) if speeds else None,
        span=(tracked[0], tracked[-1]),
        unloaded=unloaded,
        notes=[f"{path} is a run: {source}."],
    )


def _of_log(
    path: Path, choice: str | None, vehicle: Vehicle, hints: Hints, pole_pairs: int | None
) -> Samples:
    log, poses = Log(path, hints.columns), None
    if any(not each.table.problem for each in log.offers("pose")):
        imu, pose, notes = read_pair((path, None), (path, choice), hints, vehicle)
        poses = pose.t, np.hstack([pose.values["position"], pose.values["quaternion"]])
    else:
        imu = read_imu(log, None, vehicle)
        notes = [
            *imu.notes,
            *accelerometer_unit(imu),
            "It has no poses, so the drag, the accelerometer's bias and the gyro's unit "
            "can't be checked.",
        ]
        if np.median(imu.values["accel"][:, 2]) < GRAVITY / 2:
            raise BadInput(
                f"{path}: its accelerometer's z doesn't point up. Give imu.rpy_deg in the "
                "vehicle file."
            )
    s = Samples((imu.t, np.hstack([imu.values["gyro"], imu.values["accel"]])), poses, notes=notes)
    found = {
        k: log.read(k, LONGEST)
        for k in ("throttle", "command", "measured", "volts")
        if log.offers(k)
    }
    notes += [note for stream in found.values() for note in stream.notes]
    if "command" in found:
        s.commands = _held(found["command"].t, found["command"].values["command"])
    elif throttle := found.get("throttle"):
        shares = _shares(throttle.values["throttle"])
        if volts := found.get("volts"):
            level = volts.values["volts"][:, 0]
            shares = shares * np.interp(throttle.t, volts.t, level)[:, None] / level.max()
        s.commands, s.throttles = _held(throttle.t, shares), True
    if measured := found.get("measured"):
        hz = measured.values["measured"]
        usual = median_filter(hz, (7, 1), mode="nearest")
        hz = np.where(np.abs(hz - usual) > SPIKE * np.quantile(np.abs(hz), 0.7), usual, hz)
        if measured.units["measured"] == "erpm":
            hover = vehicle.hover_hz()
            pairs = pole_pairs or max(1, round(np.quantile(hz, 0.6) / hover.mean()))
            hz = hz / pairs
            notes += [
                f"The motors are taken to have {pairs} pole pairs, from the vehicle's hover "
                "speed. The thrust coefficient depends on that: if it is wrong, give --pole-pairs."
            ] * (not pole_pairs)
        s.measured = measured.t, hz
    if not (s.commands or s.measured):
        raise BadInput(
            f"{path}: it has no rotor commands. Give speeds in Hz as w1, w2, …, or throttles "
            "as m1, m2, …, or name them with --columns."
        )
    return s


def _shares(values: Array) -> Array:
    """From 0 to 1, whether they are that, percentages, microseconds, or counts of 65536."""
    top = values.max()
    if 800 < top <= 2500:
        return (values - 1000) / 1000
    return values / (1 if top <= 1.5 else 100 if top <= 100 else 65536)
