"""No unstable loop passes, wherever the scenario takes it, and no sound one fails."""

import json
import math
import re
import sys
import threading

import numpy as np
import pytest

import bench
from bench.running.stability import measuring, trace
from bench.running.stability.poses import poses_of
from bench.running.stability.probe import probe
from scenarios.load import load_plan
from tests.contact import REALISTIC, failed
from tests.laws import Pid, named
from tests.support import EXAMPLES, assert_passed, lengthy, tilthex

pytestmark = pytest.mark.stability
PD = {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"}
BRIEF = {"reference.duration": 0.1, "checks": []}
SWINGING = {"controller.attitude_gain": 55, "controller.rate_gain": 4.8}  # at the bound alone


def delayed(seconds):
    return {"faults": [{"target": "hop.rotors", "kind": "delay", "size": seconds}]}


def through(*points):
    return {"reference": {"kind": "waypoints", "points": list(points)}}


def probed(settings, scenario="hover"):
    return probe(load_plan(scenario, settings)).stability


@pytest.mark.parametrize(
    ("settings", "stable"),
    [
        (delayed(0.032), True),
        (delayed(0.036), False),
        # k_R·(lag + delay) > k_ω is unstable: 200 × 0.033 = 6.6.
        ({"controller.attitude_gain": 200, "controller.rate_gain": 6.2}, False),
        ({"controller.attitude_gain": 200, "controller.rate_gain": 7.2}, True),
        ({"controller.position_gain": [14, 14, 40], "controller.velocity_gain": [5, 5, 1]}, False),
        ({"controller.position_gain": 0.5, "controller.velocity_gain": 0.7}, True),
        ({**PD, "controller.parameters": {"kr": 200, "kw": 6.0}}, False),
        ({"vehicle": "quadrotor", "vehicle.rotor_lag": 0.12}, False),
    ],
)
def test_an_unstable_loop_fails_however_short_the_flight(settings, stable):
    run = bench.run("hover", {"reference.duration": 0.1, "checks": [], **settings})
    assert (
        run.summary["stability"]["stable"] is stable and ("stability" in failed(run)) is not stable
    )


def test_stability_that_is_not_tested_is_said_to_be():
    run = bench.run("hover", {**delayed(0.036), "expect.stability": "untested"})
    assert run.summary["stability"]["stable"] is None and "stability" not in failed(run)


def test_a_whole_turn_is_tested_at_each_quarter():
    headings = [round(pose.rpy_deg[2]) % 360 for pose in poses_of(load_plan("yaw_turn"))]
    assert sorted(headings) == pytest.approx([0, 90, 180, 270], abs=2)


def test_a_lateral_force_is_tested_at_the_tilt_that_asks_for_it_both_ways():
    """The sweep peaks at 5.9 m/s², with the vehicle level."""
    pitches = sorted(pose.rpy_deg[1] for pose in poses_of(load_plan("exp1_1")))
    lean = math.degrees(math.atan(5.9 / 9.81))
    assert pitches == pytest.approx([-lean, 0, lean], abs=0.5)


def resting_at(*attitudes, seconds=1):
    return through(
        *(
            {"t": (2 + seconds) * i + t, "rpy_deg": rpy}
            for i, rpy in enumerate(attitudes)
            for t in (2, 2 + seconds)
        )
    )


def test_a_pose_between_the_extremes_is_tested_if_the_reference_rests_there():
    plan = load_plan("hover", resting_at([0, 0, 45], [0, -4, 0], [0, 0, 80], [0, 9, 0]))
    poses = {tuple(round(angle) for angle in pose.rpy_deg): pose for pose in poses_of(plan)}
    assert not poses[0, 0, 45].passing and not poses[0, -4, 0].passing


@pytest.mark.lengthy
def test_a_loop_that_is_unstable_only_where_it_rests_fails():
    law = named("Banded", least_deg=30, most_deg=60)
    found = probed(law | resting_at([0, 0, 45], [0, 0, 80]))
    assert found.stable is False and "45° of yaw (where it rests" in found.text


def test_only_so_many_rests_are_tested():
    plan = load_plan("hover", resting_at(*([0, 0, yaw] for yaw in range(4, 84, 4))))
    assert len(poses_of(plan)) == len(("start", "greatest heading")) + 8


def test_a_load_that_lasts_is_part_of_the_test_and_a_passing_one_is_not():
    faults = [
        {"target": "vehicle", "kind": "gust", "at": 1.0, "size": [1, 0, 0]},
        {"target": "vehicle", "kind": "payload", "at": 1.0, "duration": 0.5, "size": 0.1},
    ]
    poses = poses_of(load_plan("hover", {"faults": faults}))
    assert [[fault.kind for fault in pose.faults] for pose in poses] == [["gust"], []]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (SWINGING | {"reference.rpy_deg": [-13, 0, 0]}, "-13° of roll"),
        lengthy(SWINGING | REALISTIC | {"reference.rpy_deg": [0, -13, 0]}, "-13° of pitch"),
        lengthy(SWINGING | {"reference": {"kind": "circle", "period": 3.6}}, "N of lateral force"),
        lengthy(
            SWINGING | {"faults": [{"target": "vehicle", "kind": "gust", "size": [0, 4, 0]}]},
            "the start",
        ),
        lengthy(named("WorldFrame") | through({"t": 3, "rpy_deg": [0, 0, -85]}), "-85° of yaw"),
        lengthy(named("WorldFrame") | through({"t": 9, "rpy_deg": [0, 0, 360]}), "° of yaw"),
    ],
)
def test_a_loop_that_is_unstable_only_away_from_a_level_hover_fails_by_its_pose(settings, words):
    found = probed(settings)
    assert found.stable is False and words in found.text and words in found.poses[0]


@pytest.mark.parametrize("settings", [SWINGING, lengthy(named("WorldFrame"))])
def test_those_loops_are_stable_in_a_level_hover(settings):
    assert probed(settings).stable


@pytest.mark.parametrize(
    ("gains", "axis", "stiffness", "damping"),
    [
        ({"i": [3, 3, -0.37]}, "z", 12, 6),
        lengthy({"i": [-0.37, 0, 0]}, "x", 12, 6),
        lengthy({"I": [50, 50, -2.75]}, "yaw", 90, 18),
        lengthy({"I": [-9, 0, 0]}, "roll", 90, 18),
    ],
)
def test_a_slow_divergence_is_found_with_its_rate(gains, axis, stiffness, damping):
    pole = np.roots([1, damping, stiffness, np.min([*gains.values()])])
    found = probed(named("Pid", **gains))
    assert (found.stable, found.axis) == (False, axis)
    assert found.growth_per_s == pytest.approx(pole.real.max(), rel=0.05)


@pytest.mark.lengthy
@pytest.mark.parametrize("plant", [{}, REALISTIC], ids=["default", "realistic"])
@pytest.mark.parametrize("gains", [{"i": 0.37, "I": 2.75}, {"i": 0.03}, {"P": [90, 90, 0.5]}])
def test_a_slow_convergence_is_no_divergence(gains, plant):
    found = probed(named("Pid", **gains) | plant)
    assert found.stable and not found.untold and not found.warning and "0.03 /s" in found.text


@pytest.mark.lengthy
def test_an_axis_that_nothing_holds_drifts():
    found = probed(named("Pid", P=[90, 90, 0]))
    assert (found.stable, found.axis) == (False, "yaw") and "drifts" in found.text


@pytest.mark.lengthy
@pytest.mark.parametrize(("leak", "stable"), [(0, False), (1, True)])
def test_a_gain_that_noise_winds_up_fails_unless_it_leaks(leak, stable):
    found = probed(named("Learning", pace=900, leak=leak))
    assert found.stable is stable
    assert ("after 60 s" in found.untold[0]) if stable else ("noisy sensors" in found.text)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("settings", "untold"),
    [
        (named("Sampling", i=8.0), "doesn't repeat itself"),
        (named("Sampling", i=8.0, seed=3) | REALISTIC, "no linear loop fits"),
        (named("Switching"), "no linear loop fits"),
        (named("Dithering"), "no linear loop fits"),
    ],
    ids=["unseeded", "seeded", "switching", "dither"],
)
def test_noise_or_chatter_of_its_own_passes_with_what_could_not_be_told(settings, untold):
    run = bench.run("hover", settings)
    assert_passed(run)
    assert untold in repr(run) and not run.summary["stability"]["warning"]


@pytest.mark.lengthy
@pytest.mark.parametrize("plant", [{}, REALISTIC], ids=["plain", "realistic"])
@pytest.mark.parametrize("push", [0.3, [0, 0, 0.2]], ids=["xyz", "z"])
def test_chatter_in_position_does_not_hide_a_poorly_damped_attitude(plant, push):
    """s² + 4.5·s + 100 rings at 1.6 Hz, and the rotors' lag takes most of its damping."""
    found = probed(named("Switching", push=push, turn=0, P=100, D=4.5) | plant)
    assert found.stable and re.search(r"(roll|pitch|yaw) rings at 1\.[5-7] Hz", found.warning)


@pytest.mark.lengthy
@pytest.mark.parametrize("gains", [{"i": -0.5}, {"P": 200, "D": 6.2}], ids=["creeps", "swings"])
def test_noise_of_its_own_does_not_hide_a_divergence(gains):
    assert probed(named("Sampling", seed=1, **gains)).stable is False


@pytest.mark.lengthy
def test_a_tilt_that_cannot_be_held_fails_only_if_the_reference_stays_there():
    """The rotors can hold 18° to 35°, depending on the direction, and this law never gives way."""
    swing = {"kind": "sines", "duration": 6, "rpy_amplitude_deg": [0, 27, 0]}
    passing = probe(load_plan("hover", named("Pid") | {"reference": swing}))
    assert passing.stability.stable and "lacks the force to hover" in passing.stability.untold[0]
    assert measuring.with_least(passing, []).gain_margin_db is None
    assert probed(named("Pid") | {"reference.rpy_deg": [0, 27, 0]}).stable is False


@pytest.mark.lengthy
@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("gains", [{"i": -0.7}, {"d": -0.5}], ids=["creeps", "swings"])
def test_a_divergence_at_a_passing_tilt_is_not_taken_for_a_lack_of_force(axis, gains):
    there_and_back = through({"t": 2, "rpy_deg": [0, 8, 0]}, {"t": 4, "rpy_deg": [0, 0, 0]})
    found = probed(named("Scheduled", axis=axis, **gains) | there_and_back)
    assert found.stable is False and "8° of pitch" in found.text


def test_poor_damping_is_warned_of_in_a_run():
    """s² + 1.5·s + 14 has a damping ratio of 0.2 at 0.6 Hz, and the rotors' lag takes from it."""
    run = bench.run("hover", BRIEF | {"controller.velocity_gain": [5, 1.5, 5]})
    assert run.passed and "y rings at 0.59 Hz" in repr(run)
    assert not bench.run("hover", BRIEF).summary["stability"]["warning"]


@pytest.mark.parametrize("as_object", [False, lengthy(True)])
def test_the_probe_leaves_no_state_for_the_flight(as_object, monkeypatch, hexarotor):
    def flown(expected):
        monkeypatch.delitem(sys.modules, "c_library", raising=False)
        settings = BRIEF | {"expect.stability": expected}
        if not as_object:
            return bench.run("hover", settings | named("Remembering", library="c_library"))
        from tests.laws import Remembering

        own = Remembering(hexarotor.scenario.vehicle, "c_library")
        return bench.run("hover", settings, controller=own)

    assert np.array_equal(flown("stable")["position"], flown("untested")["position"])
    del sys.modules["c_library"]


@pytest.mark.lengthy
def test_no_flight_of_a_campaign_leaves_state_for_the_next(tmp_path):
    (tmp_path / "same.toml").write_text(
        f'scenario = "hover"\nruns = 1\n[set]\n"reference.duration" = 0.5\n'
        f'"controller.custom" = "{named("Remembering")["controller.custom"]}"\n'
        '"controller.parameters.library" = "c_library"\n[grid]\ndescription = ["a", "b"]\n'
    )
    tilthex("campaign", tmp_path / "same.toml", "--workers", 1, "--out", tmp_path / "out")
    first, second = map(json.loads, (tmp_path / "out/results.jsonl").read_text().splitlines())
    assert first["peak_error"] == second["peak_error"] is not None


@pytest.mark.parametrize(("how", "said"), [("dies", "ended its process"), lengthy("hangs", "hung")])
def test_code_that_fails_in_the_probe_is_not_called_stable(how, said, monkeypatch):
    monkeypatch.setattr(trace, "PATIENCE", 0)  # which leaves timing.silence
    run = bench.run("hover", BRIEF | named("Failing", how=how))
    assert failed(run) == ["stability"] and said in run.summary["stability"]["text"]


@pytest.mark.lengthy
def test_an_object_whose_threads_do_not_survive_a_fork_is_still_probed(hexarotor):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        pool.submit(threading.get_ident).result()

        class Threaded(Pid):
            def feedback(self, *arguments):
                return pool.submit(super().feedback, *arguments).result()

        own = Threaded(hexarotor.scenario.vehicle)
        run = bench.run("hover", BRIEF | {"timing.silence": 2}, controller=own)
    assert run.summary["stability"]["stable"]
