"""Records a calibration, and writes what was found."""

import contextlib
import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w

from bench.results.files import write_text
from bench.rigs.calibration_fit import Found
from bench.rigs.clearance import EMULATED, is_the_emulators
from bench.rigs.holding import held_board
from hardware import preflight, protocol
from hardware.board import Board, Sample
from hardware.calibration_steps import STEPS
from hardware.mocap.feed import Feed
from hardware.mocap.frames import Pose
from hardware.rig import Calibration, Rig
from nodes.errors import BenchFailure
from scenarios import layers
from scenarios.schema import FORMAT
from scenarios.validation import as_table

RATE_HZ = 500.0
SETTLING = 1.2  # s for the board's clock to be learnt
NOTABLE_HEADING_DEG = 20.0


def record(rig: Rig, rotors: int, say: Callable[[str], None]) -> tuple[list[Sample], list[Pose]]:
    """Raw samples, and poses in the server's own axes. No motor is started."""
    assert rig.mocap
    raw = replace(rig, accel=Calibration(), gyro=Calibration())
    samples: list[Sample] = []
    poses: list[Pose] = []
    with (
        contextlib.closing(Feed(replace(rig.mocap, up_axis="z", latency=0.0))) as feed,
        held_board(raw, rotors) as board,
    ):
        feed.wait_for_frames()
        identity = board.identify()
        if not (identity.supported and identity.has_imu):
            raise BenchFailure(
                f'the board "{identity.text}" is unknown or has no IMU. See `tilthex doctor`.'
            )
        board.start_streams(RATE_HZ)
        board.wait(SETTLING, lambda: poses.extend(feed.poll()))
        poses.clear()  # they are from before the first step
        ends = time.monotonic()  # the fit tells the steps apart by their times
        for number, step in enumerate(STEPS, 1):
            _require_rest(board)
            say(f"{number} of {len(STEPS)}, for {step.seconds:g} s: {step.prompt}")
            board.send(protocol.beep(step.beep_hz))
            ends += step.seconds
            samples += board.wait(ends - time.monotonic(), lambda: poses.extend(feed.poll()))
    return samples, poses


def _require_rest(board: Board) -> None:
    """The vehicle is, or is about to be, in someone's hands."""
    if not (motors := preflight.motor_finding(board)).passed:
        raise BenchFailure(f"don't hold the vehicle. Motors: {motors.found}. {motors.remedy}")


def new_names(folder: Path, stem: str) -> tuple[Path, Path]:
    """For the rig and the vehicle. Nothing is overwritten."""
    numbers = itertools.chain([""], (f"-{i}" for i in itertools.count(2)))
    pairs = (
        (folder / f"{stem}-calibrated{n}.toml", folder / f"{stem}-vehicle{n}.toml") for n in numbers
    )
    return next(pair for pair in pairs if not any(path.exists() for path in pair))


def write(
    found: Found, rig: Rig, rig_file: Path, vehicle: str, new_rig: Path, new_vehicle: Path
) -> None:
    assert rig.mocap and found.heading
    mocap = replace(rig.mocap, up_axis=found.up_axis, latency=found.latency)
    calibrated = replace(
        rig, accel=found.accel, gyro=found.gyro, mocap=mocap, calibrated=time.strftime("%Y-%m-%d")
    )
    heading = EMULATED if is_the_emulators(rig_file, rig) else ""
    write_text(new_rig, heading + tomli_w.dumps({"format": FORMAT, **as_table(calibrated)}))
    base = (
        vehicle
        if vehicle in layers.bundled("vehicle")
        else str(layers.locate(vehicle, "vehicle").resolve())
    )
    mounts = {"imu": as_table(found.mount), "mocap": as_table(found.heading.markers)}
    write_text(new_vehicle, tomli_w.dumps({"format": FORMAT, "extends": base, **mounts}))


def findings(found: Found) -> list[tuple[str, str]]:
    def listed(values: object, digits: int, unit: str = "") -> str:
        return ", ".join(f"{v + 0.0:.{digits}f}" for v in np.round(np.array(values), digits)) + unit

    assert found.heading
    return [
        ("markers' roll, pitch, yaw on the body", listed(found.heading.markers.rpy_deg, 1, " °")),
        ("the two tips disagreed by", f"{found.heading.disagreement_deg:.1f} °"),
        ("IMU's roll, pitch, yaw on the body", listed(found.mount.rpy_deg, 1, " °")),
        ("IMU's position on the body", listed(found.mount.position, 3, " m")),
        ("gyro's bias", listed(np.negative(found.gyro.bias), 3, " rad/s")),
        ("gyro's scale", listed(1 / np.diag(found.gyro.scale), 3)),
        ("accelerometer's bias", listed(np.negative(found.accel.bias), 2, " m/s²")),
        ("accelerometer's scale", listed(1 / np.diag(found.accel.scale), 3)),
        ("motion capture's up axis", found.up_axis),
        ("its latency, beyond what it reports", f"{1000 * found.latency:.1f} ms"),
        ("left unexplained", f"{found.misfit[0]:.3f} rad/s, {found.misfit[1]:.2f} m/s² RMS"),
    ]


def cautions(found: Found) -> list[str]:
    """Two tips that are wrong alike agree with each other, and only the user can see that."""
    if not found.heading or abs(found.heading.standing_deg) < NOTABLE_HEADING_DEG:
        return []
    return [
        f"By these figures the nose pointed {found.heading.standing_deg:.0f}° from the room's +x "
        "as the vehicle stood at the start. If it didn't, both tips went the wrong way. Then "
        "don't fly with these files, and calibrate again."
    ]
