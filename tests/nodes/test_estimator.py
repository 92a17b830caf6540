import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import bench
from bench.flight import wiring
from nodes.estimator import ukf
from nodes.estimator.history import Belief, History
from nodes.estimator.node import Estimator
from nodes.estimator.settings import EstimatorSettings
from nodes.model.vehicle import Mount
from nodes.runtime.messages import Imu, Mocap
from tests.support import UNTESTED, assert_passed, lengthy

SEEDS = 8
MOVING = {
    "reference": {
        "kind": "sines",
        "duration": 10,
        "amplitude": [0.8, 0.6, 0.2],
        "rpy_amplitude_deg": [5, 5, 40],
    }
}


def errors_and_covariances(seed):
    """The filter against the truth at its own time, every half second of a flight."""
    run = bench.run("hover", MOVING, seed=seed)
    estimator, (imu, mocap, truth) = (
        wiring.estimator(run.plan),
        (run.topics[n] for n in ("imu", "mocap", "truth")),
    )
    poses = {tick: row for row, tick in enumerate(mocap["tick"])}
    found = []
    for tick in range(np.searchsorted(imu["t"], 10.0)):
        if (row := poses.get(tick)) is not None:
            estimator.fuse(
                Mocap(
                    tick,
                    mocap["t"][row],
                    tuple(mocap["position"][row]),
                    tuple(mocap["attitude"][row]),
                )
            )
        estimator.step(
            Imu(tick, imu["t"][tick], tuple(imu["gyro"][tick]), tuple(imu["accel"][tick]))
        )
        if imu["t"][tick] >= 0 and tick % 250 == 0:
            at, x = np.abs(truth["t"] - estimator.time).argmin(), estimator.state
            turns = Rotation.from_quat([x[6:10], truth["attitude"][at]], scalar_first=True)
            error = [
                truth["position"][at] - x[:3],
                truth["velocity"][at] - x[3:6],
                (turns[0].inv() * turns[1]).as_rotvec(),
            ]
            error += [truth["gyro_bias"][at] - x[10:13], truth["accel_bias"][at] - x[13:16]]
            found.append((np.concatenate(error), estimator.covariance.copy()))
    return found, truth


@pytest.fixture(scope="module")
def flights():
    return [errors_and_covariances(seed) for seed in range(SEEDS)]


@pytest.mark.xdist_group("flights")  # or two workers would each fly them
def test_nees_is_within_its_chi_square_bounds(flights):
    nees = np.array([[e @ np.linalg.solve(p, e) for e, p in found] for found, _ in flights]).mean(
        axis=0
    )
    low, high = chi2.ppf([0.025, 0.975], 15 * SEEDS) / SEEDS
    print(
        f"mean NEES {nees.mean():.2f} in [{low:.2f}, {high:.2f}]; "
        f"inside {np.mean((low < nees) & (nees < high)):.0%}"
    )
    assert low < nees.mean() < high
    assert np.mean((low < nees) & (nees < high)) >= 0.85


@pytest.mark.xdist_group("flights")
def test_biases_are_found(flights):
    for found, truth in flights:
        error = found[-1][0]
        assert np.abs(error[9:12]).max() < 0.001 < np.abs(truth["gyro_bias"][-1]).max() / 3
        assert np.abs(error[12:]).max() < 0.015 < np.abs(truth["accel_bias"][-1]).max() / 3


def test_mounting_and_lever_arms_are_taken_out():
    mounts = {
        "vehicle.imu": {"position": [0.1, -0.05, 0.03], "rpy_deg": [180, 10, 45]},
        "vehicle.mocap": {"position": [-0.08, 0.1, 0.12], "rpy_deg": [20, 0, -90]},
    }
    run = bench.run("hover", MOVING | mounts)
    flying = (run["t"] > 0) & (run["t"] < 10)
    assert run["estimate_error"][flying].max() < 0.002
    assert np.abs(run["est_velocity"] - run["velocity"])[flying].max() < 0.015


def coast(pose_at, seconds=3.0, delay=3, **settings):
    """Level flight at 1 m/s along x, with exact sensors."""
    estimator = Estimator(EstimatorSettings(reject_frozen=False, **settings), Mount(), Mount())
    states = []
    for tick in range(round(500 * seconds)):
        taken = (tick - delay) / 500
        if tick % 5 == 0 and taken >= 0 and (pose := pose_at(taken)):
            estimator.fuse(Mocap(tick, taken, *pose))
        states.append(estimator.step(Imu(tick, tick / 500, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81))))
    return states


LEVEL = (1.0, 0.0, 0.0, 0.0)


@pytest.mark.parametrize("delay", [0, 3, 50])
def test_a_pose_is_fused_at_the_time_that_it_was_taken(delay):
    last = coast(lambda t: ((t, 0.0, 1.0), LEVEL), delay=delay)[-1]
    assert last.position == pytest.approx((last.t, 0, 1), abs=1e-4)


def test_q_and_minus_q_give_the_same_estimate():
    flipped = coast(lambda t: ((t, 0.0, 1.0), (math.copysign(1, math.sin(99 * t)), 0.0, 0.0, 0.0)))[
        -1
    ]
    plain = coast(lambda t: ((t, 0.0, 1.0), LEVEL))[-1]
    assert flipped.rejected == 0
    assert flipped.position + flipped.gyro_bias == pytest.approx(
        plain.position + plain.gyro_bias, abs=1e-12
    )


@pytest.mark.parametrize(
    "outlier",
    [
        ((5.0, 0.0, 1.0), LEVEL),
        ((2.0, 0.0, 1.0), (0.0, 0.0, 0.0, 1.0)),
        ((math.nan, 0.0, 1.0), LEVEL),
    ],
)
def test_an_outlier_is_gated_and_counted(outlier):
    states = coast(lambda t: outlier if 2 <= t < 2.01 else ((t, 0.0, 1.0), LEVEL))
    assert states[-1].rejected == 1
    assert max(abs(s.position[0] - s.t) for s in states[750:]) < 1e-3


@pytest.mark.parametrize(("jump", "settings"), [(0.2, {}), (3.0, {"give_up": 0.5})])
def test_it_recovers_when_the_gate_locks_it_out(jump, settings):
    last = coast(lambda t: ((t, jump * (t > 2), 1.0), LEVEL), 4.0, **settings)[-1]
    assert last.rejected > 10 and last.pose_age < 0.03
    assert last.position[1] == pytest.approx(jump, abs=1e-3)


def test_its_health_shows_a_gap_in_the_poses():
    assert coast(lambda t: ((t, 0.0, 1.0), LEVEL) if t < 2 else None)[-1].pose_age == pytest.approx(
        1, abs=0.02
    )


def test_an_update_is_the_kalman_filters_where_the_measurement_is_linear():
    root = np.random.default_rng(0).normal(0, 1e-3, (15, 15))
    before, state = root @ root.T, np.eye(17)[6]
    seen, off = np.eye(15)[[0, 1, 2, 6, 7, 8]], np.array([2e-3, -1e-3, 1e-3, 0, 0, 0])
    gain = (
        before @ seen.T @ np.linalg.inv(seen @ before @ seen.T + np.diag([1e-6] * 3 + [4e-6] * 3))
    )
    after, none = before.copy(), (0.0, 0.0, 0.0)
    ukf.update(state, after, tuple(off[:3]), LEVEL, none, (1e-6, 4e-6), 60.0, 0.0, none)
    assert after == pytest.approx(before - gain @ seen @ before, abs=1e-12)
    assert state[:6] == pytest.approx((gain @ off)[:6], abs=1e-10)


TEN_BITS = {"plant.imu_bits": 10, "plant.gyro_range": 34.9, "plant.accel_range": 157.0}


@pytest.mark.parametrize(
    ("scenario", "realistic"),
    [("hover", False), lengthy("hover", True), lengthy("mocap_flip", False)],
)
def test_a_10_bit_imu_is_not_taken_for_a_stuck_one(scenario, realistic, seeds):
    for seed in seeds:
        run = bench.run(scenario, TEN_BITS | {"plant.realistic": realistic}, seed=seed)
        assert_passed(run)
        gyro = run.topics["imu"]["gyro"]
        assert np.mean(np.all(gyro[1:] == gyro[:-1], axis=1)) > 0.2  # it does repeat itself


@pytest.mark.parametrize(
    ("target", "realistic"),
    [("imu", True), lengthy("imu", False), lengthy("gyro", True), lengthy("accel", True)],
)
def test_a_10_bit_imu_that_sticks_is_found_by_the_poses(target, realistic, seeds):
    settings = TEN_BITS | UNTESTED | {"plant.realistic": realistic, "faults.0.target": target}
    for seed in seeds:
        run = bench.run("imu_stuck", settings, seed=seed)
        assert_passed(run)
        assert run["tilt_deg"].max() < 6


@pytest.mark.parametrize("target", ["imu", "gyro", "accel"])
def test_a_sensor_that_is_stuck_from_power_on_never_takes_off(target):
    run = bench.run("hover", UNTESTED | {"faults": [{"target": target, "kind": "stuck"}]})
    assert run.summary["reason"] == "the IMU is stuck" and run["height"].max() < 0.01


def test_predicting_over_several_samples_at_once_is_as_good_as_one_by_one():
    history, present = History(EstimatorSettings(), Mount()), np.eye(17)[6]
    for tick in range(21):
        history.push(Imu(tick, 0.002 * tick, (0.5, -1.0, 0.2), (2.0, 0.0, 9.0)), present)
    at_once, one_by_one = (Belief(np.eye(17)[6], 1e-8 * np.eye(15), 0.0, 1) for _ in range(2))
    history.predict(at_once, 0.04)
    for tick in range(1, 21):
        history.predict(one_by_one, 0.002 * tick)
    sigmas = np.sqrt(np.diag(one_by_one.covariance))
    assert sigmas[3] > 5e-4  # so the process noise counts: 4e-3 m/s²/√Hz, for 0.04 s
    assert (
        np.abs((at_once.covariance - one_by_one.covariance) / np.outer(sigmas, sigmas)).max() < 0.01
    )
    assert at_once.state == pytest.approx(one_by_one.state, abs=1e-8)
