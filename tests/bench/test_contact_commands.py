"""Contact through the clocks, the emulator, the other kinds of law, and the studies."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bench
from bench.report import greatest_push
from bench.results.replay import replay
from bench.results.table import FlightTable
from bench.studies.margins import STIFFNESS, Search, find_margin, softer_surfaces
from scenarios.load import load_plan, load_vehicle
from tests.contact import WALL, between, fly, pressing_at
from tests.support import ANY_TIMING, EXAMPLES, UNTESTED, assert_passed, built, summary_of, tilthex

BRIEF_PUSH = pressing_at([0.995, 0, 1], duration=3) | UNTESTED
ECHO = """
#include "tilthex.h"
static double seen[4];
const tilthex_variable tilthex_signals[] = {{"seen", seen, 4}, {0}};
static double tool;
int tilthex_init(const tilthex_vehicle *vehicle) { tool = vehicle->tool[0]; return 0; }
int tilthex_step(const tilthex_state *s, const tilthex_reference *r, tilthex_command *c) {
    for (int i = 0; i < 3; i++) {
        double pull = 14 * (r->now.position[i] - s->position[i]) + r->now.acceleration[i];
        c->force[i] = 1.8 * (pull + 6 * (r->now.velocity[i] - s->velocity[i]) + 9.81 * (i == 2));
        c->moment[i] = -10 * s->attitude[i + 1] - 1.1 * s->rate[i];
    }
    seen[0] = s->external_force[0], seen[1] = s->external_moment[2];
    seen[2] = r->force[0], seen[3] = tool;
    return 0;
}
"""


@pytest.fixture(scope="module")
def pushed(tmp_path_factory):
    return fly(BRIEF_PUSH, out=tmp_path_factory.mktemp("push"))


@pytest.mark.xdist_group("pushed")
def test_a_push_reopens_and_replays_exactly_without_the_truth(pushed):
    assert np.array_equal(bench.load(pushed.folder)["contact_force"], pushed["contact_force"])
    differences = replay(pushed.folder, ["estimator", "controller"], {})
    assert "estimator.external_force" in [difference.name for difference in differences]
    assert not any(difference.change.any() for difference in differences)
    assert pushed.flat()["tip_force_x"].min() < -2.8


@pytest.mark.xdist_group("pushed")
def test_in_real_flight_the_estimate_stands_in_for_the_contact(pushed):
    topics = {name: topic for name, topic in pushed.topics.items() if name != "truth"}
    real = replace(pushed, table=FlightTable(topics, pushed.plan))
    assert between(real, "contact_force", 1.5, 2).mean() == pytest.approx(3, abs=0.3)
    assert 1 <= real["touches"].max() <= 2


@pytest.mark.lengthy
@pytest.mark.xdist_group("pushed")
def test_lockstep_pushes_bit_for_bit_as_the_fast_clock_does(pushed, tmp_path):
    run = fly(BRIEF_PUSH, clock="lockstep", out=tmp_path)
    for name in ("position", "contact_force", "external_force"):
        assert np.array_equal(run[name], pushed[name])


@pytest.mark.timing
@pytest.mark.lengthy
@pytest.mark.parametrize(
    "command",
    [["run", "push_hard"], ["hil", "push", "--mode", "flight", "--emulate", "--watchdog", "1"]],
    ids=["in real time", "on the emulator"],
)
def test_it_pushes_on_the_wall_clock(command, tmp_path):
    """Its own checks aren't held to, since a busy machine can disturb them."""
    tilthex(*command, *ANY_TIMING, "--set", "expect.stability=untested", "--out", tmp_path)
    assert summary_of(tmp_path)["ended"] == "completed" and not summary_of(tmp_path)["crashes"]
    assert np.median(between(bench.load(tmp_path), "force_error", 8, 11)) < 0.2


def test_a_library_gets_the_estimate_the_force_and_the_tool(tmp_path):
    run = fly(BRIEF_PUSH, {"controller.library": built(ECHO, tmp_path)})
    assert_passed(run)
    tracked = run.during("track")
    given = [
        tracked["external_force"][:, 0],
        tracked["external_moment"][:, 2],
        tracked["ref_force"][:, 0],
    ]
    assert np.array_equal(tracked["own.seen"].T[:3], given) and tracked["own.seen"][0, 3] == 0.6
    assert tracked["contact_force"].max() > 2.8


@pytest.mark.lengthy
def test_a_program_pushes_through_the_admittance():
    program = {
        "controller.command": ["{python}", f"{EXAMPLES}/law_program.py"],
        "controller.setpoint": True,
    }
    assert between(fly(BRIEF_PUSH, program), "contact_force", 1.5, 2).mean() == pytest.approx(
        3, abs=0.3
    )


def test_a_class_sees_the_force_ahead():
    from examples.linear_pd import LinearPd

    class Looking(LinearPd):
        def step(self, state, reference):
            force, moment = super().step(state, reference)
            soon = reference.ahead([0.0, 0.5])
            assert np.array_equal(soon.position[0], reference.position)
            return {"force": force, "moment": moment, "signals": {"soon": soon.force[1, 0]}}

    run = fly(BRIEF_PUSH, {"reference.duration": 1.5}, controller=Looking)
    assert_passed(run)
    assert between(run, "own.soon", -0.25, -0.249) == pytest.approx(1.5)


def test_an_episode_ends_when_a_disc_meets_a_surface():
    pytest.importorskip("gymnasium")
    env = bench.Env("hover", {"surfaces": [{**WALL, "position": [0.7, 0, 1]}]}, action="wrench")
    env.reset(seed=1)
    terminated = False
    while not terminated:
        pull = 14 * (env.reference.position - env.state.position) - 6 * env.state.velocity
        pull += (5.0 * (env.state.t > -1), 0, 9.81)
        turn = -10 * env.state.attitude[1:] - env.state.rate
        _, _, terminated, truncated, info = env.step(np.concatenate([1.8 * pull, turn]))
        assert not truncated
    assert info["alarm"] == "it struck surfaces.0 with rotor 1"


def test_the_greatest_push_is_the_envelopes_when_the_tool_has_no_lever():
    """At hover thrust the Tilt-Hex's rotors give 6.42 N along x."""
    vehicle = load_vehicle("tilthex_tool")
    level, *tilted = greatest_push.pushes_along(vehicle, np.array([1.0, 0, 0]), 0.0)
    assert level == pytest.approx((6.42, 0), abs=0.01)
    force, tilt = max(tilted)
    sine, cosine = np.sin(tilt), np.cos(tilt)
    wrench = (
        force * cosine - vehicle.weight * sine,
        0,
        force * sine + vehicle.weight * cosine,
        0,
        -0.6 * force * sine,
        0,
    )
    speeds = np.sqrt(np.linalg.solve(vehicle.allocation(), wrench))
    assert force > 8 and speeds.min() > 15.99 and speeds.max() < 110.01
    assert speeds.min() < 16.01 or speeds.max() > 109.99


@pytest.mark.parametrize(
    ("vehicle", "tool", "words"),
    [
        ("tilthex", "[0.6, 0, 0]", "greatest push on a wall, tilted"),
        ("tilthex", "[0.1, 0, 0]", "CANNOT push"),
        ("quadrotor", "[0, 0, 0.3]", "18.71 N"),
    ],
)
def test_the_envelope_says_how_hard_a_tool_can_push(tmp_path, vehicle, tool, words):
    """The quadrotor's four rotors give 31.46 N, and it weighs 12.75 N."""
    (tmp_path / "mine.toml").write_text(f'extends = "{vehicle}"\ntool = {tool}')
    done = tilthex("envelope", tmp_path / "mine.toml", "--no-fly", "--out", tmp_path / "page.html")
    assert words in done.stdout and words in (tmp_path / "page.html").read_text()


@pytest.mark.lengthy
def test_margins_finds_the_stiffest_surface_from_above_and_from_below():
    """The first blow grows as the root of the stiffness, until it fails a check on the force."""
    peak = [{"signal": "contact_force", "below": 6}]
    settings = BRIEF_PUSH | {"checks": peak, "reference.duration": 1.5, "reference.force": 1}
    soft = load_plan("push", settings | {"surfaces.0.stiffness": 8000}).scenario
    margin = find_margin(Search(soft, STIFFNESS, falling=False))
    assert (
        8000 < margin.passes < margin.fails < 1.1 * margin.passes and "contact_force" in margin.why
    )
    stiff = load_plan("push", settings | {"surfaces.0.stiffness": 55_000}).scenario
    holds = float(softer_surfaces(stiff, falling=False).split(" has ")[1].split()[0])
    assert holds == pytest.approx(margin.passes, rel=0.15)


def test_margins_names_the_parameters_that_it_can_vary():
    done = tilthex("margins", "hover", "--only", "stiffness")
    assert done.returncode == 2 and "loop delay; mocap latency" in done.stderr


@pytest.mark.lengthy
def test_margins_are_measured_in_contact(tmp_path):
    """Roll turns about the tool, so the wall leaves its loop as it is. It takes x's away."""
    done = tilthex(
        "stability", "push", "--out", tmp_path / "margins.json", "--workers", 1, timeout=900
    )
    assert done.returncode == 0 and "Warning" not in done.stdout
    free, pushing = json.loads((tmp_path / "margins.json").read_text())["poses"]
    assert "pushing on surfaces.0" in pushing["name"]
    roll = [pose["axes"]["roll"]["phase_margin_deg"] for pose in (free, pushing)]
    assert roll[1] == pytest.approx(roll[0], abs=2)
    assert free["axes"]["x"]["crossover_hz"] and not pushing["axes"]["x"]["crossover_hz"]
