"""PX4's logs: its motors among its outputs, the choice of a topic, and files left unfinished."""

import numpy as np
import pytest

from nodes.errors import BadInput
from scenarios.readers.streams import Log
from tests import flights, ulogs
from tests.support import outside_data

T = np.arange(0, 3, 0.02)
SHARES = 0.45 + 0.1 * np.sin(np.outer(T, [1, 2, 3, 4]))
SERVO = 1500 + 200 * np.sin(T)


def outputs(channels, t=T):
    values = np.zeros((len(t), 16))
    for channel, column in channels.items():
        values[:, channel - 1] = column
    return "actuator_outputs", t, {"output": values}


def on(channels, low, high):
    return dict(zip(channels, (low + (high - low) * SHARES).T, strict=True))


def motors(bank, channels, **more):
    functions = {f"{bank}_FUNC{channel}": 101 + i for i, channel in enumerate(channels)}
    return functions | {f"{bank}_{k}{c}": value for k, value in more.items() for c in channels}


def read(path, kind):
    stream = Log(path).read(kind, 100)
    return stream, " ".join(stream.notes)


FIRST, MIXED = (1, 2, 3, 4), (4, 2, 6, 3)


@pytest.mark.parametrize(
    ("topics", "parameters", "said"),
    [
        ([on(FIRST, 1000, 2000)], {}, "taken to be 1000 to 2000 µs"),
        ([on(FIRST, 0, 1)], {}, "as a simulator logs it"),
        ([on(FIRST, 0, 1999)], {}, "taken to be DShot's 0 to 1999"),
        ([on(FIRST, 1000, 2000) | {5: 900, 6: 1500}], {}, "outputs 1, 2, 3, 4,"),
        (
            [on(FIRST, 1075, 1950) | {5: SERVO}],
            {"MAV_TYPE": 2, "PWM_MIN": 1075, "PWM_MAX": 1950, "PWM_MAIN_MIN1": -1},
            "1075 to 1950 µs, by its parameters",
        ),
        (
            [on(MIXED, 1100, 1900) | {1: SERVO}],
            motors("PWM_MAIN", MIXED, MIN=1100, MAX=1900) | {"PWM_MAIN_FUNC1": 201},
            "outputs 4, 2, 6, 3, by its output functions",
        ),
        (
            [dict.fromkeys(range(1, 7), SERVO), on(FIRST, 109, 1999)],
            motors("PWM_AUX", FIRST, MIN=1000, MAX=2000) | {"PWM_AUX_TIM0": -3, "DSHOT_MIN": 0.055},
            "DShot's 109 to 1999",
        ),
        ([on(FIRST, 150, 1000)], motors("SIM_GZ_EC", FIRST, MIN=150, MAX=1000), "150 to 1000,"),
    ],
)
def test_the_motors_outputs_are_read_as_throttles(tmp_path, topics, parameters, said):
    path = ulogs.write(tmp_path / "a.ulg", *map(outputs, topics), **parameters)
    stream, notes = read(path, "throttle")
    assert stream.values["throttle"] == pytest.approx(SHARES, abs=1e-6)
    assert stream.t == pytest.approx(T + 1) and said in notes


def test_one_stray_row_makes_no_motor_of_an_unused_output(tmp_path):
    channels = on(FIRST, 1000, 2000) | {5: np.where(T == 1, 1700, 900)}
    stream, _ = read(ulogs.write(tmp_path / "a.ulg", outputs(channels)), "throttle")
    assert stream.values["throttle"] == pytest.approx(SHARES, abs=1e-6)


def test_a_disarmed_motor_is_at_zero_and_a_servo_is_no_motor(tmp_path):
    armed = T > 1
    channels = {c: np.where(armed, pwm, 900) for c, pwm in on((2, 3, 4, 5), 1000, 2000).items()}
    stream, _ = read(ulogs.write(tmp_path / "a.ulg", outputs(channels | {1: SERVO})), "throttle")
    assert stream.values["throttle"] == pytest.approx(SHARES * armed[:, None], abs=1e-6)


@pytest.mark.parametrize(("every", "used"), [(1, "actuator_motors"), (5, "actuator_outputs")])
def test_both_topics_give_the_same_throttles_and_the_one_used_is_named(tmp_path, every, used):
    thrusts = 0.3 * SHARES**2 + 0.7 * SHARES
    path = ulogs.write(
        tmp_path / "a.ulg",
        ("actuator_motors", T[::every], {"control": thrusts[::every]}),
        outputs(on(FIRST, 1000, 2000)),
        THR_MDL_FAC=0.3,
        **motors("PWM_MAIN", FIRST),
    )
    stream, notes = read(path, "throttle")
    assert stream.values["throttle"] == pytest.approx(SHARES, abs=1e-6)
    assert f"{used} is read in preference to" in notes


def test_a_real_vtols_control_surfaces_are_no_motors():
    """Its airframe, 13014, has the pusher on output 3 and the rotors on 5 to 8."""
    stream, notes = read(outside_data("formats/px4.ulg"), "throttle")
    assert "outputs 3, 5, 6, 7, 8," in notes and "950 to 2000 µs" in notes
    assert stream.values["throttle"][:, 1].max() == pytest.approx((1406 - 950) / 1050)


def test_odometry_comes_before_px4s_own_estimate(tmp_path):
    path = ulogs.write(tmp_path / "a.ulg", *ulogs.own_estimate(T), ulogs.vision(T))
    assert "vehicle_visual_odometry is read in preference" in read(path, "pose")[1]
    assert "own estimate" in " ".join(Log(path).read("pose", 9, "vehicle_local_position").notes)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda data: data[:-7], "cut after byte"),
        (lambda data: data[:-7] + bytes(50_000_000), "cut after byte"),
        (lambda data: data + b"\xff" * 4096, "cut after byte"),
        (lambda data: data[:2000] + bytes(100) + data[2100:], "damaged from byte"),
    ],
)
def test_an_unfinished_log_gives_its_whole_messages_and_says_so(tmp_path, spoil, said):
    path = ulogs.write(tmp_path / "a.ulg", ulogs.vision(T))
    path.write_bytes(spoil(path.read_bytes()))
    pose, notes = read(path, "pose")
    assert pose.values["position"] == pytest.approx(flights.position(pose.t - 1), abs=1e-5)
    assert len(pose.t) > 120 and said in notes


@pytest.mark.parametrize("filler", [None, np.nan, 0.0])
def test_a_gap_in_the_attitude_is_named_and_not_bridged(tmp_path, filler):
    position, (name, t, fields) = ulogs.own_estimate(T)
    lost = (t > 1.01) & (t < 1.99)
    fields["q"][lost] = filler
    kept = ~lost if filler is None else np.ones(len(t), bool)
    path = ulogs.write(tmp_path / "a.ulg", position, (name, t[kept], {"q": fields["q"][kept]}))
    pose, said = read(path, "pose")
    assert pose.t - 1 == pytest.approx(T[~lost]) and "vehicle_attitude has a gap of 1.00 s" in said
    assert ("49 rows with no attitude" in said) == (filler is not None)


def test_odometry_that_is_all_zeros_offers_the_estimate(tmp_path):
    name, t, fields = ulogs.vision(T)
    fields["position"] *= 0
    path = ulogs.write(tmp_path / "a.ulg", *ulogs.own_estimate(T), (name, t, fields))
    with pytest.raises(BadInput, match=r"no position.*vehicle_local_position, with FILE:NAME"):
        read(path, "pose")
