"""A bag's frames, stamps and files, and PX4's own topics in one."""

import sqlite3

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from bench.cli.app import app
from nodes.errors import BadInput
from scenarios.readers.streams import Log
from tests import bags, flights
from tests.ulogs import FLIP, quaternions

S = np.arange(0, 2, 0.05)
T, P, TURNS = bags.START + S, flights.position(S), flights.attitude(S)
LEVEL, OVER = Rotation.identity(), Rotation.from_euler("x", 180, degrees=True)
QUARTER = Rotation.from_euler("z", 90, degrees=True)
CAMERA = Rotation.from_euler("xyz", [-90, 0, -90], degrees=True)  # as ROS's drivers publish it


def poses(frame="map", positions=P, turns=TURNS, stamps=T, topic="/pose"):
    rows = zip(T, stamps, positions, turns, strict=True)
    return [(topic, t, bags.pose(stamp, frame, p, turn)) for t, stamp, p, turn in rows]


def links(parent, child, positions=P, turns=TURNS, times=T):
    rows = zip(times, positions, turns, strict=True)
    return [("/tf", t, bags.link(t, parent, child, p, turn)) for t, p, turn in rows]


def static(parent, child, position, turn):
    return [("/tf_static", T[0], bags.link(0, parent, child, position, turn))]


def read(tmp_path, rows, choice=None):
    pose = Log(bags.write(tmp_path / "bag", rows)).read("pose", 100, choice)
    return pose, " ".join(pose.notes)


def assert_is(pose, positions=P, turns=TURNS):
    found = Rotation.from_quat(pose.values["quaternion"], scalar_first=True)
    assert pose.values["position"] == pytest.approx(positions, abs=1e-5)
    assert (found.inv() * turns).magnitude().max() < 1e-5


def test_a_frame_is_followed_to_its_root_through_slow_and_static_links(tmp_path):
    slow = np.arange(0, 2.1, 0.5)
    drift, spin = np.outer(slow, [0.1, 0, 0]), Rotation.from_euler("z", 0.2 * slow[:, None])
    rows = links("odom", "base") + links("map", "odom", drift, spin, bags.START + slow)
    rows += static("/world", "map", [0, 0, 2], QUARTER) + static("base", "tip", [0.3, 0, 0], LEVEL)
    pose, said = read(tmp_path, rows, "tip")
    odom = Rotation.from_euler("z", 0.2 * S[:, None])
    in_map = odom.apply(P + TURNS.apply([0.3, 0, 0])) + np.outer(S, [0.1, 0, 0])
    assert_is(pose, QUARTER.apply(in_map) + np.array([0, 0, 2]), QUARTER * odom * TURNS)
    assert "world → map → odom → base → tip" in said and "in the frame world" in said
    assert_is(Log(tmp_path / "bag").read("pose", 100, "base@odom"))


def test_a_topic_stays_in_its_own_frame_and_can_be_had_in_the_root(tmp_path):
    rows = poses("odom", topic="/odom") + links(
        "map", "odom", 0 * P + [2, 0, 0], [QUARTER] * len(T)
    )
    pose, said = read(tmp_path, rows, "/odom")
    assert_is(pose)
    assert "in the frame odom" in said and "/odom@map" in said
    in_map = Log(tmp_path / "bag").read("pose", 100, "/odom@map")
    assert_is(in_map, QUARTER.apply(P) + np.array([2, 0, 0]), QUARTER * TURNS)


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        (links("odom", "base") + links("world", "base", P + 1), "base"),
        (poses("odom") + poses("world", P + 1), "/pose"),
    ],
)
def test_two_parents_are_refused_until_one_is_chosen(tmp_path, rows, name):
    with pytest.raises(BadInput, match=r"odom, world\. Choose one, as .*@odom"):
        read(tmp_path, rows, name)
    assert_is(Log(tmp_path / "bag").read("pose", 100, f"{name}@world"), P + 1)


@pytest.mark.parametrize(
    ("rows", "choice", "message"),
    [
        (links("a", "b") + links("b", "a"), "b", "form a loop"),
        (links("odom", "base"), "base@map", "map is not above base. Those that are: odom"),
        (poses(positions=0 * P), None, "no position"),
        (poses(stamps=100 + S % 1.2), None, "row 25: time runs backwards by 1.15 s"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, rows, choice, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, rows, choice)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (poses("map_ned", P * FLIP, OVER * TURNS * OVER), "map_ned has z down"),
        (poses("worldNED", P * FLIP, OVER * TURNS), "body is taken to have z up"),
        (links("map", "base_link_frd", P, TURNS * OVER), "base_link_frd has z down"),
        (links("map", "cam_optical_frame", P, TURNS * CAMERA), "z forward and y down"),
        (poses("cam_optical", CAMERA.inv().apply(P), CAMERA.inv() * TURNS * CAMERA), "z forward"),
        (poses("planned"), "in the frame planned"),
    ],
)
def test_a_frames_name_gives_its_axes(tmp_path, rows, said):
    pose, notes = read(tmp_path, rows)
    assert_is(pose)
    assert said in notes


def test_an_imus_frame_gives_its_axes_too(tmp_path):
    gyro, accel = flights.imu(S)
    turned = zip(T, CAMERA.inv().apply(gyro), CAMERA.inv().apply(accel), strict=True)
    rows = [("/imu", t, bags.imu(t, "camera_imu_optical_frame", w, a)) for t, w, a in turned]
    imu = Log(bags.write(tmp_path / "bag", rows)).read("imu", 100).values
    assert np.c_[imu["gyro"], imu["accel"]] == pytest.approx(np.c_[gyro, accel], abs=1e-9)


def test_stamps_that_are_not_set_give_way_to_the_bags_time_by_name(tmp_path):
    pose, said = read(tmp_path, poses(stamps=0 * T))
    assert pose.t == pytest.approx(T, abs=1e-6, rel=0)
    assert "time from the bag's own time" in said and "header.stamp" not in said


@pytest.mark.parametrize("wrong", [0, 5e8, T[0] + 0.31, 2e9])
@pytest.mark.parametrize("row", [0, 20, 39])
def test_one_bad_stamp_is_dropped_by_its_row(tmp_path, wrong, row):
    pose, said = read(tmp_path, poses(stamps=np.where(np.arange(len(T)) == row, wrong, T)))
    assert_is(pose, np.delete(P, row, 0), TURNS[np.arange(len(T)) != row])
    assert f"It is row {row + 1}." in said


def test_a_folder_without_its_metadata_is_read(tmp_path):
    (bags.write(tmp_path / "bag", poses()) / "metadata.yaml").unlink()
    assert_is(Log(tmp_path / "bag").read("pose", 100))


def test_a_compressed_bags_own_file_asks_for_its_folder(tmp_path):
    folder = bags.write(tmp_path / "bag", poses(), compressed=True)
    assert_is(Log(folder).read("pose", 100))
    with pytest.raises(BadInput, match=r"compressed\. Give its folder"):
        Log(folder / "bag.db3").read("pose", 100)


# The fields of PX4 1.14 to 1.17, in their order.
ODOMETRY = """uint64 timestamp; uint64 timestamp_sample; uint8 pose_frame; float32[3] position;
float32[4] q; uint8 velocity_frame; float32[15] others; uint8 resets; int8 quality"""
SENSORS = """uint64 timestamp; float32[3] gyro_rad; uint32 gyro_dt; int32 accel_relative;
float32[3] accelerometer_m_s2; uint32 accel_dt; uint8[4] clipping_and_calibrations"""


@pytest.mark.parametrize("has_definitions", [True, False])
def test_px4s_own_topics_are_read_with_or_without_their_definitions(tmp_path, has_definitions):
    for name, fields in (("VehicleOdometry", ODOMETRY), ("SensorCombined", SENSORS)):
        bags.STORE.register(get_types_from_msg(fields.replace(";", "\n"), f"px4_msgs/msg/{name}"))
    gyro, accel = flights.imu(S)
    rows, single = [], np.float32
    for t, p, q, w, a in zip(T, P * FLIP, quaternions(S), gyro * FLIP, accel * FLIP, strict=True):
        us, rest = round(1e6 * t), (1, np.ones(15, single), 0, 0)
        odometry = bags.new("px4/VehicleOdometry", us, us, 1, single(p), single(q), *rest)
        sensors = bags.new(
            "px4/SensorCombined", us, single(w), 1, 0, single(a), 1, np.ones(4, "u1")
        )
        rows += [
            ("/fmu/out/vehicle_odometry", t, odometry),
            ("/fmu/out/sensor_combined", t, sensors),
        ]
    folder = bags.write(tmp_path / "bag", rows)
    if not has_definitions:  # as Humble records it
        with sqlite3.connect(folder / "bag.db3") as database:
            database.execute("DELETE FROM message_definitions")
        database.close()
    log = Log(folder)
    assert_is(log.read("pose", 100))
    assert log.read("imu", 100).values["accel"] == pytest.approx(accel, abs=1e-5)


def test_replay_takes_the_choice_that_a_refusal_offers(tmp_path):
    samples = zip(T, *flights.imu(S), strict=True)
    rows = [("/imu", t, bags.imu(t, "base", gyro, accel)) for t, gyro, accel in samples]
    folder = bags.write(
        tmp_path / "bag", rows + links("odom", "base") + links("map", "base", P + 1)
    )
    done = CliRunner().invoke(
        app, ["replay", f"{folder}:base@map", "--out", str(tmp_path / "a.csv")]
    )
    assert done.exit_code == 0
    assert np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)["pz"][-1] == pytest.approx(
        P[-1, 2] + 1, abs=0.02
    )


DRIFT, STILL = np.outer(S, [0.5, 0, 0]), [LEVEL] * len(S)


def test_a_gap_in_a_link_above_is_named_and_not_bridged(tmp_path):
    kept = (S < 0.51) | (S > 1.49)
    above = links("map", "odom", DRIFT[kept], STILL[: kept.sum()], T[kept])
    pose, said = read(tmp_path, links("odom", "base") + above, "base")
    assert_is(pose, (P + DRIFT)[kept], TURNS[kept])
    assert "map → odom has a gap of 1.00 s, which starts 0.50 s after" in said


@pytest.mark.parametrize("wrong", [np.nan, 40.0])
@pytest.mark.parametrize("moves", [0, 1])
def test_a_bad_row_in_a_link_above_is_dropped_before_it_spreads(tmp_path, wrong, moves):
    spoilt = moves * DRIFT
    spoilt[20, 1] = wrong
    above = links("map", "odom", spoilt, STILL, T + 0.02)
    pose, said = read(tmp_path, links("odom", "base") + above, "base")
    assert_is(pose, P + moves * np.maximum(DRIFT - [0.01, 0, 0], 0))
    assert "Dropped 1 row of the link map → odom" in said


@pytest.mark.parametrize(
    ("last", "said"),
    [
        (static("map", "odom", [0, 0, 2], LEVEL), "given different poses. The last is used"),
        (links("map", "odom", 0 * P + [0, 0, 2], STILL), "on /tf_static too"),
    ],
)
def test_a_link_that_is_given_twice_is_named(tmp_path, last, said):
    rows = links("odom", "base") + static("map", "odom", [0, 0, 1], LEVEL) + last
    pose, notes = read(tmp_path, rows, "base")
    assert_is(pose, P + np.array([0, 0, 2]))
    assert said in notes


def test_links_on_two_clocks_are_named_with_a_frame_that_works(tmp_path):
    rows = links("odom", "base") + links("map", "odom", DRIFT, STILL, 50 + S)
    with pytest.raises(BadInput, match=r"map → odom and odom → base .* two clocks.*@odom"):
        read(tmp_path, rows, "base")
    assert_is(Log(tmp_path / "bag").read("pose", 100, "base@odom"))


def test_rows_in_the_frame_that_was_not_chosen_are_counted(tmp_path):
    said = read(tmp_path, poses("odom") + poses("map"), "/pose@map")[1]
    assert f"Left out {len(T)} rows in another frame than map" in said
