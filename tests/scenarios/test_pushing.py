"""Pushes that must fly properly, and those that must fail."""

import math

import numpy as np
import pytest

from bench.results import force_given
from bench.results.hammering import find_hammering
from bench.running.stability.probe import probe
from scenarios.load import load_plan
from tests.contact import (
    CEILING,
    REALISTIC,
    admittance,
    between,
    failed,
    fly,
    into_the_wall,
    pressing_at,
)
from tests.support import EXAMPLES, UNTESTED, assert_passed, lengthy

pytestmark = pytest.mark.stability
POSITION_STIFFNESS = 14 * 1.8  # N/m, K_p of the bench's laws


@pytest.mark.parametrize("stiffness", [lengthy(1000), 20_000])
def test_push_holds_3_n_on_soft_and_stiff_walls(stiffness, seeds):
    for seed in seeds:
        run = fly({"surfaces.0.stiffness": stiffness}, REALISTIC, UNTESTED, seed=seed)
        assert_passed(run)
        assert np.abs(between(run, "contact_force", 8, 11) - 3).max() <= 0.15


@pytest.mark.parametrize(
    ("law", "newtons_per_metre"),
    [
        lengthy({}, POSITION_STIFFNESS),
        ({"controller.law": "robust"}, POSITION_STIFFNESS),
        (admittance(3, 25, 60), 60),
        lengthy(admittance(3, 25, 60) | {"controller.law": "robust"}, 60),
        lengthy(admittance(3, 25, 60, cancel=False), 1 / (1 / 60 + 1 / POSITION_STIFFNESS)),
    ],
    ids=["paper", "robust yields", "admittance", "admittance on robust", "in series"],
)
def test_a_reference_inside_the_wall_pushes_as_a_spring(law, newtons_per_metre):
    run = fly(into_the_wall(0.04, seconds=8), law, UNTESTED)
    assert_passed(run)
    assert between(run, "contact_force", 7, 8).mean() == pytest.approx(
        0.04 * newtons_per_metre, abs=0.12
    )
    assert run["tilt_deg"].max() < 2


@pytest.mark.parametrize(
    "law",
    [
        {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"},
        lengthy({"controller.law": "robust"}),
        lengthy(
            {"controller.custom": f"{EXAMPLES}/indi.py:Indi", "controller.admittance.cancel": False}
        ),
        lengthy({"controller.rate_hz": 100}),
        lengthy({"vehicle": "octorotor", "vehicle.tool": [0.7, 0, 0], "reference.force": 2}),
    ],
    ids=["a user's PD", "robust", "INDI", "at 100 Hz", "octorotor"],
)
def test_the_admittance_gives_a_force_through_any_law(law):
    run = fly(pressing_at([0.995, 0, 1], duration=7), law, REALISTIC, UNTESTED)
    assert_passed(run)
    assert between(run, "force_error", 5, 6).max() < 0.2


@pytest.mark.lengthy
def test_the_example_holds_its_force_and_is_stable():
    run = fly(REALISTIC, scenario=EXAMPLES / "pusher.toml")
    assert_passed(run)
    assert "pushing on surfaces.0 with 3 N" in run.summary["stability"]["text"]


@pytest.mark.lengthy
def test_a_quadrotor_pushes_on_a_ceiling():
    vehicle = {"vehicle": "quadrotor", "vehicle.tool": [0, 0, 0.3], "surfaces": [CEILING]}
    law = {"controller.force_set": None, "controller.admittance.cancel": False}
    run = fly(pressing_at([0, 0, 1.495], duration=9), vehicle, law, UNTESTED)
    assert_passed(run)
    assert between(run, "contact_force", 7, 8) == pytest.approx(3, abs=0.15)


def test_past_the_bound_it_tilts_by_the_papers_angle():
    run = fly({"surfaces.0.friction": 0}, UNTESTED, scenario="push_hard")
    needed = math.atan2(6, 1.8 * 9.81) - math.asin(3 / math.hypot(6, 1.8 * 9.81))
    assert between(run, "tilt_deg", 10, 12).mean() == pytest.approx(math.degrees(needed), abs=0.5)
    assert run["lateral_force"].max() <= 3 and run.summary["infeasible"]


def test_six_axes_yield_to_a_moment_by_their_springs():
    """A centre of mass that shifts by 1 cm along x pitches it with 0.18 N·m."""
    shift = {"target": "vehicle", "kind": "shift", "at": 0, "size": [0.01, 0, 0]}
    six = admittance([3, 3, 3, 0.1, 0.1, 0.1], [25, 25, 25, 1, 1, 1], [100, 100, 100, 2, 2, 2])
    run = fly(six, {"faults": [shift], "reference.duration": 5}, UNTESTED, scenario="hover")
    assert between(run, "pitch", 4, 5).mean() == pytest.approx(0.01 * 1.8 * 9.81 / 2, rel=0.1)


def test_a_tips_reference_is_followed_while_the_vehicle_yaws_about_it():
    points = [{"t": 4, "rpy_deg": [0, 0, 60]}]
    reference = {"kind": "waypoints", "point": "tool", "position": [0, 0, 1], "points": points}
    run = fly({"vehicle": "tilthex_tool", "reference": reference}, UNTESTED, scenario="hover")
    tracked = run.during("track")
    assert np.abs(tracked["ref_tip_position"] - (0, 0, 1)).max() < 1e-6
    assert tracked["position"][-1] == pytest.approx((-0.3, -0.52, 1), abs=0.02)
    assert tracked["tip_error"].max() < 0.02


@pytest.mark.lengthy
@pytest.mark.parametrize(("cancel", "flight"), [(True, "hammers"), (False, "Aborted")])
def test_a_light_admittance_is_unstable_and_its_flight_fails_too(cancel, flight):
    light = admittance(0.5, 4, 30, cancel=cancel) | {"estimator.wrench_bandwidth": 15}
    assert probe(load_plan("push", into_the_wall(0.1) | light)).stability.stable is False
    run = fly(into_the_wall(0.1), light, UNTESTED)
    assert failed(run) and flight in repr(run)


@pytest.mark.lengthy
def test_the_probe_alone_finds_hammering_and_names_the_push():
    stability = probe(load_plan("hammer")).stability
    assert stability.stable is False
    assert "pushing on surfaces.0 with 2 N" in stability.text and "hammers" in stability.text


@pytest.mark.lengthy
def test_a_twin_that_is_thrown_off_on_its_way_to_the_wall_is_unstable():
    light = admittance(0.5, 4, 30, cancel=False) | {"estimator.wrench_bandwidth": 15}
    stability = probe(load_plan("push", into_the_wall(0.1) | light | REALISTIC)).stability
    assert stability.stable is False and "pushing on surfaces.0" in stability.text


def test_hammering_fails_even_if_stability_was_not_to_be_tested():
    run = fly(UNTESTED, scenario="hammer")
    assert failed(run) == ["stability"] and "unstable in contact" in repr(run)


def blows(peaks, apart):
    t = np.arange(0, 13, 0.002)
    force = np.zeros(len(t))
    for i, peak in enumerate(peaks):
        force[np.searchsorted(t, 3 + apart * i) + np.arange(10)] = peak
    return t, force


@pytest.mark.parametrize(
    ("peaks", "apart", "hammers"),
    [
        ([28] * 24, 0.3, True),
        ([3, 4, 5, 6, 8, 9, 12, 15], 0.5, True),
        (28 * 0.8 ** np.arange(12), 0.3, False),
        ([1] * 30, 0.3, False),
        ([9] * 7, 0.3, False),
        ([20, 55, 63], 1.1, True),
        ([40, 33, 35, 29, 31], 0.5, True),
        ([24] * 4, 2.5, True),
        (90 * 0.7 ** np.arange(6), 0.5, False),
    ],
    ids=[
        "steady",
        "growing",
        "a bounce",
        "grazing",
        "a few",
        "building up",
        "violent",
        "slow",
        "a hard bounce",
    ],
)
def test_hammering_is_blows_that_keep_on(peaks, apart, hammers):
    assert bool(find_hammering(load_plan("push"), *blows(peaks, apart))) == hammers


@pytest.mark.parametrize("least", [0.98, 1.002], ids=["from outside", "from inside"])
def test_taps_that_the_reference_makes_are_not_hammering(least):
    taps = [{"t": 2.4 + 0.5 * i, "position": [least + 0.04 * (i % 2), 0, 1]} for i in range(21)]
    plan = load_plan("push", {"reference.points": taps, "reference.force": None})
    assert not find_hammering(plan, *blows([9] * 10, 1.0))


def forces(sizes):
    return {"reference.force": [[2 + 0.25 * i, size] for i, size in enumerate(sizes)]}


def depths(sizes):
    points = [{"t": 2 + 0.25 * i, "position": [1 + size, 0, 1]} for i, size in enumerate(sizes)]
    return {"reference.points": points, "reference.force": None}


@pytest.mark.parametrize(
    ("reference", "hammers"),
    [
        (forces([2.75, 2.85] * 20), True),
        (forces([2, 3] * 20), True),
        (forces(np.repeat(np.linspace(1, 3, 20), 2)), True),
        (depths([0.05, 0.052] * 20), True),
        (depths(np.repeat(np.linspace(0.01, 0.2, 20), 2)), True),
        (forces([0, 3] * 20), False),
        (depths([-0.03, 0.01] * 20), False),
    ],
    ids=["ripple", "swell", "stairs", "ripple in depth", "stairs in depth", "pulses", "strokes"],
)
def test_only_a_reference_that_lets_go_excuses_the_blows(reference, hammers):
    found = find_hammering(load_plan("push", reference), *blows([30] * 16, 0.5))
    assert (found.strikes if found else 0) == (16 if hammers else 0)


@pytest.mark.parametrize(
    ("pulse", "hammers"), [([12] * 5, True), ([12, 8, 5, 3, 2], False)], ids=["steady", "bouncing"]
)
def test_pulses_do_not_hide_hammering_within_each(pulse, hammers):
    plan = load_plan("push", forces([2, 2, 2, 0, 2, 2] * 7))
    assert bool(find_hammering(plan, *blows([*pulse, 0] * 4, 0.25))) == hammers


@pytest.mark.parametrize(
    ("asked", "given", "passes"),
    [
        (lambda t: 3 + 0 * t, lambda t: 3.0 * (t > 2), [True]),
        (lambda t: 3 + 0 * t, lambda t: 0.1 * np.maximum(0, t - 10), [True]),
        (lambda t: 3 + 0 * t, lambda t: 3.0 * (t < 10), [False]),
        (lambda t: 5 + 0 * t, lambda t: 0.15 + 0 * t, [False]),
        (lambda t: 3.0 * (t % 1.2 < 0.9), lambda t: 0 * t, [False]),
        (lambda t: 3.0 * (t % 3 < 2), lambda t: 3.0 * (t > 3), [False]),
        (lambda t: 0.3 + 0 * t, lambda t: 0 * t, []),
    ],
    ids=[
        "late",
        "slow",
        "abandoned",
        "a token",
        "short pulses",
        "one skipped",
        "too light to judge",
    ],
)
def test_a_push_must_be_given(asked, given, passes):
    t = np.arange(0, 30, 0.002)
    flight = {
        "ref_force": np.outer(asked(t), (1, 0, 0)),
        "tip_force": np.outer(given(t), (-1, 0, 0)),
    }
    checks = force_given.force_given_checks(load_plan("push"), flight)
    assert [check.passed for check in checks] == passes


IGNORES_THE_FORCE = {
    "controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd",
    "controller.admittance": None,
    "controller.force_set": None,
}


def test_a_law_that_ignores_the_force_fails():
    run = fly(pressing_at([0.99, 0, 1]), IGNORES_THE_FORCE, UNTESTED)
    assert failed(run) == [force_given.CHECK]


@pytest.mark.lengthy
def test_a_twin_that_never_touches_leaves_stability_untold():
    stability = probe(load_plan("push", pressing_at([0.99, 0, 1]) | IGNORES_THE_FORCE)).stability
    assert stability.stable is None and "doesn't touch surfaces.0" in stability.text


@pytest.mark.lengthy
def test_a_twin_that_presses_too_lightly_is_not_said_to_give_the_force():
    stability = probe(load_plan("push", pressing_at([1.02, 0, 1]) | IGNORES_THE_FORCE)).stability
    assert stability.stable and "3 N" not in stability.text
    assert "with 3 N, since its twin presses with 0." in stability.untold[-1]


@pytest.mark.lengthy
def test_an_alarm_in_a_twin_that_a_surface_has_thrown_off_is_no_excuse():
    overhang = {"position": [1, 0, 1], "normal": [-0.5, 0, -0.866], "size": [0.4, 0.4]}
    world = {
        "vehicle.tool": [0.9, 0.4, 0],
        "surfaces": [overhang | {"friction": 0, "stiffness": 1000}],
        "controller.law": "robust",
        "controller.force_set": None,
    }
    plan = load_plan("push", pressing_at([0.998, 0, 0.9965], 8, 8) | world | REALISTIC)
    assert probe(plan).stability.stable is False


def along_the_axis_of_rotor_1(speed):
    """The tip is over arm 1, and runs into a board that pushes back as that rotor's loss would."""
    vehicle = load_plan("hover").scenario.vehicle
    axis = vehicle.placements()[1][0]
    tool = np.array([0.4, 0, 0]) + 0.25 * axis + (0.1, 0, 0)
    tip = tool + (0, 0, 1)
    points = [{"t": 0.2 / speed, "position": tip + 0.2 * axis}, {"t": 2.5}]
    return into_the_wall(0) | {
        "vehicle.tool": tool,
        "surfaces": [
            {"position": tip + 0.06 * axis, "normal": -axis, "size": [0.1, 0.1], "stiffness": 300}
        ],
        "reference.position": tip,
        "reference.points": points,
    }


@pytest.mark.parametrize("speed", [0.4, lengthy(0.2), lengthy(0.8)])
def test_a_touch_along_a_rotors_axis_is_not_taken_for_its_loss(speed):
    run = fly(along_the_axis_of_rotor_1(speed), REALISTIC, UNTESTED)
    assert run["contact_force"].max() > 3 and not run.topics["wrench"]["failed_rotor"].any()


@pytest.mark.lengthy
def test_rotors_that_fall_behind_in_wild_hammering_are_not_taken_for_dead():
    run = fly(admittance([0.6, 3, 3], [6, 25, 25], 100), REALISTIC, UNTESTED, scenario="hammer")
    assert run["contact_force"].max() > 20 and not run.topics["wrench"]["failed_rotor"].any()


@pytest.mark.parametrize("rotor", [1, *map(lengthy, range(2, 7))])
def test_a_rotor_that_dies_in_a_push_is_still_named(rotor):
    dies = {"faults": [{"target": "rotor", "kind": "dead", "rotor": rotor, "at": 3}]}
    wrench = fly(pressing_at([0.995, 0, 1], duration=5), dies, REALISTIC, UNTESTED).topics["wrench"]
    assert set(wrench["failed_rotor"]) == {0, rotor}
    assert 3 < wrench["t"][wrench["failed_rotor"] > 0][0] < 3.15


@pytest.mark.lengthy
@pytest.mark.parametrize("rotor", [1, 4])
def test_it_lands_when_a_rotor_dies_in_a_push_on_a_ceiling(rotor):
    dies = {"faults": [{"target": "rotor", "kind": "dead", "rotor": rotor, "at": 3}]}
    world = {"surfaces": [CEILING], "vehicle.tool": [0, 0, 0.4], "expect.ended": "aborted"}
    run = fly(pressing_at([0, 0, 1.495], 5, duration=5), world, dies, REALISTIC, UNTESTED)
    assert_passed(run)
    assert f"rotor {rotor} has stopped" in run.summary["reason"] and run["stray"].max() < 1


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "fault",
    [
        {"target": "vehicle", "kind": "gust", "size": [0, -1.5, -2]},
        {"target": "vehicle", "kind": "turbulence", "size": 1.0},
        {"target": "rotor", "kind": "weak", "size": 0.3, "rotor": 4},
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_disturbance_in_a_push_is_not_taken_for_a_dead_rotor(fault):
    disturbed = {"faults": [{**fault, "at": 2.5}]}
    assert_passed(fly(pressing_at([0.995, 0, 1], duration=5), disturbed, REALISTIC, UNTESTED))
