"""A body whose principal axes aren't its own, against Euler's equations."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import bench
from nodes.errors import BadInput
from nodes.model.angles import matrix, quaternion
from nodes.model.inertia import principal
from nodes.model.surfaces import Surface
from plant.plain_body import PlainBody
from plant.tool import Tool
from scenarios.load import load_plan

MOMENTS, PRODUCTS, NOTHING = (0.05, 0.06, 0.09), (0.01, -0.015, 0.005), (0.0, 0.0, 0.0)
TENSOR = np.array([[0.05, 0.01, -0.015], [0.01, 0.06, 0.005], [-0.015, 0.005, 0.09]])
ASKEW = quaternion((20, -40, 70))


@pytest.fixture(params=["PyBullet", "plain"])
def body_with(request):
    kind = PlainBody
    if request.param == "PyBullet":
        pytest.importorskip("pybullet")
        from plant.bullet_body import BulletBody as kind

    moments, axes = principal(MOMENTS, PRODUCTS)
    return lambda tool=None: closing(kind(1.8, moments, 0.1, 0.002, tool, axes))


def test_a_moment_turns_it_by_the_whole_tensor(body_with):
    moment, turn = (0.3, 0.0, 0.0), matrix(ASKEW)
    with body_with() as body:
        body.place((0.0, 0.0, 50.0), ASKEW)
        assert matrix(body.attitude) == pytest.approx(turn, abs=1e-9)
        body.step(NOTHING, tuple(turn @ moment))
    assert turn.T @ body.spin == pytest.approx(0.002 * np.linalg.solve(TENSOR, moment), abs=1e-7)


def test_spinning_about_its_own_z_it_wobbles_and_keeps_its_momentum(body_with):
    with body_with() as body:
        body.place((0.0, 0.0, 50.0), quaternion(NOTHING), spin=(0.0, 0.0, 2.0))
        for _ in range(500):
            body.step(NOTHING, NOTHING)
    turn = matrix(body.attitude)
    assert turn[2, 2] < 0.95
    assert turn @ TENSOR @ turn.T @ body.spin == pytest.approx(TENSOR @ (0, 0, 2), abs=5e-4)


def test_it_stands_level_on_its_legs(body_with):
    with body_with() as body:
        body.place((0.0, 0.0, 0.2), quaternion((10, 5, 0)))
        for _ in range(1500):
            body.step(NOTHING, NOTHING)
    assert (matrix(body.attitude)[2, 2], body.position[2]) == pytest.approx((1, 0.095), abs=1e-3)


def test_its_tool_stays_along_its_own_x(body_with, hexarotor):
    wall = Surface((1.0, 0.0, 5.0), (-1.0, 0.0, 0.0), stiffness=1000.0)
    tool = Tool(replace(hexarotor.scenario.vehicle, tool=(0.6, 0.0, 0.0)), [wall])
    with body_with(tool) as body:
        body.place((0.402, 0.0, 5.0), quaternion(NOTHING))
        body.step((0.0, 0.0, 1.8 * 9.81), NOTHING)
    assert body.contact[3] == pytest.approx(1000 * 0.002, rel=0.1)
    assert body.spin == pytest.approx(NOTHING, abs=1e-6)


def test_the_law_knows_them_so_a_turn_in_yaw_leaves_it_level():
    turning = {"kind": "sines", "duration": 3, "rpy_amplitude_deg": [0, 0, 40]}
    turning["rpy_frequency_hz"] = [0.4, 0.4, 0.4]
    vehicle = {"inertia": MOMENTS, "products_of_inertia": PRODUCTS}
    settings = {"plant.ideal": True, "expect.stability": "untested", "reference": turning}
    run = bench.run("hover", settings | {"vehicle": vehicle}).during("track")
    # Unknown to it, 0.015 kg·m² × 4.4 rad/s² over its 4.4 N·m/rad would tilt it by 0.9°.
    assert np.abs(run["rate"][:, 2]).max() > 1 and run["tilt_deg"].max() < 0.05


def test_products_that_no_body_has_are_refused():
    with pytest.raises(BadInput, match="products_of_inertia too large"):
        load_plan("hover", {"vehicle.products_of_inertia": [0.05, 0, 0]})
