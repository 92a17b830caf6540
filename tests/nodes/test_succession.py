"""Who flies when what has failed, and the phases that the flight then goes through."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

import bench
from bench.flight import wiring
from nodes.controller.succession import Failure, Succession, line_for
from nodes.model.quantities import IDENTITY, ZERO
from nodes.runtime import plugins
from nodes.runtime.messages import PHASES, State
from scenarios.load import load_plan
from tests.support import EXAMPLES, UNTESTED, lengthy

ALARM, USERS_CODE, IMU, ROTOR = Failure.ALARM, Failure.USERS_CODE, Failure.IMU, Failure.ROTOR
CHOSEN, STANDBY, RESCUE = 0, 1, -1  # places in the line
CLASS = {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"}
COST = {"controller.cost": f"{EXAMPLES}/own_force_set.py:keep_the_nose"}
BASELINE, ROBUST = {"controller.law": "baseline"}, {"controller.law": "robust"}


@pytest.mark.parametrize(
    ("settings", "failures", "who"),
    [
        ({}, [ALARM], CHOSEN),
        (ROBUST, [ALARM], CHOSEN),
        (CLASS, [ALARM], CHOSEN),
        (CLASS, [USERS_CODE], STANDBY),
        (CLASS, [USERS_CODE, ALARM], STANDBY),
        (CLASS, [ALARM, Failure.ASTRAY], STANDBY),
        ({}, [ALARM, Failure.ASTRAY], CHOSEN),
        (COST, [ALARM], CHOSEN),
        (COST, [USERS_CODE, ALARM], STANDBY),
        (BASELINE, [], CHOSEN),
        (BASELINE, [ALARM], STANDBY),
        *((law, [lost], RESCUE) for law in ({}, CLASS, BASELINE) for lost in (IMU, ROTOR)),
        (CLASS, [USERS_CODE, ALARM, ROTOR], RESCUE),
        (CLASS, [IMU, USERS_CODE, ALARM], RESCUE),
    ],
)
def test_who_flies(settings, failures, who):
    plan = load_plan("hover", settings)
    line = line_for(plan.scenario.controller, plan.scenario.vehicle, plan.actuation, plan.period)
    succession = Succession(line)
    for failure in failures:
        succession.note(failure)
    assert succession.law is line[who].law


class Failing:
    def __init__(self, vehicle):
        pass

    def step(self, state, reference):
        raise RuntimeError("on purpose")


@pytest.mark.parametrize("law", ["paper", "robust", "baseline"])
def test_the_law_that_lands_for_a_users_class_is_bounded(law):
    run = bench.run("hover", {"controller.law": law, **UNTESTED}, controller=Failing)
    assert "on purpose" in run.summary["reason"]
    assert run.during("land")["lateral_limit"].min() >= 0


class GoesWrong:
    """It holds the reference, level, until it pushes with `error` from the time `after`."""

    def __init__(self, vehicle, after, error):
        self.sound = plugins.build(CLASS["controller.custom"], "step", vehicle)
        self.after, self.error = after, error

    def step(self, state, reference):
        force, moment = self.sound.step(state, reference)
        if state.t > self.after:
            return force + self.error[:3], moment + self.error[3:]
        return force, moment


@pytest.mark.parametrize(
    ("after", "error", "reason"),
    [
        (1.0, [0, 0, 16, 0, 0, 0], "passed 0.5 m"),
        (3.2, [0, 0, 16, 0, 0, 0], "passed 0.5 m while landing"),
        lengthy(1.0, [0, 0, 0, 3.5, 0, 0], "passed 0.5 m"),
    ],
)
def test_the_benchs_law_lands_a_vehicle_that_a_users_law_has_lost(after, error, reason):
    settings = {"controller.parameters": {"after": after, "error": error}, **UNTESTED}
    run = bench.run("hover", settings | {"reference.position": [0, 0, 2]}, controller=GoesWrong)
    assert run.summary["reason"].endswith(reason) and not run.summary["crashes"]
    assert run["height"][-1] < 0.01 and run["touchdown_speed"].max() < 1


class Hesitates:
    """On its way down, it hangs at `height` for 0.8 s."""

    def __init__(self, vehicle, height):
        self.sound = plugins.build(CLASS["controller.custom"], "step", vehicle)
        self.height, self.until = vehicle.gear_height + height, None

    def step(self, state, reference):
        if state.t > 0 and reference.position[2] < self.height:
            self.until = self.until or state.t + 0.8
            if state.t < self.until:
                reference.position = np.array([0, 0, self.height])
                reference.velocity = reference.acceleration = np.zeros(3)
        return self.sound.step(state, reference)


def test_a_vehicle_that_hangs_above_the_floor_has_not_landed():
    settings = {"controller.parameters": {"height": 0.25}, "flight.landing_speed": 0.2, **UNTESTED}
    run = bench.run("hover", settings, controller=Hesitates)
    assert run.summary["ended"] == "completed" and run.during("disarm")["height"].max() < 0.01


def phases_of(run):
    return [PHASES[code] for code, _ in groupby(run.topics["wrench"]["phase"])]


@pytest.mark.parametrize(
    ("scenario", "phases"),
    [
        ("hover", "arm takeoff track land disarm done"),
        ("upset", "arm track land disarm done"),  # it is released in the air
        ("early_lift_off", "arm land disarm done"),
        ("mocap_y_up", "arm disarm done"),
    ],
)
def test_each_phase_names_the_next(scenario, phases):
    assert phases_of(bench.run(scenario, UNTESTED)) == phases.split()


def test_a_rotor_that_dies_while_landing_does_not_bring_tracking_back():
    faults = [
        {"target": "vehicle", "kind": "gust", "at": 0.5, "duration": 0.3, "size": [6, 0, 0]},
        {"target": "rotor", "kind": "dead", "rotor": 1, "at": 1.6},
    ]
    run = bench.run("hover", {"flight.abort_error": 0.08, "faults": faults, **UNTESTED})
    assert [event["text"] for event in run.summary["events"] if "aborted" in event["text"]] == [
        "aborted: the position error passed 0.08 m",
        "aborted: rotor 1 has stopped pushing. A rotor may have failed, or its ESC",
    ]
    assert phases_of(run) == ["arm", "takeoff", "track", "land", "disarm", "done"]


def test_an_emergency_while_landing_hurries_the_landing(hexarotor):
    def reference_height(**failure):
        controller = wiring.controller(hexarotor)
        standing = State(0, -2.5, (0.0, 0.0, 0.1), ZERO, IDENTITY, ZERO)
        hovering = replace(standing, position=(0.0, 0.0, 1.0), alarm="aborted: on purpose")
        controller.step(standing)
        controller.step(replace(hovering, t=1.0))
        controller.step(replace(hovering, t=1.002, **failure))
        return controller.step(replace(hovering, t=1.6, **failure)).ref_position[2]

    assert reference_height(imu_failed=True) < reference_height() - 0.2
