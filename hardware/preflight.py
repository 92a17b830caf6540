"""What must hold before motors start. `tilthex doctor` shows the same findings."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hardware import port, protocol
from hardware.board import Board, Sample
from hardware.guard import is_slow
from hardware.mocap.feed import Feed, Pose
from nodes.errors import BenchFailure
from nodes.model import angles
from nodes.model.quantities import GRAVITY
from nodes.model.vehicle import Vehicle

LISTEN_SECONDS, POSE_SECONDS = 1.0, 2.0
BATTERY_RESERVE = 0.4  # V above the level at which it would land
STILL_GYRO, STILL_ACCEL, STILL_POSITION = 0.05, 0.5, 0.005  # 1σ, in rad/s, m/s² and m
GREATEST_GYRO_BIAS = 0.15  # rad/s
GRAVITY_DEG, GRAVITY_SIZE = 8.0, 1.2  # and m/s²
LEAST_MOCAP_HZ = 30.0
OLDEST_POSE = 0.25  # s, beyond which the estimator drops it
GREATEST_CLOCK_ERROR = 0.05
TRACKING_REMEDY = "Check that the cameras see its markers, and that the server is streaming."


class Finding(NamedTuple):
    name: str
    passed: bool
    found: str
    remedy: str = ""


def inspect(
    board: Board, feed: Feed | None, vehicle: Vehicle, imu_rate_hz: float
) -> Iterator[Finding]:
    """Identify the board, start its streams and listen. An IMU rate of 0 leaves the IMU out."""
    yield _latency_finding(board.rig.port)
    identity = board.identify()
    known = ", ".join(f"{name}{a}.{b}" for name, (a, b) in protocol.OLDEST.items())
    found = f'"{identity.text}"' + ("" if identity.supported else " is unknown or too old")
    yield Finding("board", identity.supported, found, f"Use one of these or later: {known}.")
    if not identity.supported:
        return
    if imu_rate_hz and not identity.has_imu:
        yield Finding("IMU", False, f"{identity.device} has none", "It can serve --mode escs only.")
        imu_rate_hz = 0
    board.start_streams(imu_rate_hz)
    board.wait(0.3)
    if feed:
        feed.poll()
    before, began = Counter(board.frames), time.monotonic()
    poses, ages = [], []

    def listen() -> None:
        for pose in feed.poll() if feed else ():
            poses.append(pose)
            ages.append(time.monotonic() - pose.time)

    samples, elapsed = board.wait(LISTEN_SECONDS, listen), time.monotonic() - began
    yield from _streams(board, board.frames - before, elapsed)
    if samples:
        yield _clock_finding(board.clock_error)
    if ages:
        yield age_finding(min(ages))
    yield from sensor_findings(samples, poses if feed else None, elapsed, vehicle)


def _latency_finding(name: str) -> Finding:
    if not (timer := port.latency_timer(name)):
        return Finding("FTDI latency", True, "not an FTDI adapter, so not checked")
    ms, file = timer
    return Finding("FTDI latency", ms <= 1, f"{ms} ms", f"Run `echo 1 | sudo tee {file}`.")


def _clock_finding(error: float) -> Finding:
    found = f"{100 * abs(error):.1f} % {'fast' if error > 0 else 'slow'}"
    remedy = "Check that its IMU can run at this rate."
    return Finding("board's clock", abs(error) < GREATEST_CLOCK_ERROR, found, remedy)


def age_finding(age: float) -> Finding:
    remedy = "Check mocap.latency in the rig file, and the server's load and version."
    return Finding(
        "age of poses", 0 <= age < OLDEST_POSE, f"{1000 * age:.0f} ms on arrival", remedy
    )


def sensor_findings(
    samples: list[Sample], poses: list[Pose] | None, elapsed: float, vehicle: Vehicle
) -> Iterator[Finding]:
    """`poses` is None where there is no motion capture."""
    if samples:
        yield from _imu(samples)
    if poses is not None:
        yield from _mocap(poses, elapsed, samples, vehicle)


def require(findings: Iterator[Finding]) -> None:
    if failed := [f"{f.name}: {f.found}. {f.remedy}" for f in findings if not f.passed]:
        raise BenchFailure("pre-flight refused to arm. " + " ".join(failed))


def fresh_pose(board: Board, feed: Feed) -> Pose:
    """Where the body stands now. It waits, since frames can come in bursts."""
    poses: list[Pose] = []

    def arrived() -> bool:
        poses.extend(feed.poll())
        return bool(poses)

    board.wait(POSE_SECONDS, arrived)
    if not poses:
        raise BenchFailure(
            f"pre-flight refused to arm: the body is no longer tracked. {TRACKING_REMEDY}"
        )
    return poses[-1]


def _streams(board: Board, counts: Counter[str], elapsed: float) -> Iterator[Finding]:
    slow = [name for name, rate in board.rates.items() if is_slow(counts[name], rate, elapsed)]
    shown = slow or [name for name in board.rates if name in ("IMU", "motor 1", "battery")]
    rates = ", ".join(f"{n} {counts[n] / elapsed:.0f} of {board.rates[n]:g} Hz" for n in shown)
    remedy = "Check the baud rate, the cable and each ESC's power."
    if any(name.startswith("motor") and counts[name] for name in slow):
        remedy += " If the board reports no faster, lower motor_rate_hz in the rig file."
    yield Finding("streams", not slow, rates, remedy)
    needed = board.rig.low_battery + BATTERY_RESERVE
    found = "no reading" if board.volts is None else f"{board.volts:.1f} V"
    yield Finding(
        "battery", (board.volts or 0) >= needed, found, f"Charge it above {needed:.1f} V."
    )
    yield motor_finding(board)


def motor_finding(board: Board) -> Finding:
    """The motors' stream must have run for `LISTEN_SECONDS`."""
    turning = ", ".join(str(m.number) for m in board.states.every if m.turning and not m.unknown)
    unknown = ", ".join(str(m.number) for m in board.states if m.unknown)
    restart = "Switch the vehicle off and on again."
    if emergency := board.emergency():
        return Finding("motors", False, emergency.rstrip("."), restart)
    if turning:
        return Finding("motors", False, f"{turning} turning", restart)
    if unknown:
        remedy = "If one is turning, CUT THE POWER. Check each ESC's power and wiring."
        return Finding("motors", False, f"{unknown} unknown, with no fresh report", remedy)
    if extra := ", ".join(str(motor.number) for motor in board.states.extra):
        found = f"the board also has {extra}, and the vehicle has {len(board.motors)} rotors"
        return Finding("motors", False, found, "Name your own vehicle's file.")
    return Finding("motors", True, "at rest")


def _imu(samples: list[Sample]) -> Iterator[Finding]:
    gyro, accel = np.array([s.gyro for s in samples]), np.array([s.accel for s in samples])
    turning, shaking = gyro.std(axis=0).max(), accel.std(axis=0).max()
    yield Finding(
        "stillness",
        turning < STILL_GYRO and shaking < STILL_ACCEL,
        f"{turning:.3f} rad/s and {shaking:.2f} m/s² of movement",
        "Put the vehicle down, and let go of it.",
    )
    bias = gyro.mean(axis=0)
    yield Finding(
        "gyro bias",
        np.abs(bias).max() < GREATEST_GYRO_BIAS,
        f"{bias.round(3).tolist()} rad/s",
        "Run `tilthex calibrate`, or subtract it from gyro.bias in the rig file.",
    )


def _mocap(
    poses: list[Pose], elapsed: float, samples: list[Sample], vehicle: Vehicle
) -> Iterator[Finding]:
    rate = len(poses) / elapsed
    where = f", at {np.round(poses[-1].position, 3).tolist()} m" if poses else ""
    yield Finding(
        "tracked body",
        rate >= LEAST_MOCAP_HZ,
        f"{rate:.0f} poses a second{where}",
        TRACKING_REMEDY,
    )
    if len(poses) < 2:
        return
    wander = np.std([pose.position for pose in poses], axis=0).max()
    yield Finding(
        "steady pose",
        0 < wander < STILL_POSITION,
        f"{1000 * wander:.2f} mm of movement" if wander else "frozen",
        "Check the tracking, and mocap.metres_per_unit in the rig file.",
    )
    if samples:
        felt = angles.matrix(vehicle.imu.attitude) @ np.mean([s.accel for s in samples], axis=0)
        seen = angles.matrix(vehicle.mocap.attitude) @ angles.matrix(poses[-1].attitude)[2]
        apart = math.degrees(math.atan2(np.linalg.norm(np.cross(felt, seen)), felt @ seen))
        size = float(np.linalg.norm(felt))
        yield Finding(
            "gravity",
            apart < GRAVITY_DEG and abs(size - GRAVITY) < GRAVITY_SIZE,
            f"{size:.2f} m/s², with the IMU and motion capture {apart:.1f}° apart",
            "Run `tilthex calibrate`. Or check mocap.up_axis and the IMU's calibration in the rig "
            "file, and both sensors' mounting in the vehicle file.",
        )
