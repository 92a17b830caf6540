"""Rise time, overshoot and settling time, against systems whose answers are known."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bench
from bench.results.step_response import response_of
from bench.results.steps import answers_of
from nodes.runtime.messages import PHASES
from scenarios.load import load_plan
from tests.support import BRIEF, summary_of, tilthex

SINCE = np.arange(0, 6, 0.002)
LAG = 0.2  # s
RISE, SETTLING = LAG * math.log(9), LAG * math.log(20)  # of a first-order lag


def second_order(since, damping, rate=5.0):
    ringing = rate * math.sqrt(1 - damping**2)
    decay = np.exp(-damping * rate * since) / math.sqrt(1 - damping**2)
    return 1 - decay * np.sin(ringing * since + math.acos(damping))


def lagged(since):
    return 1 - np.exp(-np.maximum(since, 0) / LAG)


def figures(reference, moves, until=math.inf, offset=0.0, **start):
    """Of a flight that makes each move, (axis, t, size), with a first-order lag."""
    plan = load_plan("steps", {"reference": reference | start, "checks": []})
    t = np.arange(-1, plan.curve.end, plan.period)
    first = [*start.get("position", (0, 0, 1)), *start.get("rpy_deg", (0, 0, 0))]
    poses = np.tile(first, (len(t), 1)) + offset
    for axis, at, size in moves:
        poses[:, axis] += size * lagged(t - at)
    attitude = Rotation.from_euler("xyz", poses[:, 3:], degrees=True).as_quat(scalar_first=True)
    names = np.select([t < 0, t < until], ["takeoff", "track"], "land")
    phase = np.array([PHASES.index(name) for name in names])
    flight = {"t": t, "position": poses[:, :3], "attitude": attitude, "phase": phase}
    return [answer.figures for answer in answers_of(plan, flight)]


def steps(*points):
    return {"kind": "steps", "points": list(points)}


def assert_first_order(step):
    found = (step["rise_time"], step["overshoot_percent"], step["settling_time"])
    assert found == pytest.approx((RISE, 0, SETTLING), abs=3e-3)


@pytest.mark.parametrize("damping", [0.2, 0.5, 0.7])
def test_a_second_order_systems_overshoot(damping):
    expected = 100 * math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    found = response_of(SINCE, second_order(SINCE, damping))
    assert found.overshoot_percent == pytest.approx(expected, abs=0.01)


def test_half_damping_rises_in_1_64_and_settles_in_5_29_over_its_natural_rate():
    found = response_of(SINCE, second_order(SINCE, 0.5, rate=4.0))
    assert (4 * found.rise_time, 4 * found.settling_time) == pytest.approx((1.64, 5.29), abs=0.01)


def test_critical_damping_rises_in_3_358_and_settles_in_4_744_over_its_natural_rate():
    found = response_of(SINCE, 1 - (1 + 4 * SINCE) * np.exp(-4 * SINCE))
    assert found == pytest.approx((3.358 / 4, 0, 4.744 / 4), abs=1e-3)


def test_a_lasting_swing_never_settles_wherever_it_is_cut():
    share = 1 - np.exp(-20 * SINCE) + 0.07 * np.sin(3 * SINCE)
    assert {response_of(SINCE[:n], share[:n]).settling_time for n in range(1000, 3000, 20)} == {
        None
    }


def test_what_stops_half_way_has_no_figures():
    assert response_of(SINCE, 0.5 * lagged(SINCE)) == (None, None, None)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("axis", range(6))
def test_a_step_either_way_on_any_axis(axis, sign):
    pose, size = [0, 0, 1, 0, 0, 0], sign * (0.2 if axis < 3 else 10)
    pose[axis] += size
    (step,) = figures(steps({"t": 1, "position": pose[:3], "rpy_deg": pose[3:]}), [(axis, 1, size)])
    assert step["axis"] == ("x", "y", "z", "roll", "pitch", "yaw")[axis]
    assert (step["t"], step["size"], step["cut"]) == (1, size, False)
    assert_first_order(step)


@pytest.mark.parametrize(
    ("start", "goal", "turn"), [(170, -170, 20), (0, 270, -90), (0, 180, -180)]
)
def test_yaw_is_measured_the_way_that_it_turns(start, goal, turn):
    reference = steps({"t": 1, "rpy_deg": [0, 0, goal]})
    (step,) = figures(reference, [(5, 1, turn)], rpy_deg=[0, 0, start])
    assert step["size"] == turn
    assert_first_order(step)


def test_a_pitch_through_the_vertical():
    (step,) = figures(steps({"t": 1, "rpy_deg": [0, 110, 0]}), [(4, 1, 40)], rpy_deg=[0, 70, 0])
    assert_first_order(step)


def test_a_sag_from_before_the_step_is_only_in_the_last_error():
    sag = np.array([0, 0, -0.02, 0, 0, 0])
    (step,) = figures(steps({"t": 1, "position": [0, 0, 1.1]}), [(2, 1, 0.1)], offset=sag)
    assert_first_order(step)
    assert step["last_error"] == pytest.approx(-0.02, abs=1e-4)


def test_a_step_is_followed_through_anothers_but_not_through_its_own_next():
    first = {"t": 1, "position": [0.2, 0, 1]}
    across = steps(first, {"t": 1.1, "position": [0.2, 0.2, 1]})
    for step in figures(across, [(0, 1, 0.2), (1, 1.1, 0.2)]):
        assert_first_order(step)
    back = steps(first, {"t": 1.1, "position": [0, 0, 1]})
    out = figures(back, [(0, 1, 0.2), (0, 1.1, -0.2)])[0]
    assert out["settling_time"] is None and out["followed_for"] <= 0.1 and not out["cut"]


def test_an_abort_cuts_one_step_short_and_leaves_the_next_unflown():
    reference = steps({"t": 1, "position": [0.2, 0, 1]}, {"t": 4, "position": [0, 0, 1]})
    cut, unflown = figures(reference, [(0, 1, 0.2)], until=1.5)
    assert cut["cut"] and cut["settling_time"] is None
    assert cut["rise_time"] == pytest.approx(RISE, abs=3e-3)
    assert unflown["cut"] and unflown["followed_for"] == 0 and unflown["rise_time"] is None


def test_waypoints_make_a_smoothed_step_only_if_they_then_hold():
    points = [{"t": 1}, {"t": 1.5, "position": [0.2, 0, 1]}]
    assert figures({"kind": "waypoints", "points": points}, []) == []
    (step,) = figures({"kind": "waypoints", "points": [*points, {"t": 4}]}, [(0, 1, 0.2)])
    assert (step["t"], step["ramp"]) == (1, 0.5)
    assert_first_order(step)


def test_a_smoothed_step_in_a_file_of_poses(tmp_path):
    t = np.arange(0, 9, 0.02)
    y = -0.3 * np.sin(np.pi / 2 * np.clip(t - 3, 0, 1)) ** 2
    rows = np.column_stack([t, 0 * t, y, 1 + 0 * t])
    np.savetxt(tmp_path / "step.csv", rows, delimiter=",", header="t,px,py,pz", comments="")
    (step,) = figures({"kind": "csv", "file": str(tmp_path / "step.csv")}, [(1, 3, -0.3)])
    assert step["axis"] == "y" and step["size"] == pytest.approx(-0.3, abs=0.005)
    assert step["rise_time"] == pytest.approx(RISE, abs=0.03)


def test_the_ideal_plant_overshoots_as_its_gains_say(tmp_path):
    """In height the law is a mass on a spring and a damper."""
    reference = steps({"t": 0.5, "position": [0, 0, 0.55]}) | {"position": [0, 0, 0.5]}
    settings = {key: value for key, value in BRIEF.items() if not key.startswith("reference")}
    settings |= {"reference": reference, "checks": [], "plant.ideal": True}
    gains = {"controller.position_gain": 16, "controller.velocity_gain": 4}
    run = bench.run("steps", settings | gains, out=tmp_path)
    (step,) = run.steps
    assert step["overshoot_percent"] == pytest.approx(16.3, abs=1)
    assert step["rise_time"] == pytest.approx(1.64 / 4, abs=0.02)
    assert json.loads((tmp_path / "summary.json").read_text())["steps"] == [step]
    assert f"{step['overshoot_percent']:.1f} %" in (tmp_path / "report.html").read_text()


def test_the_command_prints_each_steps_figures(tmp_path):
    step = "reference={kind='steps', hold=2.0, points=[{t=0.5, position=[0.05, 0, 1]}]}"
    flags = ["--set", step, "--set", "expect.stability=untested", "--out", tmp_path]
    said = tilthex("run", "hover", "--clock", "fast", *flags).stdout
    (figures,) = summary_of(tmp_path)["steps"]
    (row,) = (line for line in said.splitlines() if line.startswith("x +0.05 m at 0.5 s"))
    assert f"{figures['rise_time']:.3f} s" in row and f"{figures['overshoot_percent']:.1f} %" in row
