"""The body that stands in for PyBullet's, against closed-form physics and against PyBullet."""

import math
from contextlib import closing

import numpy as np
import pytest

from bench.flight.repeatable import fly_fast
from bench.results.log import Log
from bench.results.run import judged
from bench.results.verdict import Outcome
from nodes.model.angles import matrix, quaternion
from plant import simulator
from plant.plain_body import PlainBody
from scenarios.load import load_plan
from tests.support import BRIEF, lengthy

NOTHING, LEVEL = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
MASS, INERTIA, GEAR = 1.8, (0.08, 0.11, 0.19), 0.1
WEIGHT, SAG = MASS * 9.81, 9.81 / 45**2
ALOFT, STANDING = (0.0, 0.0, 100.0), (0.0, 0.0, GEAR - SAG)


def placed(position, attitude=LEVEL, velocity=NOTHING, spin=NOTHING, period=0.002):
    body = PlainBody(MASS, INERTIA, GEAR, period)
    body.place(position, attitude, velocity, spin)
    return body


def after(steps, body, force=NOTHING, moment=NOTHING):
    for _ in range(steps):
        body.step(force, moment)
    return body


@pytest.fixture
def bullet_body():
    pytest.importorskip("pybullet")
    from plant.bullet_body import BulletBody

    return BulletBody


def test_with_no_floor_free_fall_reaches_19_62_m_s_after_two_seconds():
    body = placed(STANDING)
    body.remove_floor()
    assert after(1000, body).velocity == pytest.approx((0, 0, -19.62), abs=1e-9)
    assert STANDING[2] - body.position[2] == pytest.approx(19.62, abs=0.02)  # half a step of Euler


def test_a_world_frame_force_and_moment_act_on_the_mass_and_inertia_last_set():
    body = placed(ALOFT, quaternion((0, 0, 90)))
    body.set_mass(2.0, (0.1, 0.25, 0.3))
    body.step((1.0, 0.0, 0.0), (1.0, 0.0, 0.0))  # the world's x is the body's -y
    assert body.velocity[:2] == pytest.approx((0.002 / 2.0, 0), abs=1e-12)
    assert body.spin == pytest.approx((0.002 / 0.25, 0, 0), abs=1e-12)


def test_tumbling_keeps_its_angular_momentum():
    spin = (0.5, 3.0, 0.4)  # near the unstable middle axis
    body = after(10_000, placed(ALOFT, spin=spin, period=0.0002))
    r = matrix(body.attitude)
    rate = r.T @ body.spin
    assert np.linalg.norm(rate - spin) > 1
    assert r @ (INERTIA * rate) == pytest.approx(np.multiply(INERTIA, spin), abs=1e-3)


@pytest.mark.parametrize("rate_hz", [50, 500, 2000])
def test_dropped_askew_it_comes_to_rest_level_on_legs_that_give_5_mm(rate_hz):
    body = placed((0.0, 0.0, 0.5), quaternion((20, -10, 0)), period=1 / rate_hz)
    after(3 * rate_hz, body)
    assert body.position[2] == pytest.approx(GEAR - SAG, abs=1e-6)
    assert body.attitude[1:3] + body.velocity + body.spin == pytest.approx([0] * 8, abs=1e-6)


def test_the_floor_never_pulls():
    body = after(100, placed(STANDING), (0.0, 0.0, 2 * WEIGHT))
    assert body.velocity[2] >= 9.81 * 0.2


@pytest.mark.parametrize(("pull", "acceleration"), [(0.7, 0.0), (1.0, 0.2 * 9.81)])
def test_it_slides_once_pulled_by_over_0_8_of_its_weight(pull, acceleration):
    force = (0.6 * pull * WEIGHT, 0.8 * pull * WEIGHT, 0.0)
    body = after(500, placed(STANDING), force)
    before = math.hypot(*body.velocity)
    assert math.hypot(*after(500, body, force).velocity) - before == pytest.approx(
        acceleration, abs=0.01
    )


def test_in_the_air_it_moves_as_pybullets_does(bullet_body):
    start = (ALOFT, quaternion((20, -40, 70)), (1.0, -2.0, 3.0), (0.5, 3.0, 0.4))
    push = ((1.0, 2.0, 15.0), (0.1, -0.05, 0.2))
    ours = after(500, placed(*start), *push)
    with closing(bullet_body(MASS, INERTIA, GEAR, 0.002)) as theirs:
        theirs.place(*start)
        after(500, theirs, *push)
    for name in ("position", "velocity", "spin"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-9)
    assert matrix(ours.attitude) == pytest.approx(matrix(theirs.attitude), abs=1e-9)


INTO_THE_FLOOR = {"reference": {"kind": "sines", "duration": 6, "amplitude": [0, 0, 1.6]}}


@pytest.mark.parametrize(
    ("settings", "crashes"),
    [(BRIEF, False), (INTO_THE_FLOOR, True), lengthy(BRIEF | {"plant.realistic": True}, False)],
)
def test_a_flight_ends_as_it_does_in_pybullet(bullet_body, monkeypatch, settings, crashes):
    plan, summaries = load_plan("hover", settings), []
    for body in (PlainBody, bullet_body):
        monkeypatch.setattr(simulator, "Body", body)
        log = Log()
        outcome = Outcome("fast", ending=fly_fast(plan, log.record))
        summaries.append(judged(plan, outcome, log).summary)
    ours, theirs = summaries
    assert ours["ended"] == theirs["ended"]
    assert bool(ours.get("crashes")) == bool(theirs.get("crashes")) == crashes


@pytest.mark.parametrize("rpy_deg", [(0, 0, 0), (90, 45, 0)], ids=["level", "a foot first"])
def test_pybullets_floor_is_there_again_after_a_flight_out_of_its_reach(bullet_body, rpy_deg):
    with closing(bullet_body(MASS, INERTIA, GEAR, 0.002)) as body:
        for _ in range(2):
            body.place((0.0, 0.0, 1.0), quaternion(rpy_deg))
            lowest = min(after(1, body).position[2] for _ in range(1500))
            assert lowest > 0.0 and body.position[2] > GEAR - 2 * SAG
