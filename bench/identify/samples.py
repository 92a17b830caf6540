"""What a run or a log holds, each signal at its own times. None is the simulator's truth."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from bench.results import run as runs
from bench.results.mcap_file import Recording
from nodes.errors import BadInput
from nodes.model import angles
from nodes.model.quantities import Array
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import PHASES

Series = tuple[Array, Array]  # times, and a row for each
LEAST_RATE = 45.0  # Hz, for a rotor's signal to show its lag and the body's quick motion


@dataclass
class Samples:
    imu: Series  # the gyro, then the accelerometer
    poses: Series | None = None  # the position, then the quaternion
    commands: Series | None = None
    measured: Series | None = None
    throttles: bool = False
    span: tuple[float, float] = (-np.inf, np.inf)
    unloaded: bool = False  # with the propellers off, the motion is the simulator's
    notes: list[str] = field(default_factory=list)  # how it was read
    cautions: list[str] = field(default_factory=list)  # what limits the fit

    @property
    def has_speeds(self) -> bool:
        """Measured or commanded. Throttles don't tell them."""
        return self.measured is not None or not self.throttles

    @property
    def quick_commands(self) -> bool:
        return self.commands is not None and rate_of(self.commands) >= LEAST_RATE

    @property
    def quick_speeds(self) -> bool:
        return self.measured is not None and rate_of(self.measured) >= LEAST_RATE

    @property
    def quick(self) -> bool:
        return self.quick_commands or self.quick_speeds


def rate_of(series: Series) -> float:
    return float(1 / np.median(np.diff(series[0])))


def held(t: Array, values: Array) -> Series:
    """A command lasts until the next, so it belongs half an interval on.

    Commands that are logged slowly were sent faster, so each stays at its own time.
    """
    interval = np.median(np.diff(t))
    return (t + interval / 2 if interval <= 1 / LEAST_RATE else t), values


def of_run(path: Path, vehicle: Vehicle) -> Samples:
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
        held(rotors["t"] + tick, rotors["speed_hz"]),
        (speeds["t"], speeds["speed_hz"]) if speeds else None,
        span=(tracked[0], tracked[-1]),
        unloaded=unloaded,
        notes=[f"{path} is a run: {source}."],
    )
