"""Only the tip may touch: the crash check, the ways up and down, and what is refused."""

import re

import numpy as np
import pytest

from nodes.controller.paths import launch_objection
from nodes.errors import BadInput
from nodes.model.quantities import IDENTITY
from scenarios.load import load_plan
from scenarios.warnings import warnings_for
from tests.contact import (
    BARE,
    CEILING,
    REALISTIC,
    WALL,
    admittance,
    failed,
    fly,
    into_the_wall,
    pressing_at,
)
from tests.support import UNTESTED, assert_passed, lengthy

pytestmark = pytest.mark.stability
TABLE = {"position": [0, 0, 0.6], "normal": [0, 0, 1], "size": [0.8, 0.6]}
SIDE = {"position": [0, 0.55, 1], "normal": [0, -1, 0]}
EASEL = {"position": [1, 0, 1], "normal": [-0.866, 0, 0.5]}  # whose foot is under the vehicle
PLACES = {
    "wall": pressing_at([0.995, 0, 1]),
    "corner": pressing_at([0.995, 0, 1]) | {"surfaces": [WALL, SIDE]},
    "easel": pressing_at([0.995, 0, 1]) | {"surfaces": [EASEL]},
    "ceiling": pressing_at([0, 0, 1.495]) | {"surfaces": [CEILING], "vehicle.tool": [0, 0, 0.3]},
    "over a table": pressing_at([0.995, 0, 1]) | {"surfaces": [WALL, TABLE]},
}


def warnings(settings):
    return " ".join(warnings_for(load_plan("push", settings), "fast", "simulated"))


def test_a_tool_that_is_too_short_is_named_and_crashes():
    run = fly(into_the_wall(0.1, seconds=3), {"vehicle.tool": [0.1, 0, 0]}, UNTESTED)
    assert failed(run) == ["crash"]
    assert run.summary["crashes"][0]["what"] == "struck surfaces.0 with rotor 1"
    assert "takes rotor 1 into surfaces.0 at t = " in run.summary["warnings"][0]


@pytest.mark.parametrize(
    ("surface", "part"),
    [
        ({"position": [0, 0.38, 1], "normal": [0, -1, 0]}, "rotor [23]"),
        ({"position": [0, 0, 1.08], "normal": [0, 0, -1]}, "its body|a foot"),
        ({"position": [0.9, 0, 1], "normal": [1, 0, 0], "size": [0.1, 0.1]}, "its tool's shaft"),
        ({"position": [0.2, 0.3, 1], "normal": [0, -1, 0], "size": [0.04, 3]}, "rotor|a foot"),
    ],
    ids=["a wall beside it", "a low ceiling", "a board's back", "a pole"],
)
def test_each_part_that_the_reference_takes_into_a_surface_is_named(surface, part):
    assert re.search(f"takes ({part}).* into surfaces.1", warnings({"surfaces": [WALL, surface]}))


def test_a_reference_in_the_wall_is_named_once_only_the_tool_holds_the_discs_back():
    assert warnings(into_the_wall(0.1)) == ""
    assert "takes rotor 1 into surfaces.0" in warnings(into_the_wall(0.2))
    assert 'point = "tool"' in warnings(into_the_wall(0.0) | {"reference.point": "centre"})


def test_a_tip_that_comes_in_at_a_boards_edge_is_named_and_crashes_with_no_blow():
    points = [{"t": 2, "position": [1.05, 0.3, 1]}, {"t": 5, "position": [1.05, 0, 1]}]
    path = {"reference.position": [0.7, 0.3, 1], "reference.points": points}
    run = fly(into_the_wall(0), path, {"surfaces.0.size": [0.3, 0.3]}, UNTESTED)
    assert run.summary["crashes"][0]["what"] == "struck surfaces.0 with its tool's shaft"
    assert "takes its tool's shaft into" in run.summary["warnings"][0]
    assert not run.during("track")["contact_force"].any()


def test_a_force_that_is_asked_of_thin_air_is_named_and_ends_in_an_abort():
    run = fly(pressing_at([0, 0, 1], duration=9), UNTESTED)
    assert "along [1, 0, 0], but no surface faces the tip" in run.summary["warnings"][0]
    assert run.summary["ended"] == "aborted" and not run.summary["crashes"]


@pytest.mark.parametrize("place", ["over a table", *map(lengthy, list(PLACES)[:-1])])
@pytest.mark.parametrize("ending", [lengthy("completed"), "aborted"])
def test_it_takes_off_clear_and_backs_away_before_it_lands(place, ending):
    lost = [{"target": "mocap", "kind": "off", "at": 2.2}] if ending == "aborted" else []
    run = fly(PLACES[place], {"faults": lost, "expect.ended": ending}, REALISTIC, UNTESTED)
    assert_passed(run)
    assert run["contact_force"].max() > 2.5 and not run.during("takeoff")["contact_force"].any()
    landing = run.during("land")
    descending = landing["height"] < landing["height"][0] - 0.3
    assert not landing["contact_force"][landing["t"] > landing["t"][0] + 0.6].any()
    room = run.plan.scenario.room()
    gaps = room.passage().strikes(landing["position"][descending], landing["attitude"][descending])
    assert min(gaps).distance > 0.05


@pytest.mark.lengthy
def test_when_a_users_law_fails_in_a_push_the_benchs_backs_away():
    from examples.linear_pd import LinearPd

    class Failing(LinearPd):
        def step(self, state, reference):
            assert state.t < 2.5
            return super().step(state, reference)

    run = fly(PLACES["wall"], {"expect.ended": "fault"}, REALISTIC, UNTESTED, controller=Failing)
    assert_passed(run)
    assert run["tip_position"][-1, 0] < 0.85


def test_a_vehicle_with_no_tool_goes_round_a_table():
    run = fly({"surfaces": [TABLE], "reference.duration": 1}, UNTESTED, scenario="hover")
    assert_passed(run)
    assert np.hypot(*run["position"][[0, -1], :2].T).min() > 0.8


def test_a_vehicle_that_stands_under_a_table_is_not_launched():
    plan = load_plan("hover", {"surfaces": [TABLE]})
    start, retreat = plan.curve.first[0], plan.scenario.retreat()
    assert launch_objection((*start[:2].tolist(), 0.1), IDENTITY, start, retreat) == ""
    halfway = (start[0] / 2, start[1] / 2, 0.1)
    assert "would meet a surface" in launch_objection(halfway, IDENTITY, start, retreat)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"surfaces.0.stiffness": 1e5},
            r"surfaces.0.stiffness .* Lower it to 55125, or raise rate_hz to 674",
        ),
        ({"surfaces.0.normal": [0, 0, 0]}, "surfaces.0 has a normal of no length"),
        ({"surfaces.0.normal": [1, 0, 0]}, "lies behind surfaces.0.* reverse that"),
        ({"surfaces.0.stifness": 1}, "Did you mean stiffness"),
        ({"surfaces": [WALL, {**TABLE, "size": None}]}, "no take-off keeps clear"),
        ({"surfaces": []}, "nothing to push on"),
        ({"surfaces": [WALL] * 17}, "at most 16"),
        ({"vehicle": "tilthex"}, "for a tool, but there is none"),
        ({"vehicle.tool": [0, 0, -0.3]}, "can't stand on the floor"),
        (BARE, r"only through an admittance"),
        ({"reference.force": [[2, 0], [1, 3]]}, "times that don't rise"),
        ({"reference.force": [3, 0, 0]}, "Give its size in N, and .* force_direction"),
        ({"reference.force": -3}, "reference.force"),
        ({"reference.force_direction": [0, 0, 0]}, "has no length"),
        (admittance([1, 1], 10, 10), "2 values of mass"),
        (admittance([1] * 6, 10, 10), "give all of them six"),
        ({"controller.command": ["mine"]}, "Add setpoint = true"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_a_remedy(settings, words):
    with pytest.raises(BadInput, match=words):
        load_plan("push", settings)


def test_a_quicker_rate_resolves_a_stiffer_surface():
    assert load_plan("push", {"surfaces.0.stiffness": 1e5, "rate_hz": 674}).scenario.surfaces
