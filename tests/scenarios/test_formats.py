"""One flight, written as each program would write it, is read back the same."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

import bench
from nodes.errors import BadInput
from scenarios.load import load_plan
from scenarios.readers.streams import Log
from tests import flights, ulogs
from tests.support import outside_data, tilthex

T = np.arange(0, 3, 0.01)
P, TURNS, (GYRO, ACCEL) = flights.position(T), flights.attitude(T), flights.imu(T)
Q = TURNS.as_quat()


def lines(*columns, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in np.column_stack(columns).tolist())


def motive(path):
    def y_up(v):
        return np.c_[v[:, 0], v[:, 2], -v[:, 1]]

    path.write_text(
        "Format Version,1.23,Rotation Type,Quaternion,Length Units,Millimeters\n\n"
        + "".join(f",{'Name' * (c == 'hex')}{f',{c}' * 7}\n" for c in ("Rigid Body", "hex", "1"))
        + f",{',Rotation' * 4}{',Position' * 3}\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z\n"
        + lines(T * 100, T, y_up(Q), Q[:, 3], 1000 * y_up(P))
    )


def qualisys(path):
    matrices = TURNS.inv().as_matrix().reshape(-1, 9)
    path.write_text(
        f"NO_OF_FRAMES\t{len(T)}\nFREQUENCY\t100\nDATA_INCLUDED\t6D\nBODY_NAMES\thex\n\n"
        + lines(T * 100 + 1, T, 1000 * P, 0 * P, 0 * T, matrices, between="\t")
    )


def rostopic(path):
    names = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]
    header = "%time,field.header.seq,field.header.stamp," + ",".join(
        f"field.pose.{n}" for n in names
    )
    path.write_text(f"{header}\n" + lines(1.7e18 + 2e9 * T, T * 100, 1.7e18 + 1e9 * T, P, Q))


def ulog(path):
    ulogs.write(path, ulogs.imu(T), ulogs.vision(T))


def bag(path, ros=1, poses=("/pose",)):
    store = get_typestore(Stores.ROS1_NOETIC if ros == 1 else Stores.LATEST)
    encode = store.serialize_ros1 if ros == 1 else store.serialize_cdr

    def new(name, *values):
        return store.types[name.replace("/", "_msgs/msg/")](*values)

    with rosbag1.Writer(path) if ros == 1 else rosbag2.Writer(path, version=8) as writer:
        types = dict.fromkeys(poses, "geometry_msgs/msg/PoseStamped") | {
            "/imu": "sensor_msgs/msg/Imu"
        }
        links = [writer.add_connection(*pair, typestore=store) for pair in types.items()]
        for i, ns in enumerate(range(10**9, 4 * 10**9, 10**7)):
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(ns, 10**9))
            head, none = new("std/Header", *[i] * (ros == 1), stamp, ""), np.zeros(9)
            turn = new("geometry/Quaternion", *Q[i])
            rate, force = (new("geometry/Vector3", *v[i]) for v in (GYRO, ACCEL))
            pose = new("geometry/Pose", new("geometry/Point", *P[i]), turn)
            messages = [new("geometry/PoseStamped", head, pose)] * len(poses)
            messages.append(new("sensor/Imu", head, turn, none, rate, none, force, none))
            for link, each in zip(links, messages, strict=True):
                writer.write(link, ns, encode(each, link.msgtype))


def ros2(path):
    bag(path, 2)


@pytest.mark.parametrize("write", [motive, qualisys, rostopic, ulog, bag, ros2])
def test_each_format_is_known_by_its_content(tmp_path, write):
    write(path := tmp_path / "log")
    pose = Log(path).read("pose", 100)
    assert pose.t - pose.t[0] == pytest.approx(T, abs=1e-5)
    assert pose.values["position"] == pytest.approx(P, abs=1e-5)
    turns = Rotation.from_quat(pose.values["quaternion"], scalar_first=True)
    assert (turns.inv() * TURNS).magnitude().max() < 1e-5
    if write in (ulog, bag, ros2):
        imu = Log(path).read("imu", 100).values
        assert np.c_[imu["gyro"], imu["accel"]] == pytest.approx(np.c_[GYRO, ACCEL], abs=1e-5)


@pytest.mark.parametrize(
    ("write", "share"),
    [(write, share) for write in (motive, qualisys, bag, ros2) for share in (0.002, 0.5)]
    + [(ulog, 0.002)],  # one that is cut later is read up to the cut
)
def test_a_cut_file_is_refused_by_name(tmp_path, write, share):
    write(path := tmp_path / "log")
    file = next(path.glob("*.db3")) if path.is_dir() else path
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size) | 1])
    with pytest.raises(BadInput, match="log"):
        Log(path).read("pose", 100)


def test_several_sources_are_listed_and_one_can_be_chosen(tmp_path):
    bag(path := tmp_path / "two.bag", poses=("/hex/pose", "/wand/pose"))
    with pytest.raises(BadInput, match="/hex/pose, /wand/pose"):
        Log(path).read("pose", 100)
    done = tilthex("replay", path, "--pose", "/hex/pose", "--out", tmp_path / "out.csv")
    assert done.returncode == 0 and "two.bag:/hex/pose" in done.stdout + done.stderr


@pytest.mark.parametrize("suffix", ["csv", "tum", "mat", "mcap"])
def test_the_benchs_own_exports_fly_again(tmp_path, hover_folder, suffix):
    path = tmp_path / f"run.{suffix}"
    assert tilthex("export", hover_folder, "--out", path).returncode == 0
    curve = load_plan("hover", trajectory=path).curve
    flown = bench.load(hover_folder).during("track")
    assert curve.channels(flown["t"][:-9])[:, 0, :3] == pytest.approx(
        flown["position"][:-9], abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("crazyswarm_figure8.csv", 7.28), ("tum_freiburg1_xyz.txt", 30.09)],
)
def test_real_trajectories(name, seconds):
    curve = load_plan("hover", trajectory=outside_data(f"formats/{name}")).curve
    assert curve.knots[-1] == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("px4.ulg", "no valid position"),
        ("motive_markers_only.csv", "markers only"),
        ("telekyb3/optitrack.log", "HR_6, QR_4"),
    ],
)
def test_real_files_that_cannot_be_flown_name_the_cause(name, cause):
    with pytest.raises(BadInput, match=cause):
        load_plan("hover", trajectory=outside_data(f"formats/{name}"))
