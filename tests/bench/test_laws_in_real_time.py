"""Laws that have a process of their own, in real time. These hold on a busy machine."""

import json
import signal
import time

import numpy as np
import pytest

import bench
from bench.results.replay import replay
from tests.bench.test_c_library import breaking
from tests.bench.test_law_programs import changed
from tests.laws import named
from tests.support import BRIEF, ROOT, Running, built, lengthy, tilthex

ANY_TIMING = {"timing.missed": 1, "timing.gap": 100}
EMULATED = ("hil", "hover", "--mode", "flight", "--emulate", "--watchdog", 1)


def flown(folder, settings, command=("run", "hover")):
    sets = []
    for key, value in (BRIEF | settings).items():
        parts = value.items() if isinstance(value, dict) else ()
        for name, part in [(f"{key}.{k}", v) for k, v in parts] or [(key, value)]:
            sets += ["--set", f"{name}={json.dumps(part)}"]
    done = tilthex(*command, *sets, "--out", folder / "run")
    return done, bench.load(folder / "run")


def landed(run):
    return not run.summary["crashes"] and 0 < run["touchdown_speed"].max() < 1


def test_a_law_that_is_too_slow_is_named_while_the_loop_goes_on(tmp_path):
    done, run = flown(tmp_path, named("Computing", seconds=0.014) | {"controller.rate_hz": 100})
    law = run.summary["law"]
    assert done.returncode == 1 and "The law, at 100 Hz, missed its deadline" in done.stdout
    assert law["late"] == law["answers"] and law["compute_time"] >= 0.014
    assert f"set controller.compute_time = {law['compute_time']:g}" in done.stdout
    assert len(run.during("track")["t"]) > 5 * len(set(run.during("track")["own.asked"]))
    assert run.summary["timing"]["stages_us"]["controller"]["p50"] < 2000
    again = replay(run.folder, ["controller"], {"controller.parameters.seconds": 0})
    assert not any(each.change.any() for each in again)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("then", "words"),
    [("raise", "ZeroDivisionError"), ("die", "crashed with SIGABRT"), ("hang", "gave no answer")],
)
def test_the_bench_lands_for_a_slow_law_that_fails(tmp_path, then, words):
    done, run = flown(tmp_path, named("Computing", then=then) | {"controller.rate_hz": 100})
    assert done.returncode == 3 and words in run.summary["reason"] and landed(run)
    assert ("1 / 0" in done.stderr) == (then == "raise")


@pytest.mark.lengthy
@pytest.mark.both_lanes
def test_a_class_that_spins_in_the_loop_is_killed_once_the_watchdog_has_acted(tmp_path):
    done, run = flown(tmp_path, named("Computing", then="hang"))
    assert done.returncode == 3 and "the loop sent no command" in run.summary["reason"]
    assert "nothing ended this" not in done.stderr


@pytest.mark.lengthy
def test_one_signal_ends_a_class_that_spins_on_the_fast_clock_and_shows_where(tmp_path):
    law = f'controller={{custom="{ROOT}/tests/laws.py:Computing", parameters.then="hang"}}'
    sets = ("--set", law, "--set", "expect.stability=untested")
    with Running("run", "hover", "--clock", "fast", *sets, "--out", tmp_path) as running:
        running.until("track")
        time.sleep(2)
        running.signal("supervisor", signal.SIGTERM)
        assert running.finish() == 130 and "in spin" in running.output
    assert "stuck" in bench.load(tmp_path).summary["reason"] and "bench/" not in running.output


@pytest.mark.parametrize(
    ("statement", "words", "more", "command"),
    [
        lengthy("*(volatile int *)0 = 1", "SIGSEGV", {}, EMULATED),
        lengthy("*(volatile int *)0 = 1", "SIGSEGV", {"controller.rate_hz": 100}, ("run", "hover")),
        lengthy("for (volatile int i = 0;;) i = 1", "hung for 0.25 s", {}, ("run", "hover")),
    ],
)
def test_the_bench_lands_for_a_library_that_fails(tmp_path, statement, words, more, command):
    library = {"controller.library": built(breaking(statement), tmp_path)}
    done, run = flown(tmp_path, library | more, command)
    assert done.returncode == 3 and words in run.summary["reason"] and landed(run)
    assert "Traceback" not in done.stderr and run["height"].max() > 0.3


@pytest.mark.lengthy
def test_a_program_gets_the_escs_own_speeds_in_emulated_flight(tmp_path):
    told = "answer['signals'] = {'hz': state['speed_hz'], 'measured': state['speed_measured']}"
    program = changed(tmp_path, told) | {"controller.setpoint": True}
    _, run = flown(tmp_path, program | ANY_TIMING, EMULATED)
    given = run["own.measured"] >= 0
    assert run.summary["ended"] == "completed" and run["own.measured"][given].mean() > 0.9
    reported = set(map(tuple, run.topics["speeds"]["speed_hz"]))
    assert set(map(tuple, run["own.hz"][run["own.measured"] == 1])) <= reported
    assert np.ptp(run["own.hz"][given]) > 1
