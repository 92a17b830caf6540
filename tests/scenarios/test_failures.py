"""Failures in the air, and references that are hard on the law."""

import numpy as np
import pytest

import bench
from bench.report.envelope_page import Envelope
from nodes.runtime.messages import PHASES
from scenarios.load import load_plan, load_vehicle
from scenarios.signals import angle_deg
from scenarios.warnings import warnings_for
from tests.support import EXAMPLES, assert_passed, lengthy

pytestmark = pytest.mark.stability
LAWS = [
    {},
    {"controller.law": "robust"},
    {"controller.law": "baseline", "allocator.method": "clip"},
    {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"},
    {"controller.lateral_limit": 0},
    {"allocator.custom": f"{EXAMPLES}/own_nodes.py:InverseAllocator"},
]


def turning_to(rpy_deg, **settings):
    reference = {"kind": "waypoints", "points": [{"t": 4, "rpy_deg": rpy_deg}, {"t": 5}]}
    return bench.run("hover", {"reference": reference, "checks": [], **settings})


@pytest.mark.parametrize(("rotor", "law"), list(enumerate(LAWS, 1)))
def test_any_rotor_may_die_under_any_law(rotor, law, seeds):
    for seed in seeds:
        named = {"faults.0.rotor": rotor, "expect.reason": f"rotor {rotor} has stopped"}
        assert_passed(bench.run("rotor_dead", named | law, seed=seed))


@pytest.mark.parametrize(
    ("target", "law"), list(zip(("imu", "gyro", "accel", "imu"), LAWS, strict=False))
)
def test_a_stuck_imu_lands_on_motion_capture_alone(target, law, seeds):
    for seed in seeds:
        assert_passed(bench.run("imu_stuck", {"faults.0.target": target} | law, seed=seed))


def test_the_envelope_says_which_vehicles_can_lose_a_rotor():
    assert "up to 28°" in Envelope(load_vehicle("tilthex"), 0).with_a_rotor_lost()
    assert "CANNOT fly" in Envelope(load_vehicle("quadrotor"), 0).with_a_rotor_lost()


@pytest.mark.parametrize(("latency", "bound"), [lengthy(0.014, 0.06), lengthy(0.022, 0.1)])
def test_hidden_latency_is_found_on_the_sweep(latency, bound, seeds):
    for seed in seeds:
        run = bench.run(
            "mocap_latency_sweep", {"faults.0.size": latency, "checks.0.below": bound}, seed=seed
        )
        assert_passed(run)
        assert run.topics["state"]["latency"][-1] == pytest.approx(latency, abs=0.002)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_blind_landing_on_a_noisy_imu_drifts_under_a_metre(seed):
    faults = [
        {"target": "mocap", "kind": "off", "at": 1.0},
        {"target": "gyro", "kind": "noise", "size": 0.1},
        {"target": "accel", "kind": "noise", "size": 1.0},
    ]
    run = bench.run("mocap_lost", {"faults": faults, "reference.position": [0, 0, 2.5]}, seed=seed)
    assert_passed(run)
    assert run["stray"].max() < 1 and "no poses come" in run.summary["reason"]


def test_an_imu_that_is_upside_down_never_leaves_the_floor():
    run = bench.run("imu_turned", {"faults.0.size": [180, 0, 0]})
    assert "about gravity" in run.summary["reason"] and run["height"].max() < 0.01


@pytest.mark.parametrize(
    ("rpy", "law"),
    [([0, 120, 0], "paper"), ([10, -130, 40], "paper"), ([0, 120, 0], "robust")],
)
@pytest.mark.lengthy
def test_r_d_stays_continuous_as_the_pitch_passes_a_quarter_turn(rpy, law):
    run = turning_to(rpy, **{"controller.law": law})
    assert_passed(run)
    desired = run["des_attitude"][(run["t"] > 0) & (run["phase"] < PHASES.index("disarm"))]
    assert angle_deg(desired[1:], desired[:-1]).max() < 3


@pytest.mark.lengthy
@pytest.mark.parametrize("rpy", [[360, 0, 0], [0, -360, 0]])
def test_a_landing_after_a_full_turn_does_not_unwind_it(rpy):
    run = turning_to(rpy)
    assert_passed(run)
    assert run["tilt_deg"][run["t"] > 5].max() < 10


def test_a_half_turn_in_yaw_completes():
    step = {"kind": "steps", "points": [{"t": 0.5, "rpy_deg": [0, 0, 180]}], "hold": 4}
    run = bench.run("hover", {"reference": step})
    assert_passed(run)
    assert run["reference_attitude_error_deg"][np.searchsorted(run["t"], 4.4)] < 10


@pytest.mark.parametrize(("to", "hint"), [(-170, "write 190"), (190, None), (530, None)])
def test_going_the_long_way_round_is_warned_of(to, hint):
    reference = {
        "kind": "waypoints",
        "rpy_deg": [0, 0, 170],
        "points": [{"t": 4, "rpy_deg": [0, 0, to]}],
    }
    found = warnings_for(load_plan("hover", {"reference": reference}), "fast", "simulated")
    assert hint in found[0] if hint else found == []
