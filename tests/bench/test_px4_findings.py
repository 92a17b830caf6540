"""What a run says of PX4's flying. The flights here are made up, so each one's cause is known."""

from collections import ChainMap
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bench
from bench.px4 import delivery, given, tuning
from bench.results import verdict
from bench.results.swinging import find_swinging
from scenarios.load import load_plan
from tests.px4_support import made_up_defaults

pytest.importorskip("pymavlink")
from bench.px4 import misses
from bench.px4.estimates import Series

G = 9.81


@pytest.fixture(scope="module")
def hover(hover_folder):
    return bench.load(hover_folder)


def pushed(run, push, position_gain=0.95, p=1.8, i=0.4, d=0.2):
    """A mass under PX4's position loop, stepped from the take-off. Its error is along x."""
    x = v = integral = 0.0
    error, step = np.zeros((len(run["t"]), 3)), run.plan.period
    for row in np.flatnonzero(run["phase"] > 0):
        speed_error = -position_gain * x - v
        integral += i * speed_error * step
        v += (push + p * speed_error + integral) / (1 + d) * step
        error[row, 0] = x = x + v * step
    return error


def why(run, error, *pairs, tilt=0.0, bias=0.0, offset=0.0, **columns):
    """`tilt` is that of PX4's estimate in radians, and `offset` the error of its position."""
    position = run["ref_position"] + error
    table = ChainMap({"position": position} | columns, run.table)
    topics = run.topics | {"truth": {"accel_bias": np.array([[bias, 0, 0]])}}
    believed = Rotation.from_rotvec([0, -tilt, 0]) * Rotation.from_quat(
        table["attitude"][::10], scalar_first=True
    )
    estimates = SimpleNamespace(
        positions=Series(run["t"][::10], position[::10] - offset),
        attitudes=Series(run["t"][::10], believed.as_quat(scalar_first=True)),
    )
    defaults = made_up_defaults()
    chosen = tuning.choose(run.plan, "stock", defaults, given.gather([], pairs, "stock", defaults))
    made_up = replace(run, table=table, topics=topics)
    return " ".join(misses.explanations(made_up, estimates, chosen))


def test_a_miss_that_the_bias_makes_is_put_down_to_it(hover):
    error = pushed(hover, 0.5)
    said = why(hover, error, tilt=0.5 / G, bias=0.5)
    assert f"about {error[hover['t'] >= 0].max():.2f} m aside" in said
    assert "tilted by up to 2.9°" in said and "bias of 0.50 m/s²" in said
    assert said.endswith("--set plant.accel_bias=0`.") and "unexplained" not in said


def test_a_tilted_estimate_is_not_put_down_to_a_bias_that_is_too_small(hover):
    said = why(hover, pushed(hover, 0.5), tilt=0.5 / G, bias=0.05)
    assert "tilted" in said and "bias" not in said


def test_the_bias_does_not_cover_for_soft_gains(hover):
    said = why(hover, pushed(hover, 0.3, 0.2), "MPC_XY_P=0.2", tilt=0.3 / G, bias=0.3)
    assert "unexplained. Your tuning may be why (MPC_XY_P)" in said


def test_stiff_gains_are_not_blamed_for_the_bias(hover):
    said = why(hover, pushed(hover, 0.9, 2.0), "MPC_XY_P=2", tilt=0.9 / G, bias=0.9)
    assert "with your gains" in said and "unexplained" not in said


def test_a_swing_is_not_excused_by_a_bias_that_happens_to_be_there(hover):
    swing = np.outer(0.2 * np.sin(4 * hover["t"]), [0, 1, 0])
    said = why(hover, swing, "MPC_XY_P=5", tilt=0.5 / G, bias=0.5)
    assert "estimate doesn't explain it. Your tuning" in said and "--set" not in said


def test_an_estimate_that_is_offset_is_named(hover):
    offset = np.array([0, 0.1, 0])
    assert why(hover, offset, offset=offset).endswith("estimate of the position was 0.10 m off.")


def test_a_late_climb_counts_only_if_it_dies_away_and_the_gains_are_not_the_users(hover):
    late = np.outer(-0.06 * np.exp(-np.abs(hover["t"])), [0, 0, 1])
    assert why(hover, late).endswith("--set flight.takeoff_time=8`.")
    assert "take-off" not in why(hover, late, "MPC_Z_P=0.3")
    assert "take-off" not in why(hover, np.tile([0, 0, -0.06], (len(late), 1)))


def test_a_lean_that_the_reference_needs_is_put_down_to_the_mode(hover):
    rows = (len(hover["t"]), 1)
    leaning = np.tile(Rotation.from_rotvec([0, 0.1, 0]).as_quat(scalar_first=True), rows)
    said = why(hover, 0, attitude=leaning, ref_acceleration=np.tile([0.1 * G, 0, 0], rows))
    assert "must lean 5.7°" in said and "--mode fullpose" in said
    assert why(hover, 0, attitude=leaning) == ""


def test_a_flight_that_meets_its_checks_gets_no_excuse(hover):
    assert why(hover, pushed(hover, 0.02), tilt=0.02 / G, bias=0.02) == ""


def clipped(plan, force):
    """Speeds by the pseudo-inverse, each then held to its limits."""
    squares = force @ np.linalg.pinv(plan.actuation.matrix)[:, :3].T
    return np.clip(np.sqrt(np.maximum(squares, 0)), *plan.scenario.vehicle.speed_limits())


def circling(plan, lateral):
    angle = np.arange(3000) * plan.period
    up = np.full(len(angle), plan.scenario.vehicle.weight)
    return np.column_stack([lateral * np.cos(angle), lateral * np.sin(angle), up])


def test_opposed_rotors_that_cannot_pull_give_half_of_the_lateral_force():
    plan = load_plan("octorotor")
    # Each of a pair is asked for half, and the one that can't pull pushes back with its least.
    (warning,) = delivery.warnings(plan, asked := circling(plan, 2.5), clipped(plan, asked))
    assert "gave 46 % of the lateral force" in warning and "at a limit for 100 %" in warning


@pytest.mark.parametrize("lateral", [0, 0.1, 3])
def test_the_tilt_hex_gets_its_force_and_no_warning(hexarotor, lateral):
    asked = circling(hexarotor, lateral)
    assert delivery.warnings(hexarotor, asked, clipped(hexarotor, asked)) == []


def test_a_force_that_is_short_for_a_second_or_with_no_rotor_at_a_limit_is_named(hexarotor):
    asked = circling(hexarotor, 2)
    short = asked.copy()
    short[500:1000, :2] /= 2
    (warning,) = delivery.warnings(hexarotor, asked, clipped(hexarotor, short))
    assert "at times 50 % of the lateral" in warning and "CA_ROTOR" in warning


def test_swinging_rotors_fail_a_px4_run_whose_pose_is_good_and_a_brief_swing_does_not(hover):
    t, speeds = hover["t"], hover["speed_hz"]
    swinging = speeds * np.sqrt(1 + 0.5 * np.sin(2 * np.pi * 12 * t))[:, None]
    brief = np.where(((t > 1) & (t < 1.8))[:, None], swinging, speeds)
    assert find_swinging(hover.plan, t, brief) == ""
    outcome = verdict.Outcome("fast", "px4-stock")
    steady, failed = (
        verdict.summarise(
            hover.plan, outcome, hover.topics, [], ChainMap({"speed_hz": each}, hover.table)
        )
        for each in (speeds, swinging)
    )
    assert (steady["verdict"], failed["verdict"]) == ("pass", "fail")
    assert "a rotor's command swings" in failed["stability"]["text"]


def test_an_estimate_that_is_lost_with_the_vehicle_is_not_called_the_cause(hover):
    assert "tilted" not in why(hover, pushed(hover, 5.0), tilt=0.5)
