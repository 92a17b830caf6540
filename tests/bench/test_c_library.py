"""A law in C: the example, each thing that the header offers, and a library that goes wrong."""

import json
import os

import numpy as np
import pytest

import bench
from bench.results.replay import replay
from bench.studies import tuning
from scenarios.load import load_plan
from tests.support import (
    BRIEF,
    EXAMPLES,
    UNTESTED,
    assert_passed,
    built,
    descendants,
    lengthy,
    tilthex,
)

PID = (EXAMPLES / "pid.c").read_text()
LAST_LINE = "    return 0;\n}\n"
HEADERS = "#include <stdlib.h>\n#include <string.h>\n#include <math.h>\n"
TURNING = {"reference.rpy_deg": [4, -5, 30]}
ECHO = """
#include <string.h>
#include "tilthex.h"
static double seen[38], far[19], lag, corner, slowest;
const tilthex_variable tilthex_signals[] = {{"seen", seen, 38}, {"far", far, 19}, {"lag", &lag, 1},
                                            {"corner", &corner, 1}, {0}};
int tilthex_init(const tilthex_vehicle *v) {
    lag = v->rotor_lag, corner = v->allocation[5][v->rotors - 1], slowest = v->min_hz[7];
    return 0;
}
int tilthex_step(const tilthex_state *s, const tilthex_reference *r, tilthex_command *c) {
    static double seconds[200];
    static tilthex_setpoint rows[200];
    for (int i = 0; i < 200; i++) seconds[i] = 0.01 * i;
    r->ahead(seconds, 200, rows);
    memcpy(far, &rows[150], sizeof far);
    double flat[] = {s->t, s->period, s->position[2], s->accel[2], s->speed_hz[7], s->pose_age,
                     s->tick, s->phase, s->speed_measured, s->failed_rotor, s->imu_failed};
    memcpy(seen, flat, sizeof flat);
    memcpy(seen + 19, &r->now, sizeof r->now);
    for (int i = 0; i < 8; i++) c->speed_hz[i] = slowest + 0.1 * (i + 1);
    return 0;
}
"""


def breaking(statement):
    """The example, which runs this statement from t = 0.2 s."""
    return (
        HEADERS + PID.removesuffix(LAST_LINE) + f"if (state->t > 0.2) {{{statement};}}" + LAST_LINE
    )


@pytest.fixture(scope="module")
def pid(tmp_path_factory):
    return {"controller.library": built(PID, tmp_path_factory.mktemp("pid"))}


def test_the_example_flies_as_its_python_twin_and_starts_afresh_each_time(pid):
    settings, before = {**BRIEF, **TURNING, "controller.parameters.ki": 5}, os.sched_getaffinity(0)
    others = descendants(os.getpid())
    first, second = (bench.run("hover", settings | pid) for _ in range(2))
    twin = bench.run("hover", settings | {"controller.custom": f"{EXAMPLES}/pid_twin.py:Pid"})
    assert np.abs(first["position"] - twin["position"]).max() < 1e-9
    assert np.nanmax(np.abs(first["own.integral"] - twin["own.integral"])) < 1e-9
    assert np.array_equal(first["position"], second["position"])
    assert os.sched_getaffinity(0) == before and set(descendants(os.getpid())) <= set(others)


@pytest.mark.lengthy
def test_the_example_passes_flies_alike_in_lockstep_and_replays(pid, tmp_path):
    fast = bench.run(EXAMPLES / "pid.toml", pid)
    assert_passed(fast)
    untested = pid | UNTESTED
    lockstep = bench.run(EXAMPLES / "pid.toml", untested, clock="lockstep", out=tmp_path)
    assert np.array_equal(fast["position"], lockstep["position"])
    assert not any(each.change.any() for each in replay(tmp_path, ["controller"], {}))
    unstable = bench.run(EXAMPLES / "pid.toml", pid | {"controller.parameters.ki": -0.5})
    assert unstable.summary["stability"]["stable"] is False


@pytest.mark.lengthy
def test_it_builds_as_cpp_too(tmp_path):
    library = built(PID, tmp_path, compiler="g++")
    assert_passed(bench.run("hover", {**BRIEF, "controller.library": library}))


def test_the_headers_structures_hold_what_the_bench_has(tmp_path):
    own = {"controller.library": built(ECHO, tmp_path), "controller.rate_hz": 10}
    run = bench.run("hover", {**BRIEF, **own, "vehicle": "octorotor"})
    tick, state, vehicle = 350, run.topics["state"], run.plan.scenario.vehicle
    seen = run["own.seen"][tick]
    sent = [state[name][tick] for name in ("t", "position", "accel", "speed_hz", "pose_age")]
    assert seen[:6].tolist() == [sent[0], 0.1, sent[1][2], sent[2][2], sent[3][7], sent[4]]
    assert seen[6:11].tolist() == [tick, 1, 0, 0, 0]
    assert np.array_equal(seen[19:22], run["ref_position"][tick])
    assert run["own.far"][tick].tolist() == [0, 0, 0.5] + [0] * 6 + [1] + [0] * 9
    assert (run["own.lag"][tick], run["own.corner"][tick]) == (0.03, vehicle.allocation()[5, 7])
    assert run["speed_hz"][tick] == pytest.approx(16 + 0.1 * np.arange(1, 9))


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("*(volatile int *)0 = 1", "law.so crashed with SIGSEGV"),
        lengthy("for (volatile double *p = integral;; p++) *p = 1", "crashed with SIG"),
        lengthy("abort()", "crashed with SIGABRT"),
        lengthy("exit(0)", "law.so exited with 0"),
        lengthy("for (volatile int i = 0;;) i = 1", "law.so hung for 1 s"),
        lengthy("return 7", "returned 7"),
        lengthy("command->moment[1] = NAN", "the moment must be 3 finite numbers"),
        lengthy("command->speed_hz[0] = 60", "wrote force, moment, speed_hz"),
    ],
)
def test_a_library_that_fails_in_the_air_is_named_and_landed(tmp_path, statement, words):
    own = {"controller.library": built(breaking(statement), tmp_path), "timing.silence": 2}
    run = bench.load(bench.run("hover", BRIEF | own, out=tmp_path / "run").folder)
    assert run.summary["ended"] == "fault" and words in run.summary["reason"]
    assert not run.summary["crashes"] and 0 < run["touchdown_speed"].max() < 0.5


@pytest.mark.parametrize(
    ("source", "parameters", "words"),
    [
        ("int step(void) { return 0; }", {}, "Include tilthex.h"),
        (PID.replace("tilthex_step", "step"), {}, "has no tilthex_step"),
        (PID.replace("mass = vehicle->mass;", "return 3;"), {}, "tilthex_init returned 3"),
        (HEADERS + PID.replace("mass = vehicle->mass;", "abort();"), {}, "SIGABRT"),
        (PID.replace('"integral"', '"a b"'), {}, "can't name a signal"),
        (PID, {"kq": 1}, "It has: kp, kd"),
        (PID, {"kp": [1, 2]}, "Give a number"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_library_that_cant_start_is_bad_input(tmp_path, source, parameters, words):
    own = {"controller.library": built(source, tmp_path), "controller.parameters": parameters}
    with pytest.raises(bench.BadInput, match=words):
        bench.run("hover", BRIEF | own)


@pytest.mark.parametrize("file", ["absent.so", EXAMPLES / "pid.c"])
def test_a_file_that_is_no_library_gets_the_line_that_builds_one(file):
    with pytest.raises(bench.BadInput, match="cc -shared"):
        bench.run("hover", {**BRIEF, "controller.library": file})


@pytest.mark.lengthy
def test_a_campaign_goes_on_past_a_library_that_crashes(tmp_path):
    built(breaking("if (ki > 5) abort()"), tmp_path)
    (tmp_path / "sweep.toml").write_text(
        'scenario = "hover"\ngrid = { "controller.parameters.ki" = [9, 2] }\n'
        'set = { "controller.library" = "law.so", "expect.stability" = "untested" }\n'
    )
    tilthex("campaign", tmp_path / "sweep.toml", "--out", tmp_path / "out")
    lines = (tmp_path / "out" / "results.jsonl").read_text().splitlines()
    crashed, sound = sorted(map(json.loads, lines), key=lambda result: result["index"])
    assert "SIGABRT" in crashed["reason"] and sound["passed"]


def test_tune_finds_a_librarys_parameters(pid):
    numbers = tuning.numbers_of(load_plan("hover", pid | {"controller.parameters.kd": 5}), ())
    assert numbers == {"kp": 14, "kd": 5, "ki": 8, "kr": 80, "kw": 18}
