"""The paper's theorems, on the ideal plant."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bench
from nodes.controller.settings import ControllerSettings
from tests.support import lengthy

pytestmark = pytest.mark.stability
GAINS, INERTIA = ControllerSettings(), np.array([0.044, 0.044, 0.084])
K_R, K_W = 0.044 * GAINS.attitude_gain, 0.044 * GAINS.rate_gain
# The slowest roots of the error dynamics, linearised: these are what the gains predict.
POSITION_RATE = -np.roots([1, GAINS.velocity_gain, GAINS.position_gain]).real.max()
ATTITUDE_RATES = [-np.roots([j, K_W, K_R]).real.max() for j in INERTIA]


def released(angle_deg, seed, share, **settings):
    """From an attitude error, and a rate error at `share` of the corrected bound."""
    random = np.random.default_rng(seed)
    axis, way = (
        v / np.linalg.norm(v) for v in random.normal(size=(2, 3)) * [[1, 1, 0.3], [1, 1, 1]]
    )
    distance = 1 - np.cos(np.radians(angle_deg))
    release = {
        "rpy_deg": Rotation.from_rotvec(angle_deg * axis, degrees=True).as_euler(
            "xyz", degrees=True
        ),
        "rate": share * np.sqrt(2 * K_R * (2 - distance) / INERTIA.max()) * way,
        "offset": random.uniform(-0.5, 0.5, 3),
        "velocity": random.uniform(-1, 1, 3),
    }
    ideal = {
        "plant": {"ideal": True, "release": release},
        "flight": {"abort_error": 50, "abort_attitude_deg": 360},
    }
    run = bench.run(
        "hover", {**ideal, "reference.position": [0, 0, 20], "reference.duration": 7, **settings}
    )
    assert run.summary["ended"] == "completed"
    return run


def decay_rate(run, size, start, end):
    window = (run["t"] >= start) & (run["t"] <= end)
    return -np.polyfit(run["t"][window], np.log(size[window]), 1)[0]


def position_size(run):
    """A norm of (e_p, e_v) in which the linear system decays without ripple."""
    e_p, e_v = run["position"] - run["ref_position"], run["velocity"]
    frequency = np.sqrt(GAINS.position_gain - POSITION_RATE**2)
    return np.linalg.norm(np.hstack([frequency * e_p, e_v + POSITION_RATE * e_p]), axis=1)


STARTS = zip((5, 30, 60, 90, 120, 150, 170, 175, 179), (0.95, 0.5, 0.95) * 3, strict=True)
# `make test` flies the first, the middle one and the last.
CASES = [lengthy(seed, case) if seed % 4 else (seed, case) for seed, case in enumerate(STARTS)]


@pytest.mark.parametrize(("seed", "case"), CASES)
def test_theorem_1_errors_decay_at_the_rate_that_the_gains_predict(seed, case):
    """The cylinder is so wide that R_d = R_r, so ω_d is exact, as the theorem assumes."""
    run = released(
        case[0], seed, case[1], **{"controller.lateral_limit": 1e3, "reference.duration": 9}
    )
    assert run["reference_attitude_error_deg"][run["t"] >= 0][0] == pytest.approx(case[0], abs=1e-6)
    # From nearly inverted it falls so far that f_r points down on the way back, and R_d turns.
    turned = run["t"][(run["desired_offset_deg"] > 1e-3) & (run["t"] < 9)].max(initial=0)
    start = max(2.5, turned + 1)
    assert decay_rate(run, position_size(run), start, start + 2) == pytest.approx(
        POSITION_RATE, rel=0.05
    )
    # From nearly inverted it lingers first, so the rate is taken between 2° and 0.05°.
    error, tracking = run["reference_attitude_error_deg"], run["t"] < 9
    start, end = (run["t"][tracking & (error > level)].max() for level in (2, 0.05))
    found = decay_rate(run, error, start, end)
    assert 0.9 * min(ATTITUDE_RATES) < found < 1.1 * max(ATTITUDE_RATES)


@pytest.mark.parametrize(("seed", "case"), CASES)
def test_theorem_1_holds_with_the_bound_active_on_the_way(seed, case):
    run = released(case[0], seed, case[1], **{"controller.lateral_limit": 3})
    assert run["at_bound"].any()
    assert decay_rate(run, position_size(run), 4, 6) == pytest.approx(POSITION_RATE, rel=0.05)
    assert run["reference_attitude_error_deg"][(run["t"] > 6) & (run["t"] < 7)].max() < 0.01


def test_the_energy_behind_the_corrected_region_never_grows():
    """At 150° the printed bound, with 1 - d, is negative and admits no state at all."""
    run = released(150, 3, 0.95, **{"controller.lateral_limit": 1e3})
    distance = 1 - np.cos(np.radians(run["reference_attitude_error_deg"]))
    energy = ((run["rate"] ** 2) @ INERTIA / 2 + K_R * distance)[
        (run["t"] > 0.003) & (run["t"] < 2)
    ]
    assert distance.max() > 1 and energy[0] < 2 * K_R
    assert np.diff(energy).max() < 1e-9


@pytest.mark.parametrize("seed", [0, lengthy(1), lengthy(2)])
def test_theorem_2_desired_attitude_becomes_the_reference_in_finite_time(seed):
    feasible = {
        "kind": "sines",
        "duration": 8,
        "position": [0, 0, 20],
        "amplitude": [0.4, 0.3, 0.2],
        "rpy_amplitude_deg": [3, 3, 30],
    }
    run = released(40, seed, 0.3, reference=feasible)
    assert run.summary["infeasible"] == []
    t, differs = run["t"], (run["des_attitude"] != run["ref_attitude"]).any(axis=1)
    assert 0.1 < t[differs & (t >= 0) & (t < 8)].max() < 3
