"""The control law against Lee, Leok and McClamroch (2010), written here in matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nodes.controller.full_pose import FullPose
from nodes.controller.reference import setpoint
from nodes.controller.settings import ControllerSettings
from nodes.model.curve import Setpoint
from nodes.runtime.messages import State
from scenarios.references import Sines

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
    force, moment, _, _ = law.step(
        state, Setpoint(p_r, v_r, a_r, q_r, w_r, dw_r), hexarotor.curve, True
    )

    e_x, e_v = np.subtract(state.position, p_r), np.subtract(state.velocity, v_r)
    pull = 1.8 * (-gains.position_gain * e_x - gains.velocity_gain * e_v + (0, 0, 9.81) + a_r)
    b3 = pull / np.linalg.norm(pull)
    b2 = np.cross(b3, r_r[:, 0]) / np.linalg.norm(np.cross(b3, r_r[:, 0]))
    r_d = np.column_stack([np.cross(b2, b3), b2, b3])
    # At its first step the filter is at rest, so R_d turns with the reference.
    w_d, dw_d = r_d.T @ r_r @ w_r, r_d.T @ r_r @ dw_r
    k_r, k_w = 0.11 * gains.attitude_gain, 0.11 * gains.rate_gain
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
