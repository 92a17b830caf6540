"""A program that asks for the setpoint, and is only a law."""

import os

import numpy as np
import pytest

import bench
from bench.results.replay import replay
from bench.studies import tuning
from scenarios.load import load_plan
from tests.support import BRIEF, EXAMPLES, UNTESTED, assert_passed, descendants, lengthy

SCENARIO = EXAMPLES / "law_program.toml"
SOURCE = (EXAMPLES / "law_program.py").read_text()
RETURN = '    return {"topic": "wrench", "tick": state["tick"], "force": force, "moment": moment}'


def changed(folder, statement):
    """The example, which runs this statement on its `answer` from t = 0.2 s."""
    ending = f"\n    if state['t'] > 0.2:\n        {statement}\n    return answer"
    assert RETURN in SOURCE
    program = SOURCE.replace(RETURN, RETURN.replace("return", "answer =") + ending)
    (folder / "program.py").write_text(program)
    return {**BRIEF, "controller.command": ["{python}", str(folder / "program.py")]}


def test_it_gets_the_phases_the_setpoint_and_its_future_and_ends_with_the_flight(tmp_path):
    told = "[state['ahead']['position'][1][2], state['period'], state['accel'][2]]"
    settings = changed(tmp_path, f"answer['signals'] = {{'told': {told}}}")
    others = descendants(os.getpid())
    run = bench.run(SCENARIO, settings | {"controller.ahead": [0, 0.6], "controller.rate_hz": 250})
    assert_passed(run)
    row = np.searchsorted(run["t"], 0.4 - 1e-6)
    height, period, lift = run["own.told"][row]
    assert height == pytest.approx(run["ref_position"][row + 300, 2], abs=1e-9) and height < 0.45
    assert period == 0.004 and lift == pytest.approx(9.81, abs=0.5)
    assert set(descendants(os.getpid())) <= set(others)


@pytest.mark.lengthy
def test_the_example_passes_flies_alike_in_lockstep_replays_and_can_be_tuned(tmp_path):
    fast = bench.run(SCENARIO)
    assert_passed(fast)
    lockstep = bench.run(SCENARIO, UNTESTED, clock="lockstep", out=tmp_path)
    assert np.array_equal(fast["position"], lockstep["position"])
    for settings, differs in (({}, False), ({"controller.parameters.kp": 9}, True)):
        assert replay(tmp_path, ["controller"], settings)[0].change.any() == differs
    assert tuning.numbers_of(load_plan(SCENARIO), ()) == {"kp": 14, "kd": 6}


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("os._exit(4)", "the controller's program exited with 4"),
        lengthy("__import__('time').sleep(99)", "fell silent for 1 s"),
        lengthy("answer['tick'] -= 1", "Send one wrench, with that tick"),
        lengthy("answer['thrust'] = 1", "thrust"),
        lengthy("answer = [1, 2]", "no msgpack map"),
    ],
)
def test_the_bench_lands_for_a_program_that_fails(tmp_path, statement, words):
    run = bench.run(SCENARIO, changed(tmp_path, statement) | {"timing.silence": 2})
    assert run.summary["ended"] == "fault" and words in run.summary["reason"]
    assert not run.summary["crashes"] and 0 < run["touchdown_speed"].max() < 0.5


@pytest.mark.lengthy
def test_the_bench_lands_it_on_five_rotors():
    program = {"command": ["{python}", str(EXAMPLES / "law_program.py")], "setpoint": True}
    assert_passed(bench.run("rotor_dead", {"controller": program, "expect.stability": "untested"}))


@pytest.mark.parametrize(("command", "words"), [("false", "exited with 1"), ("absent", "No such")])
def test_a_program_that_doesnt_start_is_bad_input(command, words):
    with pytest.raises(bench.BadInput, match=words):
        bench.run(SCENARIO, {**BRIEF, "controller.command": [command]})
