"""Facts about the timing monitor that hold however busy the machine is."""

import ctypes
import os
import signal
import struct
import time
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.benchmark.measures import OVERRUNNING, overrunning
from bench.flight.monitor import Monitor
from bench.processes.keep_awake import Usage, proven_pause
from bench.results import timing as analysis
from bench.results import wording
from bench.results.pauses import HostEvidence, Pause
from nodes.runtime.messages import RotorCommand
from nodes.runtime.scheduling import LONGEST_SLICE_NS
from scenarios.schema import Budget
from tests.support import (
    ANY_TIMING,
    Running,
    host_stalled,
    lengthy,
    summary_of,
    tilthex,
    wait_until,
)

pytestmark = pytest.mark.timing
STALL_TIMES = np.arange(-2.4, 0.5, 0.2).round(1).tolist()
BRIEF = {"reference.duration": 0.6}
BRIEFLY = ["--set", "reference.duration=0.6", "--set", "flight.arm_time=0.3"]


def assert_accounted_for(run):
    timing, ticks = run.summary["timing"], run.topics["timing"]["tick"]
    assert np.array_equal(ticks, np.arange(len(run.topics["truth"]["tick"])))
    assert timing["on_time"] + timing["late"] + timing["lost"] == timing["ticks"] == len(ticks)
    assert sum(timing["causes"].values()) == timing["missed"] == timing["late"] + timing["lost"]
    assert timing["ticks"] - timing["lost"] <= len(run.topics["rotors"]["tick"])


@pytest.mark.parametrize(
    "node", ["plant", lengthy("estimator"), lengthy("controller"), lengthy("allocator")]
)
def test_a_5_ms_stall_is_caught_and_put_down_to_its_node(tmp_path, node):
    stalls = [{"target": node, "kind": "stall", "at": at, "duration": 0.005} for at in STALL_TIMES]
    run = bench.run(
        "hover", {**BRIEF, "faults": stalls, "timing.missed": 0}, clock="realtime", out=tmp_path
    )
    assert_accounted_for(run)
    assert "ticks missed" in [
        check["name"] for check in run.summary["checks"] if not check["passed"]
    ]
    stamps = analysis.stamps_us(run.topics)
    struck = np.isin(run.topics["timing"]["t"], [event["t"] for event in run.summary["events"]])
    assert not np.any((stamps[:, -1] - stamps[:, 0])[struck] < 5000)
    blamed = [analysis.CAUSES[i] for i in analysis.causes(stamps, struck, 2000)]
    assert blamed.count(node) > len(stalls) / 2  # a busy host can take some of them for itself
    causes = run.summary["timing"]["causes"]
    assert causes[node] + causes.get("host", 0) >= blamed.count(node)


def test_lost_and_delayed_messages_are_put_down_to_their_hops(tmp_path):
    faults = [
        {"target": "hop.state", "kind": "loss", "at": -2.0, "duration": 0.8, "size": 0.5},
        {"target": "hop.rotors", "kind": "delay", "at": -1.0, "duration": 0.6, "size": 0.004},
    ]
    run = bench.run("hover", {**BRIEF, "faults": faults}, clock="realtime", out=tmp_path)
    assert_accounted_for(run)
    timing = run.summary["timing"]
    assert timing["causes"]["hop.state"] > 50 and timing["causes"]["hop.rotors"] > 75
    assert timing["lost"] > 50 and timing["late"] > 75 and timing["latency_us"]["max"] > 4000
    assert "No differences" in tilthex("replay", tmp_path, "--out", tmp_path / "replay.csv").stdout


def test_a_stopped_plant_is_not_the_hosts_fault_and_is_not_made_up_in_a_burst(tmp_path):
    with Running(
        "run", "hover", "--set", "reference.duration=1", *ANY_TIMING, "--out", tmp_path
    ) as running:
        running.until("arm")
        running.signal("plant", signal.SIGSTOP)
        time.sleep(0.2)
        running.signal("plant", signal.SIGCONT)
        running.finish()
    run = bench.load(tmp_path)
    assert_accounted_for(run)
    assert (
        run.summary["timing"]["loop"]["longest_gap"] >= 0.1
        and run.summary["timing"]["loop"]["missed"] >= 50
    )
    assert len(run.topics["imu"]["tick"]) <= run.summary["timing"]["ticks"] - 90


def test_under_fifo_each_stage_outranks_the_one_before_and_the_plant_outranks_all(tmp_path):
    with Running("run", "hover", *BRIEFLY, *ANY_TIMING, "--out", tmp_path) as running:
        running.until("arm")
        if os.sched_getscheduler(running.pids["plant"]) != os.SCHED_FIFO:
            pytest.skip("SCHED_FIFO is not allowed here")
        priorities = []
        for name in ("estimator", "controller", "allocator", "plant"):
            pid = running.pids[name]
            threads = map(int, os.listdir(f"/proc/{pid}/task"))
            own = os.sched_getparam(pid).sched_priority
            priorities += [own, max(os.sched_getparam(t).sched_priority for t in threads)]
        running.finish()
    assert priorities == sorted(set(priorities)) and priorities[-1] <= 50  # the manual's limit


def slice_ns(pid=0):
    """By `sched_getattr`. It is 0 before Linux 6.12, when a thread couldn't choose one."""
    layout = struct.Struct("24xQ16x")
    answer = ctypes.create_string_buffer(layout.size)
    if call := {"x86_64": 315, "aarch64": 275}.get(os.uname().machine):
        ctypes.CDLL(None).syscall(call, pid, answer, layout.size, 0)
    return layout.unpack(answer)[0]


needs_slices = pytest.mark.skipif(not slice_ns(), reason="a thread can't choose its time slice")


@needs_slices
def test_everything_off_the_loops_core_gives_way_to_serial_data(tmp_path):
    flight = ["hover", "--mode", "escs", "--emulate", *BRIEFLY, *ANY_TIMING]
    with Running("hil", *flight, "--out", tmp_path) as running:
        running.until("arm")
        loop = os.sched_getaffinity(running.pids["plant"])
        witnesses = [pid for pid in running.pids.values() if is_witness(pid)]
        wait_until(lambda: all(len(os.sched_getaffinity(pid)) == 1 for pid in witnesses), "pinning")
        beside = [pid for pid in witnesses if os.sched_getaffinity(pid) != loop]
        slices = [slice_ns(pid) for pid in (running.process.pid, running.pids["recorder"], *beside)]
        running.finish()
    assert beside or len(os.sched_getaffinity(0)) == 1
    assert set(slices) == {LONGEST_SLICE_NS}


def is_witness(pid):
    return "keep_awake" in Path(f"/proc/{pid}/cmdline").read_text()


@needs_slices
def test_a_run_gives_its_caller_back_the_usual_time_slice(tmp_path):
    usual = slice_ns()
    bench.run("hover", {**BRIEF, "flight.arm_time": 0.3}, clock="realtime", out=tmp_path)
    assert slice_ns() == usual < LONGEST_SLICE_NS


@pytest.mark.lengthy
def test_a_stopped_recorder_does_not_stop_the_loop_and_its_loss_is_reported(tmp_path):
    with Running("run", "hover", *ANY_TIMING, "--out", tmp_path) as running:
        running.until("arm")
        running.signal("recorder", signal.SIGSTOP)
        running.until("land")
        running.signal("recorder", signal.SIGCONT)
        assert running.finish() == 1
    summary = summary_of(tmp_path)
    assert summary["ended"] == "completed" and summary["recording"]["dropped"] > 1000
    assert "The recorder fell behind" in running.output


@pytest.mark.lengthy
def test_what_is_still_queued_for_a_stopped_recorder_at_the_end_is_counted(tmp_path):
    low = "reference.position=[0,0,0.3]"
    with Running("run", "hover", *ANY_TIMING, "--set", low, "--out", tmp_path) as running:
        running.until("land")
        running.signal("recorder", signal.SIGSTOP)
        assert running.finish() == 1
    run, whole = bench.load(tmp_path), bench.run("hover", {"reference.position": [0, 0, 0.3]})
    ticks = len(whole["t"]) - len(run.topics["truth"]["tick"])
    assert run.summary["recording"]["dropped"] > 1.5 * ticks > 0  # truth and timing, at least


def timeline(ticks=6):
    """Each stage takes 20 µs."""
    return 2000.0 * np.arange(ticks)[:, None] + 20.0 * np.arange(10)


def blame(stamps):
    missed = ~(stamps[:, -1] - stamps[:, 0] <= 2000)
    return [analysis.CAUSES[i] for i in analysis.causes(stamps, missed, 2000)]


def test_ticks_queued_behind_a_stall_are_the_nodes_not_the_hops():
    stamps = timeline()
    stamps[1, 6:] += 5000
    stamps[2, 5:] = np.nan
    stamps[3, 5:] += 1100
    assert blame(stamps) == ["controller", "controller"]


def judged(stamps, evidence=None, excuse=True, delivered=None):
    """The `timing` table and the checks, for stamps in µs."""
    ns = np.nan_to_num(1e3 * stamps + 1e9).astype(int)
    ticks = np.arange(len(ns))
    timing = {"tick": ticks, "t": ticks / 500, "stamps": ns, "delivered": 0 * ticks}
    if delivered:
        timing["delivered"] = ns[:, -1] + 1000 * delivered
    found = analysis.summarise({"timing": timing}, 2_000_000, False, evidence or HostEvidence())
    return found, analysis.judge(found, Budget(), excuse)


def pause(start_us, end_us, taken_us):
    return Pause(10**9 + 1000 * start_us, 10**9 + 1000 * end_us, 1000 * taken_us)


def held_up(stage, ticks=100):
    """Tick 1 is held up for 60 ms in one stage, and the 29 ticks due meanwhile are lost."""
    stamps = timeline(ticks)
    stamps[1, stage + 1 :] += 59_500
    stamps[2:31, 1], stamps[2:31, 2:] = 61_800, np.nan
    return stamps


@pytest.mark.parametrize("stage", range(9))
def test_a_witnessed_pause_is_the_hosts_whichever_stage_it_struck(stage):
    evidence = HostEvidence([pause(2000, 61_900, 59_500)])
    timing, checks = judged(held_up(stage), evidence)
    assert timing["causes"] == {"host": 30} and timing["loop"]["longest_gap"] < 0.003
    assert [(c.passed, c.inconclusive) for c in checks] == [(False, True)] * 2
    assert not any(c.passed or c.inconclusive for c in judged(held_up(stage), evidence, False)[1])


@pytest.mark.parametrize(
    "evidence",
    [
        HostEvidence(),
        HostEvidence([pause(30_000, 31_000, 900)]),
        HostEvidence([pause(100_000, 160_000, 60_000)]),
        HostEvidence(other_cores=[pause(2000, 2500, 500)]),
    ],
    ids=["no witness", "a brief pause meanwhile", "a pause at another time", "another core"],
)
def test_a_slow_node_is_not_excused(evidence):
    timing, checks = judged(held_up(5), evidence)
    assert timing["causes"] == {"controller": 30}
    assert not any(check.passed or check.inconclusive for check in checks)


def test_a_pause_does_not_excuse_a_loop_that_is_slow_as_well():
    stamps = held_up(0)
    stamps[45::15, 6:] += 2100
    timing, checks = judged(stamps, HostEvidence([pause(2000, 61_900, 59_500)]))
    assert timing["causes"] == {"controller": 4, "host": 30}
    assert not any(check.inconclusive for check in checks)


@pytest.mark.parametrize(("latency", "late"), [(2000, 0), (2001, 1), (3900, 1)])
def test_a_tick_is_late_from_one_period_on(latency, late):
    stamps = timeline()
    stamps[2, -1] = stamps[2, 0] + latency
    assert judged(stamps)[0]["late"] == late
    monitor = Monitor(2_000_000, lambda timing: None)
    monitor.open(0, 0.0, (0, 1, 2))
    monitor.answer(RotorCommand(0, 0.0, [], [], "track"), 1000 * latency)
    assert monitor.missed == late


def test_the_time_on_the_serial_line_counts():
    assert judged(timeline(), delivered=1800)[0]["missed"] == 0
    assert judged(timeline(), delivered=1900)[0]["causes"] == {"serial": 6}


@pytest.mark.parametrize(
    ("absence", "steal", "proven"),
    [
        (Usage(wall=9000, own=100, queued=400, run=400), 0, 8500),
        (Usage(wall=9000, own=100, queued=8900, run=400), 0, 0),
        (Usage(wall=9000, own=100, queued=8900, run=400), 10_000, 8500),
        (Usage(wall=9000, own=100, queued=8900, run=8900), 10_000, 0),
    ],
    ids=["frozen", "another program", "stolen from a node", "a busy node"],
)
def test_the_witness_proves_only_what_nobody_here_used(absence, steal, proven):
    assert proven_pause(absence, 0, steal) == proven


@pytest.mark.parametrize("busy", [True, lengthy(False)])
def test_a_controller_that_overruns_every_15th_tick_fails_and_is_named(tmp_path, busy):
    (tmp_path / "slow.py").write_text(OVERRUNNING)
    own = overrunning("slow.py", busy)
    done = tilthex(
        "run", "hover", "--excuse-host", "--set", own, *BRIEFLY, "--out", "run", cwd=tmp_path
    )
    timing = summary_of(tmp_path / "run")["timing"]
    assert done.returncode == 1 and timing["causes"]["controller"] > 0.02 * timing["ticks"]


@pytest.mark.lengthy
def test_freezing_the_whole_run_is_witnessed_and_is_never_a_pass(tmp_path):
    """The budget is wide enough for a busy machine, and the freeze alone breaks it."""
    wide = ["--set", "timing.missed=1", "--set", "timing.gap=0.9"]
    with Running(
        "run",
        "hover",
        "--excuse-host",
        *wide,
        "--set",
        "checks=[]",
        "--set",
        "flight.arm_time=5",
        "--out",
        tmp_path,
    ) as running:
        running.until("arm")
        time.sleep(1)
        for number, seconds in ((signal.SIGSTOP, 1.2), (signal.SIGCONT, 0)):
            for name in running.pids:
                running.signal(name, number)
            time.sleep(seconds)
        assert running.finish() == 0
    assert summary_of(tmp_path)["verdict"] == "inconclusive" and host_stalled(tmp_path)
    for text in (running.output, (tmp_path / "report.html").read_text()):
        assert "inconclusive on this machine" in text and "proven pauses of the host" in text
    assert "PASS" not in running.output and not bench.load(tmp_path).passed


@pytest.mark.parametrize(
    ("scheduling", "verdict", "failed", "advised"),
    [
        ("ordinary", "fail", "ticks missed", True),
        ("SCHED_FIFO", "fail", "ticks missed", False),
        ("ordinary", "inconclusive", "ticks missed", False),
        ("ordinary", "fail", "tilt", False),
    ],
)
def test_a_run_that_fails_on_misses_without_fifo_is_told_of_it(
    scheduling, verdict, failed, advised
):
    summary = {
        "verdict": verdict,
        "checks": [{"name": name, "passed": name != failed} for name in ("ticks missed", "tilt")],
        "timing": {"scheduling": scheduling},
        "recording": {"cut": False, "dropped": 0},
    }
    assert any("SCHED_FIFO" in caution for caution in wording.cautions(summary)) == advised
