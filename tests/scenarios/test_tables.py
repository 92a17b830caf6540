"""Tables as other programs write them, and the real exports of four of those programs."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from scenarios.readers.streams import Log
from tests import flights
from tests.support import outside_data
from tests.ulogs import FLIP, quaternions

T = np.arange(0, 2, 0.02)
P, TURNS, (GYRO, ACCEL) = flights.position(T), flights.attitude(T), flights.imu(T)
Q, FRAMES = TURNS.as_quat(), np.arange(len(T))
SECONDS, NANOSECONDS = np.divmod(20_000_000 * FRAMES, 10**9)
ROS_POSE = "field.pose.position.x,field.pose.position.y,field.pose.position.z"


def text(header, *columns, between=","):
    parts = [
        each.reshape(len(T), -1) if np.ndim(each) else np.full((len(T), 1), each)
        for each in columns
    ]
    rows = (
        between.join(str(cell) for part in row for cell in part) for row in zip(*parts, strict=True)
    )
    return header + "".join(f"{row}\n" for row in rows)


def read(tmp_path, content, kind="pose", columns="", choice=None):
    (path := tmp_path / "log.csv").write_text(content)
    stream = Log(path, columns).read(kind, 100, choice)
    return stream, " ".join(stream.notes)


def turns_of(pose):
    return Rotation.from_quat(pose.values["quaternion"], scalar_first=True)


def assert_is_the_flight(pose):
    assert pose.t - pose.t[0] == pytest.approx(T, abs=1e-6)
    assert pose.values["position"] == pytest.approx(P, abs=1e-9)
    if "quaternion" in pose.values:
        assert (turns_of(pose).inv() * TURNS).magnitude().max() < 1e-9


VICON = (
    "Objects\n50\n,,Global Angle wand:wand,,,,,,Global Angle hex:hex,,,,,\n"
    f"Frame,Sub Frame{',RX,RY,RZ,TX,TY,TZ' * 2}\n,{',deg,deg,deg,mm,mm,mm' * 2}\n"
)
ODOMETRY = "timestamp,position[0],position[1],position[2],q[0],q[1],q[2],q[3]\n"
TABLES = {
    "quaternion from x, y, z, w": text("t,x,y,z,w,px,py,pz\n", T, Q, P),
    "quaternion from pose_x": text("t,pose_x,pose_y,pose_z,pose_w,x,y,z\n", T, Q, P),
    "could also be p_x, p_y, p_z": text("t,x,y,z,p_x,p_y,p_z\n", T, P, 2 * P),
    "Left out: w": text("t,x,y,z,w\n", T, P, 70),
    "from secs, nsecs": text("secs,nsecs,x,y,z\n", SECONDS, NANOSECONDS, P),
    "from time_sec, time_nsec": text("time_sec,time_nsec,x,y,z\n", T + 7, 1e9 * (T + 7), P),
    "lacks 2 names": text("# t x y z qx qy qz qw\n", T, P, Q, 0.5, 7, between=" "),
    "angles from psi": text("t,x,y,z,psi\n", T, P, 0),
    "no attitude": text("t,x,y,z,qw,qx,qy,qz\n", T, P, 0 * Q),
    "Left out: heading": text("t,x,y,z,heading,phi\n", T, P, 0, ""),
    "ned has z down": text("t,pos_x_ned,pos_y_ned,pos_z_ned\n", T, P * FLIP),
    "stamp [ns]": text(f"%time,field.header.stamp,{ROS_POSE}\n", 7, 20_000_000 * FRAMES, P),
    "stamps aren't set": text(f"%time,field.header.stamp,{ROS_POSE}\n", 1e9 * T, 0, P),
    "map_ned has z down": text(
        f"%time,field.header.frame_id,{ROS_POSE}\n", 1e9 * T, "map_ned", P * FLIP
    ),
    "a PoseStamped": text("WARNING: not published yet\n", SECONDS, NANOSECONDS, "map", P, Q),
    "base in the frame odom": text("", SECONDS, NANOSECONDS, "odom", "base", P, Q, *[0.0] * 78),
    "a ULog's topic": text(ODOMETRY, 20_000 * FRAMES, P * FLIP, quaternions(T)),
}


@pytest.mark.parametrize("said", TABLES)
def test_each_table_gives_the_same_flight_and_says_how(tmp_path, said):
    pose, notes = read(tmp_path, TABLES[said])
    assert_is_the_flight(pose)
    assert said in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("t,x,y,z,w\n", T, Q), "no columns were found for the position"),
        (text("t x y z\n", FRAMES, T, P, between=" "), "the first may be a row's number"),
        (text("t,x,y,z,psi\n", T, P, T), "psi has no unit"),
        (
            text("t,x,y,z\n", T, P[:, :2], ""),
            "no position: of x, y, z, one or more is never filled",
        ),
        (text("t,frame_id,x,y,z\n", T, np.resize(["a", "b"], len(T)), P), "several frames: a, b"),
    ],
    ids=range(5),
)
def test_a_table_with_two_readings_or_none_is_refused(tmp_path, content, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (text("t,header.stamp,x,y,z\n", T, 2 * T, P), "t=t"),
        (text("", SECONDS, NANOSECONDS, "map", P), "x=4,y=5,z=6"),
        (text("", SECONDS, NANOSECONDS, "map", P, Q), "t=1,x=4,y=5,z=6"),
        (text("a,b,x,y,z\n", SECONDS, NANOSECONDS, P), "t=a,nanosec=b"),
    ],
    ids=range(4),
)
def test_the_users_word_on_the_columns_wins(tmp_path, content, columns):
    assert_is_the_flight(read(tmp_path, content, columns=columns)[0])


def test_vicons_objects_are_read_apart_from_its_other_sections(tmp_path):
    content = text(VICON, FRAMES + 1, 0, *[""] * 6, TURNS.as_rotvec(degrees=True), 1000 * P)
    pose, _ = read(tmp_path, content + "\nDevices\n1000\nFrame,Sub Frame,Fx\n", choice="hex")
    assert_is_the_flight(pose)


def test_motive_may_have_a_small_w_and_zeros_for_untracked_rows(tmp_path):
    header = "Format Version,1.24,Length Units,Meters\n\n"
    header += "".join(f",{c[0]}{f',{c[1]}' * 7}\n" for c in (("Type", "Rigid Body"), ("Name", "a")))
    header += f",{',Rotation' * 4}{',Position' * 3}\nFrame,Time,X,Y,Z,w,X,Y,Z\n"
    lost = ((FRAMES < 30) | (FRAMES // 20 == 3))[:, None]
    pose, said = read(
        tmp_path, text(header, FRAMES, T, np.where(lost, [0, 0, 0, 1, 0, 0, 0], np.c_[Q, P]))
    )
    assert pose.values["position"][:, 2] == pytest.approx(P[~lost[:, 0], 1])
    assert "Dropped 50 rows of zeros" in said and "rows 7–36, 67–86" in said


IMU = ",".join(f"{name}[{i}]" for name in ("gyro_rad", "accelerometer_m_s2") for i in range(3))


@pytest.mark.parametrize(
    "content",
    [
        text(f"timestamp,{IMU}\n", 20_000 * FRAMES, GYRO * FLIP, ACCEL * FLIP),
        text("", SECONDS, NANOSECONDS, "imu", Q, *[0.0] * 9, GYRO, *[0.0] * 9, ACCEL, *[0.0] * 9),
    ],
    ids=["ulog2csv", "ros2"],
)
def test_an_imus_topic_as_csv(tmp_path, content):
    imu, _ = read(tmp_path, content, "imu")
    assert np.c_[imu.t, imu.values["gyro"], imu.values["accel"]] == pytest.approx(
        np.c_[T, GYRO, ACCEL]
    )


def test_motors_as_csv_are_mostly_nan(tmp_path):
    controls = ",".join(f"control[{i}]" for i in range(12))
    header = f"timestamp,{controls},reversible_flags\n"
    content = text(header, 20_000 * FRAMES, *[0.5] * 4, *[np.nan] * 8, 0)
    throttles, said = read(tmp_path, content, "throttle")
    assert throttles.values["throttle"].shape == (len(T), 4) and "THR_MDL_FAC is 0" in said


def test_the_folder_that_ulog2csv_writes(tmp_path):
    us = 20_000 * FRAMES
    position = text("timestamp,x,y,z,xy_valid,z_valid,heading\n", us, P * FLIP, 1, 1, T)
    (tmp_path / "log_7_vehicle_local_position_0.csv").write_text(position)
    attitude = text("timestamp,q[0],q[1],q[2],q[3]\n", us, quaternions(T))
    (tmp_path / "log_7_vehicle_attitude_0.csv").write_text(attitude)
    pose = Log(tmp_path).read("pose", 100)
    assert_is_the_flight(pose)
    assert "quaternion" in pose.values


@pytest.mark.parametrize(
    ("variables", "columns"),
    [
        ({"t": T, "position": P.T, "gains": np.eye(3), "mass": 2}, ""),
        ({"log": {"time": T, "state": {"pos": P}}}, ""),
        ({"data": np.c_[T, P]}, "t=1,x=2,y=3,z=4"),
        ({"t": T, "p": P, "q": Q}, "qx=q(1),qy=q(2),qz=q(3),qw=q(4)"),
    ],
)
def test_a_mat_files_matrices_and_structs(tmp_path, variables, columns):
    savemat(tmp_path / "a.mat", variables)
    assert_is_the_flight(Log(tmp_path / "a.mat", columns).read("pose", 100))


def test_the_order_of_a_mat_files_quaternion_is_not_guessed(tmp_path):
    savemat(tmp_path / "a.mat", {"t": T, "p": P, "q": Q})
    with pytest.raises(BadInput, match=r"w may be q\(1\) or q\(4\)"):
        Log(tmp_path / "a.mat").read("pose", 100)


def test_a_real_motive_export_keeps_its_markers_still_on_the_body():
    """The markers' own columns, which the reader doesn't use, check the position and attitude."""
    path = outside_data("formats/motive_rigid_body.csv")
    pose, raw = Log(path).read("pose", 100), np.genfromtxt(path, delimiter=",", skip_header=7)[86:]
    assert "Dropped 86 rows" in " ".join(pose.notes) and pose.t == pytest.approx(raw[:, 1])
    assert pose.values["position"][0] == pytest.approx([-1.119850, -0.034504, 1.560916], abs=1e-6)
    marker = raw[:, [9, 11, 10]] * (1, -1, 1) / 1000
    on_body = turns_of(pose).inv().apply(marker - pose.values["position"])
    assert np.nanmedian(np.abs(on_body - np.nanmedian(on_body, axis=0))) < 0.001
    assert np.ptp(turns_of(pose).magnitude()) > 1


@pytest.mark.parametrize(("body", "first"), [("Upper Leg IMU", 0), ("Lower Leg IMU", 34)])
def test_a_real_qualisys_export_agrees_with_its_own_angles(body, first):
    """Its project has them as yaw, pitch and roll. The reader uses the matrix."""
    path = outside_data("formats/qualisys_6d.tsv")
    pose = Log(path).read("pose", 100, body)
    raw = np.genfromtxt(path, delimiter="\t", skip_header=11, usecols=range(first, first + 6))
    assert pose.t == pytest.approx(np.arange(904) / 256)
    assert pose.values["position"] == pytest.approx(raw[:, :3] / 1000)
    angles = Rotation.from_euler("ZYX", raw[:, 3:], degrees=True)
    assert (turns_of(pose).inv() * angles).magnitude().max() < 1e-3


def test_a_real_vicon_export_is_a_vehicle_that_stands_level():
    pose = Log(outside_data("formats/vicon_tracker.csv")).read("pose", 100)
    assert pose.t == pytest.approx(np.arange(2000) / 100)
    assert pose.values["position"][0] == pytest.approx([0.151086, 0.113928, 0.255964])
    vector = np.array([-0.0438766, 0.0565705, 3.06968])  # its first row
    angle = np.linalg.norm(vector)
    by_hand = [np.cos(angle / 2), *(np.sin(angle / 2) * vector / angle)]
    assert pose.values["quaternion"][0] == pytest.approx(by_hand)


def test_a_real_bags_chain_ends_where_its_localiser_does():
    """AMCL publishes its own poses in the map, beside the link that it adds to /tf."""
    path = outside_data("formats/ros2_tf.mcap")
    log = Log(path)
    in_map, in_odom = (log.read("pose", 100, name) for name in ("base_link", "base_link@odom"))
    apart = np.linalg.norm(in_map.values["position"][-1] - in_odom.values["position"][-1])
    assert apart == pytest.approx(9.2, abs=0.05)
    with AnyReader([path]) as bag:
        amcl = [each for each in bag.connections if each.topic == "/amcl_pose"]
        found = [bag.deserialize(data, each.msgtype) for each, _, data in bag.messages(amcl)]
    t = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in found]
    places = [(each.pose.pose.position.x, each.pose.pose.position.y) for each in found]
    ours = np.transpose([np.interp(t, in_map.t, axis) for axis in in_map.values["position"].T[:2]])
    assert np.median(np.linalg.norm(ours - places, axis=1)) < 0.05
