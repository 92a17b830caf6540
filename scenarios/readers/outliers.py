"""Drops the rows that hold numbers, but not of the motion: placeholders, and lone wild values."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model.quantities import Array
from scenarios.readers import leaps
from scenarios.readers.stream import Stream, listed
from scenarios.stretches import stretches_of

UNTRACKED = "of zeros, where the body wasn't tracked"
LEAVES_ORIGIN = 2.0  # m/s, above which zeros were no place that it came from
ABRUPT = 4.0  # times the speed just beyond that step
# The least leaps: of one row, and of several. They are in rad/s for the gyro. For the others they
# are times the usual size, since the unit may be unknown.
LEAPS = {"gyro": (2.0, 35.0), "accel": (3.0, 10.0), "volts": (0.2, 0.5)}
ROTOR_LEAPS = (0.5, 3.0)
BRIEF = 0.1  # s for which several rows may be astray
SHARPLY = 0.15  # of its leap, within which one row comes back; a real knock rings on
RARELY_HELD = 0.2  # of the steps that move; more runs of equal rows are how the file is written


class Jump(NamedTuple):
    sample: int  # the first after it
    change: Array  # m, or a rotation vector
    said: str


def drop_from_poses(stream: Stream, measured: bool) -> None:
    """A plan may hold still and then step. A measurement that does so had lost its body."""
    stream.drop(_zeros_for_untracked(stream), UNTRACKED)
    position = stream.values["position"]
    found = leaps.in_values(stream.t, position, leaps.POSITION)
    _drop_leaps(stream, "position", position, found, measured)
    if (attitudes := _attitudes(stream)) is not None:
        found = leaps.in_attitudes(stream.t, attitudes)
        _drop_leaps(stream, "attitude", attitudes.as_quat(), found, measured)


def _drop_leaps(
    stream: Stream, name: str, values: Array, found: leaps.Leaps, measured: bool
) -> None:
    stream.drop(found.astray, f"whose {name} leaps away from its neighbours'")
    if measured and found.jumps:
        frozen = _frozen(values, list(found.jumps))[~found.astray]
        stream.drop(frozen, f"with a frozen {name}, where the body wasn't tracked")


def drop_from_signals(stream: Stream) -> None:
    if "accel" in stream.values:
        silent = ~stream.values["accel"].any(axis=1) & ~stream.values["gyro"].any(axis=1)
        if not silent.all():
            stream.drop(silent, "of zeros, where the IMU gave nothing")
    for quantity in list(stream.values):
        values, (lone, wild) = stream.values[quantity], LEAPS.get(quantity, ROTOR_LEAPS)
        unit = 1.0 if quantity == "gyro" else np.quantile(np.abs(values).max(axis=1), 0.75)
        of_one = leaps.Limits(lone * unit, brief=0.0, comes_back=SHARPLY)
        astray = leaps.in_values(stream.t, values, of_one).astray
        astray |= leaps.in_values(stream.t, values, leaps.Limits(wild * unit, BRIEF)).astray
        name = "speed" if quantity in ("command", "measured") else quantity
        stream.drop(astray, f"whose {name} leaps away from its neighbours'")


def position_jumps(stream: Stream) -> list[Jump]:
    found = leaps.in_values(stream.t, stream.values["position"], leaps.POSITION).jumps
    return [_jump(stream, i, each, _metres(each)) for i, each in found.items()]


def attitude_jumps(stream: Stream) -> list[Jump]:
    attitudes = _attitudes(stream)
    found = {} if attitudes is None else leaps.in_attitudes(stream.t, attitudes).jumps
    degrees = {i: np.degrees(np.linalg.norm(each)) for i, each in found.items()}
    return [_jump(stream, i, each, f"{degrees[i]:.0f}°") for i, each in found.items()]


def described(jumps: list[Jump]) -> str:
    return listed([jump.said for jump in jumps])


def _jump(stream: Stream, index: int, change: Array, size: str) -> Jump:
    when = round(float(stream.readable_times[index - 1]), 2)
    return Jump(index, change, f"a jump of {size} at {when:g} s (row {stream.rows[index]:.0f})")


def _metres(change: Array) -> str:
    return f"{round(float(np.linalg.norm(change)), 2):g} m"


def _attitudes(stream: Stream) -> Rotation | None:
    if "quaternion" in stream.values:
        return Rotation.from_quat(stream.values["quaternion"], scalar_first=True)
    if "angles" in stream.values:
        return Rotation.from_euler("xyz", np.nan_to_num(stream.values["angles"]))
    return None


def _zeros_for_untracked(stream: Stream) -> Any:
    """Rows at exactly the origin, unless the path does lead there."""
    position = stream.values["position"]
    untracked = np.zeros(len(position), bool)
    moves = np.linalg.norm(np.diff(position, axis=0), axis=1)
    speeds = moves / np.diff(stream.t)

    def is_abrupt(step: int, beyond: int) -> bool:
        if not (0 <= step < len(moves) and 0 <= beyond < len(moves)):
            return False
        is_fast = speeds[step] > max(LEAVES_ORIGIN, ABRUPT * speeds[beyond])
        return bool(is_fast and moves[step] > leaps.POSITION.least)

    for zeros in stretches_of(np.abs(position).max(axis=1) == 0):
        first, end = zeros.start, zeros.stop
        untracked[first:end] = is_abrupt(first - 1, first - 2) or is_abrupt(end - 1, end)
    return untracked


def _frozen(values: Array, jumps: list[int]) -> Any:
    """Equal rows that end in a jump, or that start with one and end the file."""
    frozen = np.zeros(len(values), bool)
    repeats = np.abs(np.diff(values, axis=0)).max(axis=1) == 0
    runs = [(run.start, run.stop) for run in stretches_of(repeats)]
    if len(runs) > RARELY_HELD * np.sum(~repeats):
        return frozen
    for first, last in runs:
        if last + 1 in jumps or (first in jumps and last == len(repeats)):
            was_tracked = first > 0 and first not in jumps
            frozen[first + 1 if was_tracked else first : last + 1] = True
    return frozen
