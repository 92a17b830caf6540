"""PX4's topics as tables, whether a ULog, a bag or `ulog2csv` holds them.

PX4's world is north, east, down, and its body forward, right, down.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nodes.model.quantities import Array
from scenarios.readers import px4_outputs
from scenarios.readers.gaps import are_within, gaps_in, longest_of
from scenarios.readers.px4_outputs import STRAY_ROWS
from scenarios.readers.stream import counted
from scenarios.readers.table import Rank, Table, in_memory

Fields = Mapping[str, Any]  # a column for each, named as in a ULog
MEASURED = ("vehicle_visual_odometry", "vehicle_mocap_odometry")
ODOMETRY = (*MEASURED, "vehicle_odometry")
ESTIMATES = {
    "vehicle_local_position": "vehicle_attitude",
    "vehicle_local_position_groundtruth": "vehicle_attitude_groundtruth",
}
WANTED = [
    "sensor_combined",
    "actuator_motors",
    "actuator_outputs",
    "esc_status",
    *ODOMETRY,
    *ESTIMATES,
    *ESTIMATES.values(),
]
POSITION = ["x [m]", "y [m]", "z [m]"]
QUATERNION = {"qw": "q[0]", "qx": "q[1]", "qy": "q[2]", "qz": "q[3]"}
MOST_MOTORS = 12
MUCH_FASTER = 1.5  # times the rate of `actuator_motors`, at which the outputs are read instead
ORDER = "The throttles are in the order of PX4's Motor 1, 2 and so on."
OWN_ESTIMATE = "These poses are PX4's own estimate, not a measurement."
TRUTH = "These poses are a simulator's truth, not a measurement."
MICROSECOND = 1e-6


class Topics:
    """`instances` has each topic's fields, for each of its publishers."""

    def __init__(
        self,
        path: Path,
        form: str,
        instances: Mapping[str, Sequence[Fields]],
        parameters: px4_outputs.Parameters,
    ) -> None:
        self._path, self._form = path, form
        self._instances, self._parameters = instances, parameters

    def tables(self) -> list[Table]:
        readers = {
            "sensor_combined": self._imu,
            "actuator_motors": self._motors,
            "actuator_outputs": self._outputs,
            "esc_status": self._speeds,
            **dict.fromkeys(ODOMETRY, self._odometry),
            **dict.fromkeys(ESTIMATES, self._estimate),
        }
        return [
            read(name, self._instances[name][0])
            for name, read in readers.items()
            if name in self._instances
        ]

    def _table(self, name: str, t: Array, columns: Mapping[str, Array], **more: Any) -> Table:
        headings, load = ["timestamp [us]", *columns], in_memory([t, *columns.values()])
        more |= {"sortable": True, "recorded": True}
        return Table(self._path, self._form, headings, load, name, "-z", **more)

    def _imu(self, name: str, data: Fields) -> Table:
        gyro = {f"gyro_{a} [rad/s]": data[f"gyro_rad[{i}]"] for i, a in enumerate("xyz")}
        accel = {f"accel_{a} [m/s²]": data[f"accelerometer_m_s2[{i}]"] for i, a in enumerate("xyz")}
        return self._table(name, _times(data), gyro | accel)

    def _odometry(self, name: str, data: Fields) -> Table:
        fields = "xyz" if "x" in data else [f"position[{i}]" for i in range(3)]
        columns = {heading: data[field] for heading, field in zip(POSITION, fields, strict=True)}
        columns |= {heading: data[field] for heading, field in QUATERNION.items()}
        if name in MEASURED:
            return self._table(name, _times(data), columns, rank=Rank.FIRST)
        return self._table(name, _times(data), columns, notes=[OWN_ESTIMATE])

    def _estimate(self, name: str, data: Fields) -> Table:
        is_truth, t = name.endswith("groundtruth"), _times(data)
        valid = (data["xy_valid"] != 0) & (data["z_valid"] != 0) | is_truth
        columns = {
            h: np.where(valid, data[a], np.nan) for h, a in zip(POSITION, "xyz", strict=True)
        }
        notes = [TRUTH if is_truth else OWN_ESTIMATE]
        if (topic := ESTIMATES[name]) in self._instances:
            attitudes, faults = _attitudes_at(t, self._instances[topic][0])
            columns |= attitudes
            notes += [f"{topic} has {fault}." for fault in faults]
        table = self._table(
            name, t, columns, notes=notes, rank=Rank.LAST if is_truth else Rank.SECOND
        )
        if not valid.any():
            table.problem = (
                "PX4 had no valid position (xy_valid or z_valid is never set). Give a log with "
                "motion capture or GPS"
            )
        return table

    def _speeds(self, name: str, data: Fields) -> Table:
        speeds = _in_use(data, "esc[{}].esc_rpm")
        return self._table(name, _times(data), {f"rpm{n}": rpm for n, rpm in speeds.items()})

    def _motors(self, name: str, data: Fields) -> Table:
        """They are shares of the thrust, and NaN for a motor that is stopped."""
        thrusts = {n: np.nan_to_num(each) for n, each in _in_use(data, "control[{}]").items()}
        curve = self._parameters.get("THR_MDL_FAC", 0.0)
        columns = {f"throttle{n}": _throttle_for(each, curve) for n, each in thrusts.items()}
        note = f"Its thrusts are turned into throttles as PX4 does, with THR_MDL_FAC = {curve:g}."
        if "THR_MDL_FAC" not in self._parameters:
            note = "Its thrusts are taken for throttles, as they are if THR_MDL_FAC is 0."
        return self._table(name, _times(data), columns, notes=[note, ORDER])

    def _outputs(self, name: str, data: Fields) -> Table:
        instances = [_instance(each) for each in self._instances[name]]
        try:
            found = px4_outputs.throttles(instances, self._parameters)
        except px4_outputs.Unclear as unclear:
            return self._table(name, _times(data), {}, notes=[f"It shows no motors: {unclear}."])
        columns = {f"throttle{number}": share for number, share in found.by_motor.items()}
        rank = Rank.LAST
        if "actuator_motors" in self._instances and not found.is_guess:
            motors = _times(self._instances["actuator_motors"][0])
            if len(found.t) > MUCH_FASTER * len(motors):
                rank = Rank.FIRST
        return self._table(name, found.t, columns, notes=[*found.notes, ORDER], rank=rank)


def _times(data: Fields) -> Any:
    """When it was sampled, if that is filled in, or else when it was published."""
    sampled = data.get("timestamp_sample")
    is_filled = sampled is not None and np.nanmedian(sampled) > 0
    return sampled if is_filled else data["timestamp"]


def _in_use(data: Fields, field: str) -> dict[int, Array]:
    """By the motor's number, from 1."""
    columns = {i + 1: data.get(field.format(i), 0) for i in range(MOST_MOTORS)}
    running = {number: np.count_nonzero(np.nan_to_num(each)) for number, each in columns.items()}
    return {number: each for number, each in columns.items() if running[number] > STRAY_ROWS}


def _instance(data: Fields) -> px4_outputs.Instance:
    t = data["timestamp"]
    channels = [data.get(f"output[{i}]", np.zeros(len(t))) for i in range(px4_outputs.CHANNELS)]
    return px4_outputs.Instance(t, np.column_stack(channels).astype(float))


def _throttle_for(thrust: Array, curve: float) -> Array:
    """PX4's model is thrust = curve · throttle² + (1 − curve) · throttle."""
    if not 0 < curve <= 1:
        return thrust
    size = (np.sqrt((1 - curve) ** 2 + 4 * curve * np.abs(thrust)) - (1 - curve)) / (2 * curve)
    return np.copysign(size, thrust)


def _attitudes_at(t: Array, attitude: Fields) -> tuple[dict[str, Array], list[str]]:
    """They are NaN in a gap. Also returns what is wrong with the topic."""
    turns = np.column_stack([attitude[field] for field in QUATERNION.values()]).astype(float)
    t, times = MICROSECOND * t, MICROSECOND * _times(attitude)
    order = np.argsort(times, kind="stable")
    order = order[np.linalg.norm(turns[order], axis=1) > 0.5]  # not NaN, and not all zeros
    empty = len(times) - len(order)
    faults = [f"{counted(empty, 'row')} with no attitude, left out"] if empty else []
    times, turns = times[order], turns[order]
    if not len(times):
        return {}, faults
    flips = np.where(np.sum(turns[1:] * turns[:-1], axis=1) < 0, -1, 1)  # q and -q are one attitude
    turns[1:] *= np.cumprod(flips)[:, None]
    between = np.column_stack([np.interp(t, times, part, np.nan, np.nan) for part in turns.T])
    between /= np.linalg.norm(between, axis=1, keepdims=True)
    if len(gaps := gaps_in(times)):
        between[are_within(gaps, times, t)] = np.nan
        faults.append(f"{longest_of(gaps, times)}. A row in such a gap is missing")
    return dict(zip(QUATERNION, between.T, strict=True)), faults
