"""The control law against Lee, Leok and McClamroch (2010), written here in matrices."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nodes.controller.course import Course
from nodes.controller.force_sets import Cone, Cylinder
from nodes.controller.full_pose import FullPose
from nodes.controller.law import desired_motion
from nodes.controller.preview import Preview
from nodes.controller.reference import setpoint
from nodes.controller.settings import ControllerSettings
from nodes.model.curve import Setpoint
from nodes.runtime.messages import State
from scenarios.load import load_plan
from scenarios.references import Sines
from tests.support import outside_data

pytestmark = pytest.mark.stability


def hat(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def lee_moment(r, w, r_d, w_d, dw_d, inertia, k_r, k_w):
    skew = (r_d.T @ r - r.T @ r_d) / 2
    e_r, e_w = np.array([skew[2, 1], skew[0, 2], skew[1, 0]]), w - r.T @ r_d @ w_d
    feedforward = inertia @ (hat(w) @ r.T @ r_d @ w_d - r.T @ r_d @ dw_d)
    return -k_r * e_r - k_w * e_w + np.cross(w, inertia @ w) - feedforward


def sample(seed):
    random = np.random.default_rng(seed)
    vectors = [tuple(v) for v in random.normal(0, 0.4, (7, 3)).tolist()]
    turns = Rotation.from_rotvec(random.normal(0, 0.3, (2, 3)))
    q, q_r = map(tuple, turns.as_quat(scalar_first=True).tolist())
    return (
        State(0, 0.0, *vectors[:2], q, vectors[2]),
        (*vectors[3:6], q_r),
        turns.as_matrix(),
        vectors[6],
    )


@pytest.mark.parametrize("seed", range(20))
def test_with_no_lateral_force_the_law_is_lees(hexarotor, seed):
    vehicle, gains = hexarotor.scenario.vehicle, ControllerSettings(lateral_limit=0.0)
    state, (p_r, v_r, a_r, q_r), (r, r_r), w_r = sample(seed)
    dw_r = (0.3, -0.2, 0.5)
    law = FullPose(gains, vehicle, hexarotor.actuation, 0.002)
    force, moment, *_ = law.step(
        state, Setpoint(p_r, v_r, a_r, q_r, w_r, dw_r), hexarotor.curve, True
    )

    e_x, e_v = np.subtract(state.position, p_r), np.subtract(state.velocity, v_r)
    pull = 1.8 * (-gains.position_gain * e_x - gains.velocity_gain * e_v + (0, 0, 9.81) + a_r)
    b3 = pull / np.linalg.norm(pull)
    b2 = np.cross(b3, r_r[:, 0]) / np.linalg.norm(np.cross(b3, r_r[:, 0]))
    r_d = np.column_stack([np.cross(b2, b3), b2, b3])
    # At its first step the filter is at rest, so R_d turns with the reference.
    w_d, dw_d = r_d.T @ r_r @ w_r, r_d.T @ r_r @ dw_r
    k_r, k_w = 0.044 * gains.attitude_gain, 0.044 * gains.rate_gain
    assert force == pytest.approx((0, 0, max(0, pull @ r[:, 2])), abs=1e-9)
    expected = lee_moment(
        r, np.array(state.rate), r_d, w_d, dw_d, np.diag(vehicle.inertia), k_r, k_w
    )
    assert moment == pytest.approx(expected, abs=1e-9)


def test_rate_error_is_zero_when_turning_with_the_reference_at_any_offset(hexarotor):
    """The printed R·R_dᵀ would leave a damping moment here."""
    state, (_, _, _, q_r), (r, r_r), w_r = sample(1)
    state = replace(state, rate=tuple((r.T @ r_r @ w_r).tolist()))
    moments = []
    for gain in (5.0, 50.0):
        settings = ControllerSettings(law="baseline", rate_gain=gain)
        law = FullPose(settings, hexarotor.scenario.vehicle, hexarotor.actuation, 0.002)
        still = (0.0, 0.0, 0.0)
        moments.append(
            law.step(state, Setpoint(still, still, still, q_r, w_r, still), hexarotor.curve, True)[
                1
            ]
        )
    assert moments[0] == pytest.approx(moments[1], abs=1e-12)
    assert np.linalg.norm(state.rate - r @ r_r.T @ w_r) > 0.01


@pytest.mark.parametrize("t", [0.7, 5.3, 19.0])
def test_reference_derivatives_match_finite_differences(t):
    curve = Sines(
        amplitude=(1, 0.5, 0.2), rpy_amplitude_deg=(20, 30, 90), rpy_frequency_hz=(0.3, 0.2, 0.1)
    ).curve()
    h = 1e-5
    before, now, after = (setpoint(curve, t + step) for step in (-h, 0, h))
    for value, derivative in ((0, 1), (1, 2), (4, 5)):
        assert np.subtract(after[value], before[value]) / (2 * h) == pytest.approx(
            now[derivative], abs=1e-6
        )
    turns = Rotation.from_quat([before[3], after[3]], scalar_first=True)
    assert (turns[0].inv() * turns[1]).as_rotvec() / (2 * h) == pytest.approx(now[4], abs=1e-6)
    assert curve.channels(np.array([t]))[0, :, :3] == pytest.approx(np.array(now[:3]))


def test_the_desired_rate_and_its_derivative_match_finite_differences():
    """R_d = R_r·offset, with both turning about fixed axes at changing rates."""
    spin, spin_up, turn, turn_up = np.array(
        [[1, 2, -1], [0.5, 1, -0.5], [-2, 0.5, 1], [-4, 1, 2.0]]
    )
    start, h = Rotation.from_rotvec((0.3, -0.2, 0.4)), 1e-4

    def rate(t):
        early, late = (
            Rotation.from_rotvec(spin * s + spin_up * s**2 / 2)
            * start
            * Rotation.from_rotvec(turn * s + turn_up * s**2 / 2)
            for s in (t - h, t + h)
        )
        return (early.inv() * late).as_rotvec() / (2 * h)

    still = (0.0, 0.0, 0.0)
    target = Setpoint(still, still, still, (1.0, 0.0, 0.0, 0.0), tuple(spin), tuple(spin_up))
    found = desired_motion(
        tuple(start.as_quat(scalar_first=True)), tuple(turn), tuple(turn_up), target
    )
    assert found[0] == pytest.approx(rate(0), abs=1e-5)
    assert found[1] == pytest.approx((rate(h) - rate(-h)) / (2 * h), abs=1e-4)


def test_it_agrees_with_laas_own_controller():
    """Their bisection stops at 0.001 rad. They turn f_r by R_dᵀ where the paper has Rᵀ."""
    rows = np.loadtxt(outside_data("laas-law-vectors.csv"), delimiter=",", skiprows=1)
    plan, still = load_plan("hover", {"vehicle.inertia": [0.11, 0.11, 0.19]}), (0.0, 0.0, 0.0)
    for row in rows:
        p, v, q, w, a_r, q_r, their_force, their_moment, their_r_d = map(
            tuple, np.split(row, [3, 6, 10, 13, 16, 20, 23, 26])
        )
        law = FullPose(ControllerSettings(), plan.scenario.vehicle, plan.actuation, 0.002)
        ours = law.step(
            State(0, 0.0, p, v, q, w),
            Setpoint(still, still, a_r, q_r, still, still),
            plan.curve,
            True,
        )
        r_d, theirs, r = Rotation.from_quat([ours.desired, their_r_d, q], scalar_first=True)
        assert (r_d.inv() * theirs).magnitude() < 0.0011
        assert ours.moment == pytest.approx(their_moment, abs=0.014)
        assert ours.force[2] == pytest.approx((r.inv() * theirs).apply(their_force)[2], abs=0.02)


def test_position_gains_may_differ_by_axis(hexarotor):
    gains = ControllerSettings(
        law="baseline", position_gain=(1.0, 2.0, 3.0), velocity_gain=(4.0, 5.0, 6.0)
    )
    law = FullPose(gains, hexarotor.scenario.vehicle, hexarotor.actuation, 0.002)
    still, level = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
    state = State(0, 0.0, (1.0, 1.0, 1.0), (0.1, 0.1, 0.1), level, still)
    demand = law.step(
        state, Setpoint(still, still, still, level, still, still), hexarotor.curve, True
    )
    assert demand.force == pytest.approx(1.8 * np.array([-1.4, -2.5, 9.81 - 3.6]))


@pytest.mark.parametrize(
    "forces", [Cylinder([(0.0, 3.0)], 0.17), Cone(0.15, 0.17)], ids=["cylinder", "cone"]
)
def test_the_preview_of_a_round_set_is_that_of_any_set(forces):
    course = Course("track", load_plan("exp1_1").curve)
    disguised = SimpleNamespace(attitude=forces.attitude)
    fastest = 0.0
    for t in np.linspace(1, 80, 40):
        question = (course, t, course.at(t), (1.0, 2.0, 18.0))
        foreseen, force = Preview(forces, 1.8, 0.03).look_ahead(*question)
        assert (foreseen, force) == Preview(disguised, 1.8, 0.03).look_ahead(*question)
        fastest = max(fastest, abs(foreseen.rate[1]))
    assert fastest > 0.3  # the sweep does leave the set
