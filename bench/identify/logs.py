"""Another program's log, as samples. What only looks like a measurement is left out."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from bench.identify.autopilot import Autopilot, autopilot_of
from bench.identify.copies import is_a_copy
from bench.identify.repeats import true_rows
from bench.identify.samples import LEAST_RATE, Samples, Series, held, rate_of
from bench.logs.consistency import accelerometer_unit
from bench.logs.sensors import LONGEST, Hints, read_imu, read_pair
from nodes.errors import BadInput
from nodes.model.quantities import GRAVITY, Array
from nodes.model.vehicle import Vehicle
from scenarios.readers.stream import Stream
from scenarios.readers.streams import Log, split_choice

SPIKE = 0.25  # of the usual speed
NEGLIGIBLE_DELAY = 0.003  # s
FASTER_IN_PX4 = "In PX4, set SDLOG_PROFILE to 147, which adds fast motors and motion capture."


class Sources(NamedTuple):
    """Each is a file, and a topic or body in it. The commands are in the IMU's."""

    imu: tuple[Path, str | None]
    pose: tuple[Path, str | None]

    @classmethod
    def of(cls, path: Path, imu: str | None, pose: str | None) -> "Sources":
        elsewhere = pose and split_choice(pose)[0].is_file()
        return cls((path, imu), split_choice(pose or "") if elsewhere else (path, pose))


def of_log(sources: Sources, vehicle: Vehicle, hints: Hints, pole_pairs: int | None) -> Samples:
    path = sources.imu[0]
    log = Log(path, hints.columns)
    samples, autopilot = _motion(log, sources, vehicle, hints), autopilot_of(path, vehicle)
    kinds = ("throttle", "command", "measured", "volts")
    found = {kind: log.read(kind, LONGEST) for kind in kinds if log.offers(kind)}
    for kind in found.keys() - {"volts"}:
        _keep_true_samples(found[kind], kind)
    samples.notes += [note for stream in found.values() for note in stream.notes]
    if autopilot.motors:
        for stream in found.values():
            _in_the_vehicles_order(stream, autopilot.motors)
        numbers = ", ".join(str(motor + 1) for motor in autopilot.motors)
        samples.cautions.append(
            f"{path}: by the places in CA_ROTOR, the vehicle's rotors are PX4's motors {numbers}."
        )
    if measured := found.get("measured"):
        if why := _why_not_measured(found, autopilot):
            samples.cautions.append(
                f"{path}: its rotor speeds are just the commands scaled, since {why}. They are "
                "left out."
            )
        else:
            command = found.get("command")
            expected = command.values["command"] if command else vehicle.hover_hz().mean()
            samples.measured = _speeds(measured, expected, pole_pairs, samples.notes)
    _add_commands(samples, found, vehicle, autopilot)
    if not (samples.commands or samples.measured):
        raise BadInput(
            f"{path}: it has no rotor commands. Give speeds in Hz as w1, w2, …, or throttles "
            "as m1, m2, …, or name them with --columns."
        )
    samples.cautions += _too_slow(path, samples, autopilot) + _perhaps_sent_faster(path, samples)
    return samples


def _motion(log: Log, sources: Sources, vehicle: Vehicle, hints: Hints) -> Samples:
    has_poses = any(not each.table.problem for each in log.offers("pose"))
    if has_poses or sources.pose != (log.path, None):
        imu, pose, notes = read_pair(sources.imu, sources.pose, hints, vehicle)
        poses = pose.t, np.hstack([pose.values["position"], pose.values["quaternion"]])
    else:
        imu, poses = read_imu(log, sources.imu[1], vehicle), None
        notes = [
            *imu.notes,
            *accelerometer_unit(imu),
            "It has no poses, so the drag, the accelerometer's bias and the gyro's unit "
            "can't be checked.",
        ]
        if np.median(imu.values["accel"][:, 2]) < GRAVITY / 2:
            raise BadInput(
                f"{log.path}: its accelerometer's z doesn't point up. Give imu.rpy_deg in the "
                "vehicle file."
            )
    felt = np.hstack([imu.values["gyro"], imu.values["accel"]])
    return Samples((imu.t, felt), poses, notes=notes)


def _keep_true_samples(stream: Stream, kind: str) -> None:
    rows = true_rows(stream.t, stream.values[kind])
    if len(rows) < len(stream.t):
        stream.keep(rows)
        stream.notes.append(
            f"Those columns are new only at {rate_of((stream.t, rows)):.3g} Hz. The rows between "
            "hold or join those values, and are left out."
        )


def _in_the_vehicles_order(stream: Stream, motors: list[int]) -> None:
    for name, values in stream.values.items():
        if values.shape[1] == len(motors):
            stream.values[name] = values[:, motors]


def _why_not_measured(found: dict[str, Stream], autopilot: Autopilot) -> str:
    if autopilot.simulated:
        return "a simulator made them up"
    sent = found.get("command") or found.get("throttle")
    return "no rotor follows so exactly" if sent and is_a_copy(found["measured"], sent) else ""


def _add_commands(
    samples: Samples, found: dict[str, Stream], vehicle: Vehicle, autopilot: Autopilot
) -> None:
    if command := found.get("command"):
        samples.commands = held(command.t, command.values["command"])
    elif throttle := found.get("throttle"):
        shares, fastest = _shares(throttle.values["throttle"]), vehicle.per_rotor("max_hz")
        if autopilot.throttle_is_speed and not samples.measured and shares.shape[1] == len(fastest):
            samples.commands = held(throttle.t, shares * fastest)
            samples.cautions.append(
                f"{throttle.path}: each output is taken as a share of max_hz, {vehicle.max_hz:g} "
                "Hz, as with THR_MDL_FAC = 1 or `px4 fly`. The thrust coefficient rests on that."
            )
            return
        if volts := found.get("volts"):
            level = volts.values["volts"][:, 0]
            shares = shares * np.interp(throttle.t, volts.t, level)[:, None] / level.max()
        samples.commands, samples.throttles = held(throttle.t, shares), True


def _shares(values: Array) -> Array:
    """From 0 to 1, whether they are that, percentages, microseconds, or counts of 65536."""
    top = np.quantile(values.max(axis=1), 0.99, method="lower")  # one bad row doesn't decide
    if 800 < top <= 2500:
        return np.maximum(values - 1000, 0) / 1000
    return values / (1 if top <= 1.5 else 100 if top <= 100 else 65536)


def _speeds(measured: Stream, expected: Array, pole_pairs: int | None, notes: list[str]) -> Series:
    """In Hz, without spikes. `expected` is the commanded speeds, or else that of a hover."""
    hz = measured.values["measured"]
    usual = median_filter(hz, (7, 1), mode="nearest")
    hz = np.where(np.abs(hz - usual) > SPIKE * np.quantile(np.abs(hz), 0.7), usual, hz)
    if measured.units["measured"] != "erpm":
        return measured.t, hz
    if not pole_pairs:
        pole_pairs = max(1, round(np.quantile(hz, 0.6) / np.quantile(expected, 0.6)))
        notes.append(
            f"The motors are taken to have {pole_pairs} pole pairs, from the speeds that were "
            "expected. The thrust coefficient depends on that: if it is wrong, give --pole-pairs."
        )
    return measured.t, hz / pole_pairs


def _too_slow(path: Path, samples: Samples, autopilot: Autopilot) -> list[str]:
    slow = samples.commands or samples.measured
    if not slow or rate_of(slow) >= LEAST_RATE:
        return []
    what = "commands" if samples.commands else "speeds"
    lost = "the rotors' lag" if samples.quick else "the rotors' lag, the inertia or the torque"
    remedy = FASTER_IN_PX4 if autopilot.is_px4 else "Log them at 100 Hz or more."
    return [
        f"{path}: its rotor {what} are logged at only {rate_of(slow):.3g} Hz, which is too slow to "
        f"show {lost}. {remedy}"
    ]


def _perhaps_sent_faster(path: Path, samples: Samples) -> list[str]:
    """A log doesn't show whether it has every command, or only samples of them."""
    if not (samples.commands and samples.quick_commands):
        return []
    rate = rate_of(samples.commands)
    if (half_interval := 0.5 / rate) < NEGLIGIBLE_DELAY:
        return []
    return [
        f"{path}: its commands are taken to have been sent at the {rate:.3g} Hz at which they are "
        f"logged. If they were sent faster, add {half_interval:.3f} s to the vehicle's delay, or "
        "log them all."
    ]
