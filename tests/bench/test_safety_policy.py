import numpy as np
import pytest

from bench.flight.safety import Response, SafetyPolicy
from hardware.rig import Volume


@pytest.fixture
def policy(hexarotor):
    made = SafetyPolicy(Volume((-1, -1, 0), (1, 1, 2)), hexarotor.actuation, 17.658)
    made.see(0.0, (0, 0, 0.1))
    return made


@pytest.mark.parametrize(
    ("phase", "alive", "height", "pose_age", "response"),
    [
        ("arm", True, 0.1, 0, Response.STOP),
        ("disarm", False, 0.1, 9, Response.STOP),
        ("track", True, 1.0, 0, Response.LAND),
        ("takeoff", True, 0.1, 0, Response.LAND),
        ("track", False, 1.0, 0, Response.RAMP_DOWN),
        ("land", False, 0.15, 0, Response.RAMP_DOWN),
        ("takeoff", False, 0.11, 0.05, Response.STOP),
        ("takeoff", False, 0.11, 0.15, Response.RAMP_DOWN),
    ],
)
def test_motors_stop_only_where_nothing_can_fall(policy, phase, alive, height, pose_age, response):
    policy.see(5.0, (0, 0, height))
    assert policy.response(phase, alive, 5.0 + pose_age) is response


def test_five_poses_in_a_row_outside_the_volume_land_it(policy):
    inside, outside = (0.99, 0, 1), (1.01, 0, 1)
    alarms = [policy.see(1.0, place) for place in [outside] * 4 + [inside] + [outside] * 5]
    assert alarms[:-1] == [None] * 9 and "left the flight volume" in alarms[-1].reason


def test_the_ramp_is_level_and_falls_from_99_to_75_percent_of_a_hover_in_3_s(policy):
    assert policy.ramp_hz(0) == pytest.approx(np.full(6, 0.99 * 63.279), abs=0.01)
    assert policy.ramp_hz(2.9999) == pytest.approx(np.full(6, 0.75 * 63.279), abs=0.01)
    assert policy.ramp_hz(3) is None
