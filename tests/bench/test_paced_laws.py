"""A law with a rate of its own, on the repeatable clocks."""

import numpy as np
import pytest

import bench
from bench.results import law_timing
from bench.results.pauses import HostEvidence, Pause
from scenarios.load import load_plan
from tests.laws import named
from tests.support import BRIEF, assert_passed, lengthy

SLOW = {**BRIEF, **named("Computing"), "controller.rate_hz": 100}


@pytest.mark.parametrize(("compute_time", "ticks"), [lengthy(0, 0), (0.005, 3), lengthy(0.01, 5)])
def test_it_is_asked_at_its_rate_and_its_answer_is_held_from_when_it_is_ready(compute_time, ticks):
    run = bench.run("hover", {**SLOW, "controller.compute_time": compute_time})
    assert_passed(run)
    tracked = run.during("track")
    age = tracked["tick"] - tracked["own.asked"]
    assert set(age) == set(range(ticks, ticks + 5))
    changes = np.diff(tracked["speed_hz"], axis=0).any(axis=1)
    assert np.array_equal(changes, age[1:] == ticks)


def test_a_compute_time_past_the_deadline_fails():
    run = bench.run("hover", {**SLOW, "controller.compute_time": 0.014})
    failed = {c["name"]: c["value"] for c in run.summary["checks"] if not c["passed"]}
    assert failed == {"the law's deadlines missed": 100}


@pytest.mark.lengthy
def test_the_benchs_own_law_can_be_paced_and_its_delay_reaches_the_test_of_stability():
    paced = {"controller.rate_hz": 10, "reference.duration": 0.1}
    assert (
        bench.run("hover", paced | {"controller.compute_time": 0.1}).summary["stability"]["stable"]
        is False
    )
    assert_passed(bench.run("hover", {"controller.rate_hz": 50, "controller.compute_time": 0.004}))


@pytest.mark.lengthy
@pytest.mark.parametrize(("integral", "stable"), [(0.0, True), (-0.6, False)])
def test_a_linear_law_is_judged_by_its_modes_at_a_low_rate_too(integral, stable):
    law = named("Pid", i=integral, P=40, D=10) | {"controller.rate_hz": 25, "plant.realistic": True}
    stability = bench.run("hover", law).summary["stability"]
    assert stability["stable"] is stable and not stability["untold"]


@pytest.mark.lengthy
def test_both_repeatable_clocks_fly_it_alike(tmp_path):
    settings = {**SLOW, "controller.compute_time": 0.005}
    lockstep = bench.run("hover", settings, clock="lockstep", out=tmp_path)
    assert np.array_equal(bench.run("hover", settings)["position"], lockstep["position"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate_hz": 200}, "Use 166.7 or 250"),
        ({"rate_hz": 1000}, "Use 500,"),
        ({"compute_time": 0.004}, "Add its rate_hz"),
        ({"rate_hz": 100, "command": ["law"]}, "Add setpoint = true"),
        ({"library": "a.so", "custom": "a.py:A"}, "both `custom` and `library`"),
    ],
)
def test_settings_that_cant_be_flown_are_refused(settings, words):
    with pytest.raises(bench.BadInput, match=words):
        load_plan("hover", {"controller": settings})


@pytest.mark.parametrize(("taken_ms", "excused"), [(30, True), (5, False)])
def test_a_late_answer_is_the_hosts_only_if_a_proven_pause_covers_its_lateness(taken_ms, excused):
    plan, ticks = load_plan("hover", {"controller.rate_hz": 100}), np.arange(100)
    asked = np.select([ticks < 3, ticks < 20], [-1, 0], 5)
    wrench = {"tick": ticks, "asked_tick": asked, "computed_for": np.where(asked, 0.03, 0.005)}
    wrench["stamps"] = 2_000_000 * np.column_stack([ticks, ticks])
    host = HostEvidence(other_cores=[Pause(10_000_000, 40_000_000, taken_ms * 1_000_000)])
    law = law_timing.summarise({"wrench": wrench, "timing": {}}, plan, host)
    missed, _ = law_timing.judge(law, plan.scenario.timing, excuse_host=True)
    assert (missed.value, missed.passed, missed.inconclusive) == (50, False, excused)
