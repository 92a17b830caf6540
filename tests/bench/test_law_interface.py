"""What a user's law is given, and what it may give back."""

import copy
import json
import pickle
from dataclasses import fields

import numpy as np
import pytest
from scipy.io import loadmat

import bench
from bench.results import export
from bench.results.replay import replay
from bench.running.stability import frequency_response, measuring
from bench.running.stability.poses import poses_of
from bench.studies import tuning
from nodes.controller.own.answers import Answers
from nodes.model.angles import matrix
from nodes.runtime.messages import State
from scenarios.load import load_plan
from tests.laws import OnTheRotors, Pid, named
from tests.support import BRIEF, ROOT, assert_passed, lengthy

FIELDS = ("position", "velocity", "acceleration", "attitude", "rate", "rate_change")
FORCE, MOMENT, LEVEL = [0, 0, 18], [0, 0, 0], (1.0, 0.0, 0.0, 0.0)
WRENCH = {"force": FORCE, "moment": MOMENT}


def watched(settings, kind=Pid, scenario="hover", **parameters):
    """The run, and each call's state, reference and answer."""
    calls = []

    class Watched(kind):
        def step(self, state, reference):
            calls.append((state, reference, super().step(state, reference)))
            return calls[-1][2]

    settings = {**BRIEF, **settings, "controller.parameters": parameters}
    return bench.run(scenario, settings, controller=Watched), calls


def given_and_true(run, calls, field):
    ticks = [state.tick for state, _, _ in calls]
    return np.array([getattr(state, field) for state, _, _ in calls]), run.topics["truth"][field][
        ticks
    ]


def test_accel_is_in_the_body_frame_and_less_its_bias():
    turned = {"vehicle.imu.rpy_deg": [180, 0, 90], "plant.accel_bias": 0.4}
    _, calls = watched({**turned, "reference.duration": 2, "reference.rpy_deg": [0, 8, 0]})
    still = [state for state, _, _ in calls if 1 < state.t < 2]
    lift = np.mean([matrix(state.attitude) @ state.accel for state in still], axis=0)
    assert np.linalg.norm(still[-1].accel_bias) > 0.2
    assert lift == pytest.approx([0, 0, 9.81], abs=0.05)
    assert list(dict.fromkeys(state.phase for state, _, _ in calls)) == ["takeoff", "track", "land"]
    assert {state.period for state, _, _ in calls} == {0.002}


@pytest.mark.parametrize(
    "settings", [{"plant.realistic": True, "vehicle.delay": 0.006}, lengthy({})], ids=str
)
def test_modelled_speeds_are_right_for_a_vehicle_that_is_as_its_file_says(settings):
    run, calls = watched(settings)
    given, true = given_and_true(run, calls, "speed_hz")
    assert np.abs(given - true).max() < 1e-4
    assert not any(state.speed_measured for state, _, _ in calls)


@pytest.mark.lengthy
def test_modelled_speeds_know_nothing_of_the_simulators_rotors():
    given, true = given_and_true(*watched({"plant.rotor_lag": 0.06}), "speed_hz")
    assert np.abs(given - true).max() > 0.5


@pytest.mark.parametrize("duration", [1.0011, lengthy(1.0)])
def test_the_future_comes_true_through_take_off_and_landing(duration):
    swaying = {"kind": "sines", "amplitude": [0.05, 0, 0], "rpy_amplitude_deg": [0, 0, 10]}
    _, calls = watched({"reference": swaying, "reference.duration": duration})
    for now in range(0, len(calls) - 400, 50):
        later = [0, 1, 137, 400]
        ahead = calls[now][1].ahead(0.002 * np.array(later))
        for field in FIELDS:
            came = [getattr(calls[now + ticks][1], field) for ticks in later]
            assert getattr(ahead, field) == pytest.approx(np.array(came), abs=1e-9)
    reference = calls[0][1]
    assert reference.ahead(0.5).attitude.shape == (1, 4) and set(vars(reference)) == set(FIELDS)
    for bad in ([-0.1], [np.nan], [], [[0.1]]):
        with pytest.raises(ValueError, match="ahead"):
            reference.ahead(bad)


@pytest.mark.parametrize(
    ("vehicle", "settings"),
    [
        ("omnicopter", {"reference.position": [0, 0, 0.7]}),
        lengthy("octorotor", {"plant.realistic": True}),
    ],
)
def test_rotor_speeds_arrive_bit_for_bit(vehicle, settings):
    run, calls = watched({"vehicle": vehicle, **settings}, OnTheRotors, idle=0.02)
    assert_passed(run)
    asked = np.array([answer["speed_hz"] for _, _, answer in calls])
    sent = run.topics["rotors"]["speed_hz"][[state.tick for state, _, _ in calls]]
    limits = run.plan.scenario.vehicle.speed_limits()
    assert np.array_equal(sent, np.clip(asked, *limits)) and np.mean(sent == asked) > 0.7


def test_speeds_past_a_limit_are_held_to_it_and_count_as_saturated():
    run, _ = watched({"allocator.max_hz": 66}, OnTheRotors)
    assert run["speed_hz"].max() == 66 and run["saturated"].any()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "it returned None"),
        ("ab", "it returned 'ab'"),
        ([60.0] * 6, "6 values"),
        ((FORCE, MOMENT, LEVEL, 0), "4 values"),
        ({}, "the keys"),
        ({"force": FORCE}, "the keys"),
        ({**WRENCH, "torque": MOMENT}, "torque"),
        ({**WRENCH, "speed_hz": [60] * 6}, "the keys"),
        ({"speed_hz": [60] * 6, "desired": LEVEL}, "the keys"),
        ({"speed_hz": [60] * 5}, "6 finite numbers"),
        ({"speed_hz": ["60"] * 6}, "6 finite numbers"),
        ({"speed_hz": [True] * 6}, "6 finite numbers"),
        ({"speed_hz": [np.inf] * 6}, "6 finite numbers"),
        ({**WRENCH, "desired": [0, 0, 0, 0]}, "unit quaternion"),
        ({**WRENCH, "signals": [1]}, "must map names"),
        ({**WRENCH, "signals": {"a": "1"}}, "a number or a vector"),
        ({**WRENCH, "signals": {"a": None}}, "a number or a vector"),
        ({**WRENCH, "signals": {"a": np.eye(3)}}, "a number or a vector"),
        ({**WRENCH, "signals": {"=a,b": 1}}, "can't name a signal"),
        ({**WRENCH, "signals": {"a": np.zeros(257)}}, "over 256 numbers"),
        ({**WRENCH, "signals": {"known": 1}}, "Keep it the same"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_anything_else_that_is_returned_is_an_error(hexarotor, answer, words):
    answers = Answers(hexarotor.actuation.matrix)
    answers.read({**WRENCH, "signals": {"known": [1, 2]}}, LEVEL)
    with pytest.raises(ValueError, match=words):
        answers.read(answer, LEVEL)


class Telling(OnTheRotors):
    def __init__(self, vehicle, scale=1.0):
        super().__init__(vehicle)
        self.scale = scale

    def step(self, state, reference):
        signals = {"clock": self.scale * state.t, "pair": [3, -4]}
        if state.phase == "track":
            signals |= {"tracking": True, "spoilt": np.nan if 0.1 < state.t < 0.2 else 1.0}
        return super().step(state, reference) | {"signals": signals}


@pytest.fixture(scope="module")
def telling(tmp_path_factory):
    checks = [
        {"signal": "own.clock", "below": 0.5},
        {"signal": "own.pair", "above": 5, "below": 5, "phase": "all"},
        {"signal": "own.pair.1", "below": -4},
        {"signal": "own.spoilt", "statistic": "last", "below": 2},
        {"signal": "own.clocks", "below": 9},
        {"signal": "own.pair.2", "below": 9},
    ]
    settings = {**BRIEF, "controller.custom": f"{__file__}:Telling", "checks": checks}
    return bench.load(bench.run("hover", settings, out=tmp_path_factory.mktemp("own")).folder)


def test_own_signals_are_recorded_where_they_were_given(telling):
    flown = telling.during("takeoff", "track", "land")
    assert np.array_equal(flown["own.clock"], flown["t"]) and set(flown["own.pair.0"]) == {3}
    assert np.isnan(telling.during("arm", "disarm")["own.clock"]).all()
    assert np.array_equal(telling["own.tracking"] == 1, telling["phase"] == 2)
    assert "<h3>own.pair</h3>" in (telling.folder / "report.html").read_text()


def test_a_check_fails_on_an_own_signal_that_is_absent_or_not_finite(telling):
    passed = [check["passed"] for check in telling.summary["checks"]]
    assert passed[:7] == [True] * 4 + [False] * 3
    assert "own.clocks, which the law never gave. Its signals are: own.clock," in repr(telling)
    with pytest.raises(bench.BadInput, match="no signals of their own"):
        load_plan("hover", {"checks": [{"signal": "own.cost", "below": 1}]})


def test_own_signals_are_exported(telling, tmp_path):
    export.to_csv(telling, tmp_path / "run.csv", "true")
    export.to_mat(telling, tmp_path / "run.mat", "true")
    heading = (tmp_path / "run.csv").read_text().partition("\n")[0].split(",")
    table = np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)
    assert np.nanmax(table[:, heading.index("own.pair.1")]) == -4
    own = loadmat(tmp_path / "run.mat", simplify_cells=True)["own"]
    assert np.array_equal(own["pair"], telling["own.pair"], equal_nan=True)


def test_replay_shows_the_own_signal_that_a_change_reaches(telling):
    changed = replay(
        telling.folder, ["controller", "allocator"], {"controller.parameters.scale": 2}
    )
    assert {"controller.speed_hz", "own.pair"} <= {each.name for each in changed}
    assert [each.name for each in changed if each.change.any()] == ["own.clock"]


class Sensing(Pid):
    def step(self, state, reference):
        force, moment = super().step(state, reference)
        raw = {"lift": state.accel[2], "hz": state.speed_hz.mean()}
        return {"force": force, "moment": moment, "signals": raw}


@pytest.mark.lengthy
def test_a_law_gets_the_accelerometer_and_the_speeds_in_the_replay_of_any_run(hover_folder):
    found = replay(hover_folder, ["controller"], {"controller.custom": f"{__file__}:Sensing"})
    given = {each.name: np.median(each.change[each.change != 0]) for each in found[3:]}
    assert given == pytest.approx({"own.lift": 9.81, "own.hz": 64}, rel=0.05)


@pytest.mark.parametrize(
    ("scenario", "told"), [("rotor_dead", "failed_rotor"), lengthy("imu_stuck", "imu_failed")]
)
def test_without_rescue_the_users_law_is_told_of_a_failure_and_flies_on(scenario, told):
    settings = {"reference.duration": 4, "controller.rescue": False}
    run, calls = watched(settings, OnTheRotors, scenario)
    flying = run.during("takeoff", "track", "land")["tick"]
    assert [state.tick for state, _, _ in calls] == flying.tolist()
    last, _, answer = calls[-1]
    assert getattr(last, told) == 1 and last.alarm
    assert np.array_equal(run["speed_hz"][last.tick], np.clip(answer["speed_hz"], 16, 110))


@pytest.mark.lengthy
def test_without_rescue_the_bench_still_lands_for_a_law_that_raises():
    settings = {**BRIEF, **named("Computing", then="raise"), "controller.rescue": False}
    run = bench.run("hover", settings)
    assert "ZeroDivisionError" in run.summary["reason"] and not run.summary["crashes"]


def margins_of(settings):
    plan = load_plan("hover", settings)
    experiment = frequency_response.in_a_hover(plan, poses_of(plan)[0], noisy=False)
    return measuring.carry_out([experiment])[0].margins


@pytest.mark.lengthy
def test_margins_are_the_same_whether_a_law_gives_a_wrench_or_its_speeds():
    wrench, speeds = margins_of(named("Pid")), margins_of(named("OnTheRotors"))
    for axis, loop in wrench.items():
        assert speeds[axis].phase_margin_deg == pytest.approx(loop.phase_margin_deg, abs=1)
        assert speeds[axis].gain_margin_db == pytest.approx(loop.gain_margin_db, abs=1)


@pytest.mark.lengthy
def test_an_incremental_laws_gain_margin_is_what_the_vehicles_thrust_may_grow_by():
    """If its modelled speeds saw the excitation, it would show the far greater margin of its PD."""
    law = named("Incremental", share=0.3) | {"vehicle.delay": 0.01}
    factor = 10 ** (margins_of(law)["z"].gain_margin_db / 20)
    for share, stable in ((0.8, True), (1.25, False)):
        keener = {"plant.mass_factor": 1 / (share * factor), "vehicle.min_hz": 1}
        keener |= {"plant.release": {}, "reference.duration": 2}
        assert bench.run("hover", law | keener).summary["stability"]["stable"] is stable


class Defaulted:
    def __init__(
        self, vehicle, p=12.0, d: float = 6, nodes=20, w=(1, 2.0), on=True, name="", *, i=0.0
    ):
        assert p < 11

    def step(self, state, reference):
        return FORCE, MOMENT


def test_tune_finds_a_constructors_defaults_and_keeps_counts_whole():
    own = {"controller.custom": f"{__file__}:Defaulted", "controller.parameters.p": 10}
    plan = load_plan("hover", own)
    numbers = tuning.numbers_of(plan, ())
    assert numbers == {"p": 10, "d": 6, "nodes": 20, "w": (1, 2)}
    varied = tuning.scaled(plan, numbers, np.log([1.11] * 4)).scenario.controller.parameters
    assert json.dumps(varied) == '{"p": 11.1, "d": 6.66, "nodes": 22, "w": [1.11, 2.22]}'


def test_tune_passes_over_numbers_that_a_constructor_refuses_unless_they_are_the_first():
    plan = load_plan("hover", {"controller.custom": f"{__file__}:Defaulted"})
    assert tuning.score(tuning.Trial(plan, tuning.Goal())).outcome is tuning.Outcome.UNSTABLE
    with pytest.raises(bench.BadInput, match="assert p < 11"):
        tuning.numbers_of(plan, ())


def test_the_manuals_first_controller_flies(tmp_path):
    page = (ROOT / "docs" / "extending.md").read_text()
    (tmp_path / "mine.py").write_text(page.split("```python\n")[1].partition("```")[0])
    assert_passed(bench.run("hover", {**BRIEF, "controller.custom": f"{tmp_path}/mine.py:Mine"}))


def test_every_vector_of_the_state_is_an_array_of_the_laws_own():
    _, calls = watched({})
    state, following = calls[100][0], calls[101][0]
    names = [f.name for f in fields(State) if isinstance(getattr(State, f.name, ()), tuple)]
    names = [name for name in names if name not in ("tick", "t")]
    assert {"position", "accel", "tare"} < set(names)
    for given in (copy.deepcopy(state), pickle.loads(pickle.dumps(state)), state):
        assert all(type(getattr(given, name)) is np.ndarray for name in names)
    state.accel[2] = 0.0
    state.speed_hz *= 0
    assert state.accel[2] == 0 == state.speed_hz.max()
    assert following.accel[2] > 5 and following.speed_hz.min() > 16
