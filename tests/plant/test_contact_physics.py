"""A tool's tip on a surface, against a mass on a spring and Coulomb's friction."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from nodes.model.angles import quaternion
from nodes.model.surfaces import Surface
from plant.plain_body import PlainBody
from plant.tool import Tool

MASS, PERIOD, LEVEL, NOTHING = 1.8, 0.002, (1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
UNTURNING = (1e6, 1e6, 1e6)  # kg·m²
WALL = Surface((1.0, 0.0, 5.0), (-1.0, 0.0, 0.0))


@pytest.fixture(params=["PyBullet", "plain"])
def flown(request, hexarotor):
    """The contact at each step, and the body at the end. The force is besides its weight's."""
    kind = PlainBody
    if request.param == "PyBullet":
        pytest.importorskip("pybullet")
        from plant.bullet_body import BulletBody as kind

    def fly(surface, position, velocity, force, steps, inertia=UNTURNING, attitude=LEVEL):
        tool = Tool(replace(hexarotor.scenario.vehicle, tool=(0.6, 0.0, 0.0)), [surface])
        with closing(kind(MASS, inertia, 0.1, PERIOD, tool)) as body:
            body.place(position, attitude, velocity)
            contacts = []
            for _ in range(steps):
                body.step((force[0], force[1], force[2] + MASS * 9.81), NOTHING)
                contacts.append(body.contact)
        return np.array(contacts), body

    return fly


@pytest.mark.parametrize("ratio", [0.0, 0.2])
@pytest.mark.parametrize("stiffness", [1000.0, 2500.0, 5000.0])
def test_an_impacts_peak_is_that_of_a_mass_on_a_spring_and_a_damper(flown, stiffness, ratio):
    speed, natural = 0.3, math.sqrt(stiffness / MASS)
    damping, damped = 2 * ratio * MASS * natural, natural * math.sqrt(1 - ratio**2)
    t = np.linspace(0, math.pi / damped, 2000)
    depth = speed / damped * np.exp(-ratio * natural * t) * np.sin(damped * t)
    peak = np.max(stiffness * depth + damping * np.gradient(depth, t))
    wall = replace(WALL, stiffness=stiffness, damping=None if ratio else 0.0)
    contacts, body = flown(wall, (0.39, 0, 5), (speed, 0, 0), NOTHING, 150)
    assert contacts[:, 3].max() == pytest.approx(peak, rel=0.1)
    assert contacts[:, 3].min() == 0 and -speed < body.velocity[0] < 0


@pytest.mark.parametrize("stiffness", [100.0, 1000.0, 20_000.0])
def test_a_steady_push_sinks_in_by_hookes_law(flown, stiffness):
    _, body = flown(replace(WALL, stiffness=stiffness), (0.4, 0, 5), NOTHING, (6, 0, 0), 2500)
    assert body.position[0] - 0.4 == pytest.approx(6 / stiffness, rel=0.05)


@pytest.mark.parametrize("friction", [0.1, 0.3, 0.8])
def test_sliding_friction_opposes_the_motion_with_coulombs_share(flown, friction):
    wall = replace(WALL, friction=friction)
    contacts, body = flown(wall, (0.4 + 3 / 5000, 0, 5), (0.0, 1.6, 1.2), (3, 0, 0), 250)
    way = np.array([0.8, 0.6])
    assert contacts[-1, 1:3] == pytest.approx(-3 * friction * way, rel=0.05)
    slowed = 2 * way - body.velocity[1:]
    assert slowed == pytest.approx(3 * friction / MASS * 250 * PERIOD * way, rel=0.05)


def test_within_the_cone_of_friction_the_tip_sticks(flown):
    contacts, body = flown(WALL, (0.4 + 3 / 5000, 0, 5), NOTHING, (3, 0.8, 0), 500)
    assert abs(body.position[1]) < 1e-4 and contacts[-1, 1] == pytest.approx(-0.8, rel=0.01)


def test_a_blow_off_the_centre_turns_the_body_by_its_lever(flown):
    """Yawed by 30°, the tip is 0.3 m to the side."""
    smooth, inertia = replace(WALL, friction=0.0), (0.5, 0.5, 0.5)
    start = (1 - 0.6 * math.cos(math.radians(30)), 0, 5)
    _, body = flown(smooth, start, (0.1, 0, 0), NOTHING, 60, inertia, quaternion((0, 0, 30)))
    impulse = MASS * (0.1 - body.velocity[0])
    assert impulse > 0.1 and 0.5 * body.spin[2] == pytest.approx(0.3 * impulse, rel=0.02)


@pytest.mark.parametrize(
    ("start", "yaw", "stopped"),
    [
        ((0.35, 0.19, 5), 0, True),
        ((0.35, 0.21, 5), 0, False),
        ((0.35, 0, 5.11), 0, False),
        ((1.65, 0, 5), 180, False),
    ],
    ids=["over it", "beside it", "above it", "from behind"],
)
def test_a_board_stops_a_tip_only_on_its_face(flown, start, yaw, stopped):
    board, velocity = replace(WALL, size=(0.4, 0.2)), (-0.3 if yaw else 0.3, 0, 0)
    contacts, _ = flown(board, start, velocity, NOTHING, 200, attitude=quaternion((0, 0, yaw)))
    assert contacts[:, 3].any() == stopped
