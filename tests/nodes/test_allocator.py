import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from nodes.allocator.node import Allocator
from nodes.allocator.settings import AllocatorSettings
from nodes.model import polytope
from nodes.runtime.messages import Wrench
from scenarios.load import load_plan

ACTUATIONS = {
    name: load_plan("hover", {"vehicle": name}).actuation
    for name in ("tilthex", "quadrotor", "octorotor")
}
HEX = ACTUATIONS["tilthex"]
vehicles = st.sampled_from(list(ACTUATIONS.values()))


def allocate(wrench, actuation=HEX, method="prioritised"):
    demand = Wrench(0, 0.0, tuple(wrench[:3]), tuple(wrench[3:]), "track")
    return Allocator(AllocatorSettings(method), actuation).step(demand)


def delivered(command, actuation=HEX):
    return actuation.matrix @ np.square(command.speed_hz)


@pytest.mark.parametrize(
    ("wrench", "speeds"),
    [
        ((0, 0, 17.658, 0, 0, 0), [63.279] * 6),
        ((3, 0, 17.658, 0, 0, 0), [63.721, 75.859, 47.473, 62.833, 75.488, 48.062]),
        ((0, 2, 20, 0.3, -0.2, 0.1), [80.436, 65.450, 62.104, 76.407, 59.214, 57.067]),
    ],
)
def test_known_speeds_of_the_tilt_hex(wrench, speeds):
    assert allocate(wrench).speed_hz == pytest.approx(speeds, abs=1e-3)


@pytest.mark.parametrize(
    ("way", "newtons"), [((1, 0), 6.42), ((-1, 0), 6.42), ((0, 1), 10.78), ((0, -1), 5.65)]
)
def test_lateral_reach_of_the_tilt_hex_in_a_hover(way, newtons):
    found = polytope.reach(polytope.force_faces(HEX), np.array([0, 0, 17.658]), np.array([*way, 0]))
    assert found == pytest.approx(newtons, abs=0.005)


@given(vehicles, st.lists(st.floats(16, 110), min_size=8, max_size=8))
def test_any_attainable_wrench_is_delivered_exactly(actuation, speeds):
    wrench = actuation.matrix @ np.square(speeds[: len(actuation.min_hz)])
    assert delivered(allocate(wrench.tolist(), actuation), actuation) == pytest.approx(
        wrench, abs=1e-5
    )


@given(
    vehicles,
    st.lists(st.floats(), min_size=6, max_size=6),
    st.sampled_from(["prioritised", "clip"]),
)
def test_speeds_stay_within_limits_whatever_is_asked(actuation, wrench, method):
    command = allocate(wrench, actuation, method)
    assert all(16 <= speed <= 110 for speed in command.speed_hz)
    if not all(map(math.isfinite, wrench)):
        assert "not finite" in command.alarm


@given(vehicles, st.lists(st.floats(-40, 40), min_size=6, max_size=6))
def test_shortfall_is_what_was_not_delivered(actuation, wrench):
    command = allocate(wrench, actuation)
    assert delivered(command, actuation) + command.shortfall == pytest.approx(wrench, abs=1e-8)


@given(vehicles, st.lists(st.floats(-1, 1), min_size=6, max_size=6))
def test_each_priority_is_met_whenever_a_linear_programme_can_meet_it(actuation, draw):
    wrench = np.array(draw) * (20, 20, 30, 3, 3, 4) + (0, 0, 30, 0, 0, 0)
    got = delivered(allocate(wrench.tolist(), actuation), actuation)
    for axes in ([3, 4], [3, 4, 2], [3, 4, 2, 5]):
        found = linprog(
            np.zeros(len(actuation.min_hz)),
            A_eq=actuation.matrix[axes],
            b_eq=wrench[axes],
            bounds=(16**2, 110**2),
        )
        if found.success:
            assert got[axes] == pytest.approx(wrench[axes], abs=0.02)


def test_clipping_loses_the_moments_that_prioritising_keeps():
    wrench = (12, 0, 17.658, 0.2, 0.1, 0.1)
    assert delivered(allocate(wrench))[2:] == pytest.approx(wrench[2:], abs=1e-3)
    assert np.abs(delivered(allocate(wrench, method="clip"))[3:] - wrench[3:]).max() > 0.1
