"""The plant against closed-form physics. PyBullet's defaults would fail most of these."""

import math
from contextlib import closing

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from bench.flight import wiring
from nodes.model.angles import matrix, quaternion
from plant.body import Body
from scenarios.load import load_plan

NOTHING, LEVEL, INERTIA = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0), (0.08, 0.11, 0.19)
AIRBORNE = {"plant.release": {}, "reference.position": [0, 0, 50]}


def aloft(attitude=LEVEL, velocity=NOTHING, spin=NOTHING, period=0.002):
    body = Body(1.8, INERTIA, 0.1, period)
    body.place((0.0, 0.0, 5000.0), attitude, velocity, spin)
    return closing(body)


def fly(settings, speed_hz, ticks):
    plan = load_plan("hover", settings)
    with closing(wiring.simulator(plan, wiring.faults(plan, lambda event: None))) as simulator:
        readings = []
        for tick in range(ticks):
            readings.append(simulator.sense(tick, tick / 500))
            simulator.advance(tick, tick / 500, [speed_hz] * 6)
    return readings


def test_free_fall_reaches_19_62_m_s_after_two_seconds():
    with aloft() as body:
        for _ in range(1000):
            body.step(NOTHING, NOTHING)
        assert body.velocity[2] == pytest.approx(-19.62, abs=1e-9)
        assert 5000 - body.position[2] == pytest.approx(19.62, abs=0.02)  # half a step of Euler


def test_velocity_is_not_clamped_at_100():
    with aloft(velocity=(150.0, 0.0, 0.0)) as body:
        body.step(NOTHING, NOTHING)
        assert body.velocity[0] == pytest.approx(150)


def test_torque_free_tumbling_matches_scipy_and_converges_with_the_step():
    def euler(_, y):
        r, w = y[:9].reshape(3, 3), y[9:]
        return [*np.cross(r, w).ravel(), *(-np.cross(w, INERTIA * w) / INERTIA)]

    spin = (0.5, 3.0, 0.4)  # near the unstable middle axis
    exact = solve_ivp(euler, (0, 2), [*np.eye(3).ravel(), *spin], rtol=1e-11, atol=1e-11).y[:, -1]
    errors = []
    for period in (0.002, 0.0002):
        with aloft(spin=spin, period=period) as body:
            for _ in range(round(2 / period)):
                body.step(NOTHING, NOTHING)
            r = matrix(body.attitude)
            assert r.T @ body.spin == pytest.approx(exact[9:], abs=0.02)
            errors.append(Rotation.from_matrix(r.T @ exact[:9].reshape(3, 3)).magnitude())
    assert np.linalg.norm(exact[9:] - spin) > 1
    assert errors[0] < math.radians(1) and errors[1] < errors[0] / 8


def test_a_world_frame_moment_turns_the_body_about_that_axis_with_the_given_inertia():
    with aloft(quaternion((0, 0, 90))) as body:
        body.step(NOTHING, (1.0, 0.0, 0.0))  # the world's x is the body's -y
        assert body.spin == pytest.approx((0.002 / INERTIA[1], 0, 0), abs=1e-12)


@pytest.mark.parametrize("speed_hz", [63.279, 70.0])
def test_the_ideal_tilt_hex_hovers_at_63_279_hz(speed_hz):
    truth = fly({"plant.ideal": True, **AIRBORNE}, speed_hz, 501)[-1][2]
    assert truth.velocity == pytest.approx((0, 0, 9.81 * ((speed_hz / 63.279) ** 2 - 1)), abs=3e-4)
    assert truth.rate == pytest.approx(NOTHING, abs=1e-9)


def test_accelerometer_reads_plus_g_at_rest_and_nothing_in_free_fall():
    assert fly({"plant.ideal": True}, 0.0, 100)[-1][0].accel == pytest.approx(
        (0, 0, 9.81), abs=1e-3
    )
    assert fly({"plant.ideal": True, **AIRBORNE}, 0.0, 100)[-1][0].accel == pytest.approx(
        NOTHING, abs=1e-9
    )


def test_rotors_lag_by_30_ms_and_stop_at_their_limit():
    readings = fly(AIRBORNE, 500.0, 400)
    assert readings[15][2].speed_hz[0] == pytest.approx(110 * (1 - 1 / math.e))
    assert readings[-1][2].speed_hz[0] == pytest.approx(110)


def test_drag_is_linear():
    truth = fly(
        {**AIRBORNE, "plant.release": {"velocity": [2, 0, 0]}, "plant.mass_factor": 1}, 0.0, 501
    )[-1][2]
    assert truth.velocity[0] == pytest.approx(2 * math.exp(-0.1), rel=1e-4)


def test_mocap_comes_at_100_hz_6_ms_late_with_its_stated_noise():
    readings = fly({}, 0.0, 5003)
    poses = [(truth.t - pose.t, pose) for _, arrived, truth in readings for pose in arrived]
    assert len(poses) == 1000
    assert [age for age, _ in poses] == pytest.approx([0.006] * 1000)
    assert np.std([pose.position for _, pose in poses], axis=0) == pytest.approx(
        [5e-4] * 3, rel=0.1
    )
    turns = Rotation.from_quat([pose.attitude for _, pose in poses], scalar_first=True).as_rotvec(
        degrees=True
    )
    assert turns.std(axis=0) == pytest.approx([0.1] * 3, rel=0.1)


def test_a_payload_adds_mass_and_a_gust_pushes():
    faults = [
        {"target": "vehicle", "kind": "payload", "size": 0.2},
        {"target": "vehicle", "kind": "gust", "size": [1, 0, 0]},
    ]
    truth = fly({"plant.ideal": True, **AIRBORNE, "faults": faults}, 63.279, 501)[-1][2]
    assert truth.velocity == pytest.approx((1 / 2.0, 0, 17.658 / 2.0 - 9.81), abs=3e-4)


def test_a_centre_of_mass_ahead_pitches_the_nose_down():
    shift = [{"target": "vehicle", "kind": "shift", "size": [0.01, 0, 0]}]
    truth = fly({"plant.ideal": True, **AIRBORNE, "faults": shift}, 63.279, 51)[-1][2]
    assert truth.rate == pytest.approx((0, 0.1 * 0.17658 / 0.044, 0), abs=1e-5)
