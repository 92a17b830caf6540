import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nodes.model import angles
from nodes.model.up_axes import UP_AXES, Y_UP, Z_DOWN

UPWARDS = {"z": (0, 0, 1), "y": (0, 1, 0), "-z": (0, 0, -1), "-y": (0, -1, 0)}
TILTED = angles.quaternion((20, -35, 110))


@pytest.mark.parametrize("name", UP_AXES)
def test_the_named_axis_becomes_z_and_x_stays_and_nothing_is_mirrored(name):
    up = UP_AXES[name]
    assert up.to_z_up(UPWARDS[name]) == (0, 0, 1) and up.from_z_up((0, 0, 1)) == UPWARDS[name]
    assert up.to_z_up((1, 0, 0)) == (1, 0, 0)
    assert np.linalg.det(up.matrix) == 1
    assert up.matrix == pytest.approx(Rotation.from_euler("x", up.turn_deg, True).as_matrix())


def test_north_east_down_has_east_on_the_right_and_height_negative():
    assert Z_DOWN.to_z_up((1, 2, -3)) == (1, -2, 3)


def test_a_left_turn_is_about_plus_y_in_motive_and_a_negative_yaw_in_px4():
    left = angles.quaternion((0, 0, 30))
    assert Y_UP.attitude_from_z_up(left) == pytest.approx(angles.quaternion((0, 30, 0)))
    assert Z_DOWN.attitude_from_z_up(left) == pytest.approx(angles.quaternion((0, 0, -30)))


@pytest.mark.parametrize("up", UP_AXES.values())
def test_a_point_on_the_body_is_in_the_same_place_in_either_axes(up):
    on_body = (0.1, 0.2, 0.3)
    in_world = up.from_z_up(angles.matrix(TILTED) @ on_body)
    turned, kept = up.attitude_from_z_up(TILTED), up.attitude_of_z_up_body(TILTED)
    assert angles.matrix(turned) @ up.from_z_up(on_body) == pytest.approx(in_world)
    assert angles.matrix(kept) @ on_body == pytest.approx(in_world)
    assert up.attitude_to_z_up(turned) == TILTED
