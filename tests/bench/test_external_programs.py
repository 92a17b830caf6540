"""A program in the controller's place, and peers that fall silent."""

import json

import pytest

import bench
from tests.support import ANY_TIMING, EXAMPLES, lengthy, summary_of, tilthex

CONNECT = 'states.subscribe(b"")\n'
ANSWER = "    wrenches.send("
HEARTBEATS = """
for socket in (states, wrenches):
    socket.heartbeat_ivl, socket.heartbeat_timeout = 100, 1500
"""
HANGING = """
import time
from linear_pd import LinearPd

class Hanging(LinearPd):
    def step(self, state, reference):
        if state.t >= 0.5 and not hasattr(self, "slept"):
            self.slept = time.sleep({seconds})
        return super().step(state, reference)
"""


def fly_changed(folder, clock, before, lines, *more):
    """Fly the example program with `lines` put in before the text `before`."""
    source = (EXAMPLES / "external_controller.py").read_text()
    assert source.count(before) == 1
    (folder / "program.py").write_text(source.replace(before, lines + before))
    command = json.dumps(["{python}", str(folder / "program.py")])
    done = tilthex(
        *("run", EXAMPLES / "external_controller.toml", "--clock", clock, *ANY_TIMING, *more),
        *("--set", f"controller.command={command}", "--out", folder / "run"),
    )
    assert "Traceback" not in done.stderr
    return done.returncode, summary_of(folder / "run")


@pytest.mark.lengthy
@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_an_external_program_takes_the_controllers_place(tmp_path, clock):
    tilthex(
        "run",
        EXAMPLES / "external_controller.toml",
        "--clock",
        clock,
        *ANY_TIMING,
        "--out",
        tmp_path,
    )
    run = bench.load(tmp_path)
    assert run.summary["ended"] == "completed"
    assert run["position_error"][(run["t"] > 1) & (run["t"] < 3)].mean() < 0.03


def test_an_external_program_that_exits_ends_the_run(tmp_path):
    done = tilthex(
        "run",
        "hover",
        "--set",
        'controller.command=["{python}", "-c", "exit(4)"]',
        "--out",
        tmp_path,
    )
    assert done.returncode == 3 and "exited with 4" in summary_of(tmp_path)["reason"]


@pytest.mark.lengthy
@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_a_program_may_use_zeromqs_heartbeats(tmp_path, clock):
    _, summary = fly_changed(tmp_path, clock, CONNECT, HEARTBEATS)
    assert (summary["ended"], summary["stability"]["stable"]) == ("completed", True)


@pytest.mark.parametrize(
    "instead",
    [
        "continue",
        lengthy("__import__('time').sleep(1000)"),
        lengthy("wrenches.close(); __import__('time').sleep(1000)"),
        lengthy("[wrenches.send(msgpack.packb(token)) or states.poll(5) for _ in range(10**6)]"),
    ],
    ids=["no answer", "asleep", "hung up", "only handshakes"],
)
@pytest.mark.lengthy
def test_a_silent_program_ends_the_probe_and_the_flight(tmp_path, instead):
    lines = '    token = {"topic": "token", "tick": -1, "t": 0.0}\n'
    lines += f"    if message['t'] >= 1:\n        {instead}\n"
    status, summary = fly_changed(tmp_path, "lockstep", ANSWER, lines, "--set", "timing.silence=3")
    said = "the controller's program fell silent for 3 s at t = 1.000 s"
    assert status == 3 and said in summary["reason"] and "timing.silence" in summary["reason"]
    assert summary["stability"]["stable"] is None and said in summary["stability"]["text"]
    assert bench.load(tmp_path / "run")["t"][-1] == pytest.approx(1, abs=0.003)


@pytest.mark.lengthy
def test_a_program_that_only_repeats_its_last_wrench_is_silent(tmp_path):
    lines = """    while message["t"] >= 1:
        wrenches.send(last)
        __import__("time").sleep(0.2)
    if message["topic"] == "state":
        last = msgpack.packb(wrench_for(message))
"""
    status, summary = fly_changed(tmp_path, "lockstep", ANSWER, lines, "--set", "timing.silence=3")
    assert status == 3 and "the controller's program fell silent for 3 s" in summary["reason"]
    assert summary["stability"]["stable"] is None


@pytest.mark.lengthy
def test_a_program_that_falls_silent_late_in_the_probe_is_not_called_stable(tmp_path):
    lines = "    if scenario['name'] == 'twin' and message['t'] >= 5:\n        continue\n"
    status, summary = fly_changed(tmp_path, "lockstep", ANSWER, lines, "--set", "timing.silence=3")
    assert (status, summary["ended"], summary["stability"]["stable"]) == (1, "completed", None)


@pytest.mark.parametrize(("seconds", "ended"), [(1000, "fault"), lengthy(1, "completed")])
def test_lockstep_waits_for_a_slow_class_but_not_for_ever(tmp_path, seconds, ended):
    (tmp_path / "linear_pd.py").write_text((EXAMPLES / "linear_pd.py").read_text())
    (tmp_path / "mine.py").write_text(HANGING.format(seconds=seconds))
    settings = {
        "controller.custom": f"{tmp_path}/mine.py:Hanging",
        "timing.silence": 4,
        "expect.stability": "untested",
    }
    summary = bench.run("hover", settings, clock="lockstep", out=tmp_path / "run").summary
    assert summary["ended"] == ended
    assert ("your controller fell silent" in summary["reason"]) == (ended == "fault")


@pytest.mark.lengthy
def test_a_program_may_name_a_failed_rotor(tmp_path):
    lines = """    if message["topic"] == "state":
        named = wrench_for(message) | {"failed_rotor": 2 * (message["t"] < -3)}
        wrenches.send(msgpack.packb(named))
        continue
"""
    untested = ["--set", 'expect.stability="untested"']
    assert fly_changed(tmp_path, "lockstep", ANSWER, lines, *untested)[1]["ended"] == "completed"
    assert set(bench.load(tmp_path / "run").topics["wrench"]["failed_rotor"]) == {0, 2}
