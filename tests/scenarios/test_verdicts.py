"""Nothing that crashes passes."""

from dataclasses import replace

import numpy as np
import pytest

import bench
from bench.flight import wiring
from bench.flight.ending import Ending
from bench.results import verdict
from bench.results.crashes import find_crashes
from bench.results.verdict import exit_status
from nodes.model import angles
from nodes.runtime.alarm import aborted, fault
from nodes.runtime.messages import PHASES, State
from scenarios.checks import Check, bounded
from scenarios.load import load_plan
from scenarios.warnings import warnings_for
from tests.contact import failed
from tests.support import EXAMPLES, assert_passed, tilthex

pytestmark = pytest.mark.stability
PD = {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"}
DIP = {
    "kind": "waypoints",
    "points": [{"t": 2, "position": [0, 0, 0.05]}, {"t": 4, "position": [0, 0, 1]}],
}


def test_a_reference_through_the_floor_is_named_first_and_its_contact_fails(tmp_path):
    (tmp_path / "dip.toml").write_text(
        '[reference]\nkind = "sines"\nduration = 6\n'
        "amplitude = [0, 0, 0.95]\nfrequency_hz = [0, 0, 0.3]"
    )
    done = tilthex("run", "dip.toml", "--clock", "fast", "--out", "run", cwd=tmp_path)
    assert done.returncode == 1
    assert 0 < done.stdout.index("meets the floor") < done.stdout.index("takeoff")
    for text in (done.stdout, (tmp_path / "run/report.html").read_text()):
        assert "hit the floor while tracking at t = 3." in text and "(0.00, 0.00, 0.10) m" in text


@pytest.mark.parametrize(
    ("expected", "passes"),
    [(True, True), ("while tracking", True), ("flew away", False), (False, False)],
)
def test_a_crash_passes_only_if_it_is_the_one_expected(expected, passes):
    run = bench.run("hover", {"reference": DIP, "checks": [], "expect.crash": expected})
    assert run.passed is passes and exit_status(run.summary) == (0 if passes else 1)


def test_a_pass_with_a_crash_says_so_and_a_crash_that_never_came_fails(tmp_path):
    done = tilthex("run", "node_killed", "--clock", "fast", "--out", tmp_path)
    assert done.returncode == 0 and "PASS, with the CRASH" in done.stdout
    assert failed(bench.run("hover", {"expect.crash": True})) == ["crash"]


@pytest.mark.parametrize(
    ("phase", "end", "rpy", "speed", "crashes"),
    [
        ("land", (0, 0, 0.099), (0, 0, 0), 1.4, []),
        ("land", (0, 0, 0.099), (0, 0, 0), 1.6, ["landed hard"]),
        ("track", (0, 0, 0.099), (0, 0, 0), 0.1, ["hit the floor while tracking"]),
        ("takeoff", (0, 0, 0.099), (0, 0, 0), 0.1, ["hit the floor while taking off"]),
        ("track", (0, 0, 0.101), (0, 0, 0), 0.1, []),
        ("track", (0, 0, 0.4), (0, 80, 0), 0.1, ["struck the floor with rotor 1"]),
        ("land", (0, 0, 0.099), (180, 0, 0), 0.1, ["overturned"]),
        ("disarm", (0, 0, 0.2), (0, 0, 0), 0.0, ["disarmed in the air"]),
        ("land", (1.9, 0, 0.12), (0, 0, 0), 0.0, []),
        ("land", (2.1, 0, 0.12), (0, 0, 0), 0.0, ["flew away"]),
        ("track", (0, 0, 1.0), (0, 0, 0), 0.0, ["was left in the air with no control"]),
    ],
)
def test_each_kind_of_crash(hexarotor, phase, end, rpy, speed, crashes):
    """From a hover to one pose. The feet are balls of 0.1 m, and the arms are 0.4 m long."""
    t = np.arange(5.0)
    truth = {
        "t": t,
        "position": np.array([(0, 0, 1)] * 4 + [end]),
        "attitude": np.array([(1, 0, 0, 0)] * 4 + [angles.quaternion(rpy)]),
        "velocity": np.outer([0, 0, 0, speed, 0], (0, 0, -1)),
    }
    phases = np.array([PHASES.index(name) for name in ["track"] * 4 + [phase]])
    table = {"t": t, "phase": phases, "ref_position": np.tile((0.0, 0, 1), (5, 1))}
    assert [
        crash.what for crash in find_crashes(hexarotor, {"truth": truth}, table, False)
    ] == crashes


@pytest.mark.lengthy
def test_a_users_lateral_force_is_measured_against_the_declared_bound():
    circle = {"kind": "circle", "duration": 5, "radius": 0.5, "period": 4}
    checks = [{"signal": "lateral_excess", "below": 0}]
    run = bench.run(
        "hover", {**PD, "controller.lateral_limit": 1, "reference": circle, "checks": checks}
    )
    assert failed(run) == ["max lateral_excess"]
    assert run.summary["checks"][0]["value"] == pytest.approx(
        1.8 * 0.5 * (np.pi / 2) ** 2 - 1, abs=0.3
    )


@pytest.mark.parametrize("signal", ["lateral_excess", "at_bound", "touchdown_speed"])
def test_a_signal_that_means_nothing_in_the_window_fails(signal):
    run = bench.run("hover", {"controller.law": "baseline", "reference.duration": 0.1})
    (result,) = Check(signal, below=10).judge(run.table)
    assert (result.value, result.passed) == (None, False)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({**PD, "controller.rate_gain": 5}, "controller.rate_gain"),
        ({"controller.moment_reserve": 1}, "controller.moment_reserve"),
        ({"controller.cone_deg": 5, "controller.lateral_limit": 2}, "controller.lateral_limit"),
        ({"controller.parameters.kp": 1}, "controller.parameters"),
        ({"plant.ideal": True, "plant.mass_factor": 2}, "plant.mass_factor"),
        ({"timing.p99_us": 100}, "timing.p99_us"),
    ],
)
def test_a_setting_with_no_effect_is_warned_of(settings, key):
    (warning,) = warnings_for(load_plan("hover", settings), "fast", "simulated")
    assert warning.startswith(f"{key} has no effect")


def flying(plan, **changes):
    """A controller that has taken off, and a function that gives it a state at a time."""
    controller = wiring.controller(plan)
    standing = State(
        0, -2.5, (0.0, 0.0, 0.1), (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    )
    controller.step(replace(standing, **changes))
    return lambda t, height=1.0, **more: controller.step(
        replace(standing, t=t, position=(0.0, 0.0, height), **more)
    )


@pytest.mark.parametrize(("roll", "phase"), [(70, "land"), (80, "disarm")])
def test_the_motors_are_cut_when_it_overturns_near_the_floor(hexarotor, roll, phase):
    step = flying(hexarotor)
    step(3.1)
    assert step(3.2, 0.35, attitude=angles.quaternion((roll, 0, 0))).phase == phase


@pytest.mark.parametrize(
    ("state", "named"),
    [
        ({"height": 1.49}, ""),
        ({"height": 1.51}, "0.5 m"),
        ({"pose_age": 0.49}, ""),
        ({"pose_age": 0.51}, "motion capture"),
    ],
)
def test_it_aborts_at_its_limits_and_not_before(hexarotor, state, named):
    wrench = flying(hexarotor)(1.0, **state)
    assert named in wrench.alarm and wrench.phase == ("land" if named else "track")


def test_a_second_too_far_from_r_d_aborts(hexarotor):
    step, astray = flying(hexarotor), angles.quaternion((50, 0, 0))
    step(0.1)
    assert (
        not step(1.05, attitude=astray).alarm
        and "could not be held" in step(1.15, attitude=astray).alarm
    )


@pytest.mark.parametrize(
    "standing", [{"attitude": angles.quaternion((16, 0, 0))}, {"position": (1.1, 0.0, 0.1)}]
)
def test_it_does_not_take_off_tilted_or_far_away(hexarotor, standing):
    assert flying(hexarotor, **standing)(-2.4).phase == "disarm"


def test_the_worst_ending_is_the_one_that_counts():
    ending = Ending().then(fault("a")).then(aborted("b")).then(aborted("b"))
    assert (ending.ended, ending.reason) == ("fault", "a; b")


def test_an_ending_must_be_for_the_expected_reason():
    assert failed(bench.run("mocap_lost", {"expect.reason": "battery"})) == ["ending"]
    assert_passed(bench.run("mocap_lost", {"expect.reason": ""}))


@pytest.mark.parametrize(("roll", "overturned"), [(55, False), (65, True)])
def test_a_vehicle_on_the_floor_has_overturned_from_60_degrees(hexarotor, roll, overturned):
    t, place = np.arange(2.0), np.tile((0, 0, 0.2), (2, 1))
    turned = np.array([angles.quaternion((roll, 0, 0))] * 2)
    truth = {"t": t, "position": place, "attitude": turned, "velocity": 0 * place}
    table = {"t": t, "phase": np.full(2, PHASES.index("land")), "ref_position": place}
    found = [crash.what for crash in find_crashes(hexarotor, {"truth": truth}, table, False)]
    assert ("overturned" in found) == overturned


def test_an_excused_check_is_no_pass():
    met, missed = bounded("met", 0, 1), bounded("missed", 2, 1)
    assert verdict._verdict([met, replace(missed, inconclusive=True)]) == "inconclusive"
    assert (verdict._verdict([met]), verdict._verdict([met, missed])) == ("pass", "fail")
