"""One bad row is named and dropped, and changes nothing else. Real motion is never dropped."""

import numpy as np
import pytest

from nodes.errors import BadInput
from scenarios.readers.streams import Log
from tests import flights

T = np.arange(0, 3, 0.02)
WAVE = np.sin(np.outer(T, [1, 2, 3, 4]))
HEADER = "t,x,y,z,qx,qy,qz,qw,wx,wy,wz,ax,ay,az,m1,m2,m3,m4,meas_w1,meas_w2,meas_w3,meas_w4,vbat"
MOTION = flights.position(T), flights.attitude(T).as_quat(), *flights.imu(T)
ROWS = np.column_stack([T, *MOTION, 0.5 + 0.05 * WAVE, 70 + 3 * WAVE, 16 - T / 10])
ROWS[:, 1:] += np.random.default_rng(0).normal(0, 0.001, ROWS[:, 1:].shape)


def read(tmp_path, rows, kind, header=HEADER, **how):
    path = tmp_path / "log.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    stream = Log(path).read(kind, 100, **how)
    return stream, " ".join(stream.notes)


def spoilt(rows, **cells):
    table = ROWS.astype(object)
    for heading, value in cells.items():
        table[rows, HEADER.split(",").index(heading)] = value
    return table


@pytest.mark.parametrize("row", [0, 70, len(T) - 1])
@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("pose", {"t": 1.7e18}),
        ("pose", {"t": -500}),
        ("pose", {"t": "inf"}),
        ("pose", {"t": "#VALUE!"}),
        ("pose", {"x": 1200}),
        ("pose", {"z": 1.7}),
        ("pose", {"y": "1,5"}),
        ("pose", {"x": 0, "y": 0, "z": 0}),
        ("pose", {"qw": 3}),
        ("pose", {"qx": 0, "qy": 1, "qz": 0, "qw": 0}),
        ("imu", {"wx": 2000}),
        ("imu", {"wz": -8}),
        ("imu", {"az": 1e30}),
        ("imu", dict.fromkeys(["wx", "wy", "wz", "ax", "ay", "az"], 0)),
        ("throttle", {"m2": 65535}),
        ("throttle", {"m2": 1.6}),
        ("measured", {"meas_w3": 0}),
        ("volts", {"vbat": 655.35}),
    ],
    ids=str,
)
def test_one_bad_row_is_named_and_the_rest_are_as_they_were(tmp_path, kind, cells, row):
    clean, _ = read(tmp_path, np.delete(ROWS, row, 0), kind)
    stream, said = read(tmp_path, spoilt(row, **cells), kind)
    assert np.array_equal(stream.t, clean.t) and stream.units == clean.units
    assert all(np.array_equal(stream.values[name], each) for name, each in clean.values.items())
    assert said.count("Dropped") == 1 and f"It is row {row + 2}." in said


@pytest.mark.parametrize("shift", [-0.021, 0.021, -0.5, 0.5])
def test_of_two_times_out_of_order_the_irregular_one_goes(tmp_path, shift):
    pose, _ = read(tmp_path, spoilt(70, t=T[70] + shift), "pose")
    assert np.array_equal(pose.t, np.delete(T, 70))


@pytest.mark.parametrize(
    ("kind", "rows", "cells"),
    [
        ("pose", slice(60, 70), {"x": -2}),
        ("pose", slice(60, 100), {"x": 9999, "y": 9999, "z": 9999}),
        ("pose", slice(0, 60), {"x": 5, "y": 5, "z": 5}),
        ("pose", slice(61, 100), dict(zip("xyz", ROWS[60, 1:4], strict=True))),
        ("pose", slice(90, 130), {"qx": 0, "qy": 0, "qz": 0, "qw": 1}),
        ("imu", slice(60, 62), {"ax": 156}),
        ("throttle", slice(60, 63), {"m1": 65535}),
    ],
)
def test_a_run_of_wild_or_frozen_rows_is_dropped(tmp_path, kind, rows, cells):
    assert np.array_equal(read(tmp_path, spoilt(rows, **cells), kind)[0].t, np.delete(T, rows))


def test_a_file_that_is_cut_and_padded_is_read_up_to_the_cut(tmp_path):
    pose, said = read(tmp_path, [*ROWS[:-1], [T[-1], "0.6" + "\0" * 500]], "pose")
    assert len(pose.t) == len(T) - 1 and "so the file is cut" in said


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (spoilt(slice(75, None), t=T[:75] + 0.01), "row 77: time runs backwards"),
        (spoilt(slice(75, None), t=T[75:] + 1e4), "row 77: .* jumps by 1e\\+04 s"),
        (spoilt(slice(0, None, 2), x="?"), "row 2: x is '\\?'"),
        (spoilt(slice(0, None, 2), qw=2), "row 2: .* not a unit quaternion"),
    ],
)
def test_many_bad_rows_are_refused_with_their_own_cause(tmp_path, rows, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, rows, "pose")


@pytest.mark.parametrize(
    ("kind", "rows"),
    [
        ("imu", spoilt(slice(70, 73), az=[25, 60, 22])),  # a touchdown
        ("throttle", spoilt(slice(70, 73), m1=0.9, m2=0.1)),  # a pulse that excites the roll
        ("pose", np.c_[T, ROWS[np.arange(len(T)) // 10 * 10, 1:]]),  # each pose written ten times
        ("pose", np.c_[T, np.outer(T, [3, 0, 1]), ROWS[:, 4:]]),  # from the origin, at speed
        ("pose", np.c_[T, np.outer(np.maximum(T - 1, 0) ** 2, [0, 0, 1]), ROWS[:, 4:]]),
        ("pose", np.c_[T * 10, np.outer((T * 10 - 15) ** 2, [10, 0, 0]), ROWS[:, 4:]]),  # at 2 g
        ("pose", np.c_[T * 30, np.outer(T == 1, [2, 0, 0]) + 1, ROWS[:, 4:]]),  # there and back
    ],
)
def test_real_motion_is_kept(tmp_path, kind, rows):
    assert len(read(tmp_path, rows, kind, HEADER.replace(",x,", ",x [m],"))[0].t) == len(T)


def test_a_plan_may_hold_and_then_step(tmp_path):
    assert len(
        read(tmp_path, spoilt(slice(0, 60), x=5, y=5, z=5), "pose", is_plan=True)[0].t
    ) == len(T)
