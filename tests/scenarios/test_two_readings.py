"""A table that could be read in two ways is read in the right one, or the doubt is named."""

import numpy as np
import pytest
from scipy.io import savemat

from nodes.errors import BadInput
from scenarios.readers.streams import Log
from tests.scenarios.test_tables import FRAMES, P, Q, T, assert_is_the_flight, read, text


@pytest.mark.parametrize(
    "content",
    [
        text("# format: t x y z qx qy qz qw\n", T, P, Q, between=" "),
        text(
            "# here x y z are in the lab's frame and t is since the start\n", T, P, Q, between=" "
        ),
        text("# t, x, y, z\nt,qx,qy,qz,qw,x,y,z\n", T, Q, P),
        text("t,x,y,z,ox,oy,oz,ow\n", T, P, Q),
        text("t,x,y,z,e0,e1,e2,e3\n", T, P, np.roll(Q, 1, axis=1)),
        text("id,t,x,y,z,qx,qy,qz,qw\n", FRAMES // 20, T, P, Q),
    ],
    ids=["label", "prose", "comment", "ox", "e0", "numbered parts"],
)
def test_what_is_around_the_poses_does_not_change_them(tmp_path, content):
    pose, _ = read(tmp_path, content)
    assert_is_the_flight(pose)
    assert "quaternion" in pose.values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("t,x [cm],y,z\n", T, 100 * P), r"x \[cm\] is in cm, but y, z name no unit"),
        (text("", T, P + np.array([4.6e5, 5.2e6, 0]), Q, between=" "), "a map such as UTM"),
        (text("t,x,y,z\n", T, P + np.array([4.6e5, 5.2e5, 0])), "a map such as UTM"),
    ],
    ids=["one unit", "TUM", "bare"],
)
def test_a_refusal_gives_the_true_cause(tmp_path, content, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, content)


def test_a_lone_theta_is_said_to_be_the_pitch_until_it_is_named(tmp_path):
    content = text("t,x,y,z,theta [rad]\n", T, P, 0.1)
    assert (
        'taken for the pitch. If it is the heading, give --columns "yaw[rad]=theta [rad]"'
        in (read(tmp_path, content)[1])
    )
    pose, said = read(tmp_path, content, columns="yaw[rad]=theta [rad]")
    assert pose.values["angles"][0, 2] == 0.1 and "taken for" not in said


@pytest.mark.parametrize("late", [0, 0.01])
@pytest.mark.parametrize("interleaved", [False, True])
def test_two_bodies_in_one_table_are_told_apart(tmp_path, late, interleaved):
    ours, other = text("", 2, T + late, P).split(), text("", 1, T, P + 1).split()
    rows = np.ravel([other, ours], "F" if interleaved else "C")
    content = "\n".join(["id,t,x,y,z", *rows])
    with pytest.raises(BadInput, match=r"several sources of the pose: 1, 2\. Choose one"):
        read(tmp_path, content)
    assert_is_the_flight(read(tmp_path, content, choice="2")[0])


def test_a_mat_files_attitude_of_another_length_is_refused_until_it_is_left_out(tmp_path):
    savemat(tmp_path / "a.mat", {"t": T, "p": P, "yaw_deg": T[1:], "other": T[5:], "q0": Q[0]})
    with pytest.raises(BadInput, match=r'yaw_deg has 99 rows, and the time has 100.*"ignore=yaw_'):
        Log(tmp_path / "a.mat").read("pose", 100)
    assert_is_the_flight(Log(tmp_path / "a.mat", "ignore=yaw_deg").read("pose", 100))


def test_a_mat_files_square_and_stacked_matrices_are_named(tmp_path):
    savemat(tmp_path / "a.mat", {"t": T[:3], "p": P[:3], "R": np.ones((3, 3, 3))})
    said = " ".join(Log(tmp_path / "a.mat").read("pose", 100).notes)
    assert "p is square. Each row is taken for a sample" in said and "R is left out" in said


def test_a_unit_that_the_user_gives_for_one_axis_is_not_claimed_for_the_others(tmp_path):
    pose, said = read(tmp_path, text("t,x,y,z\n", T, P * (100, 1, 1)), columns="x[cm]=x")
    assert_is_the_flight(pose)
    assert "in cm, but with y, z taken to be in m" in said
