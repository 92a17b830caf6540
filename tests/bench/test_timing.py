"""Facts about the timing monitor that hold however busy the machine is."""

import signal
import time

import numpy as np
import pytest

import bench
from bench.timing import analysis
from tests.support import ANY_TIMING, Running, summary_of, tilthex

pytestmark = pytest.mark.timing
STALL_TIMES = np.arange(-2.4, 0.5, 0.2).round(1).tolist()
BRIEF = {"reference.duration": 0.6}


def assert_accounted_for(run):
    timing, ticks = run.summary["timing"], run.topics["timing"]["tick"]
    assert np.array_equal(ticks, np.arange(len(run.topics["truth"]["tick"])))
    assert timing["on_time"] + timing["late"] + timing["lost"] == timing["ticks"] == len(ticks)
    assert sum(timing["causes"].values()) == timing["missed"] == timing["late"] + timing["lost"]
    assert timing["ticks"] - timing["lost"] <= len(run.topics["rotors"]["tick"])


@pytest.mark.parametrize("node", ["plant", "estimator", "controller", "allocator"])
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
    fifo = run.summary["timing"]["scheduling"] == "SCHED_FIFO"
    blamed = [analysis.STAGES[i] for i in analysis.causes(stamps, struck, 2000, fifo)]
    assert blamed.count(node) > len(stalls) / 2  # a busy host can take some of them for itself
    assert run.summary["timing"]["causes"][node] >= blamed.count(node)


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


def test_a_pause_of_the_plant_is_the_hosts_and_is_not_made_up_in_a_burst(tmp_path):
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
        run.summary["timing"]["causes"]["host"] >= 90
        and run.summary["timing"]["longest_gap"] >= 0.19
    )
    assert len(run.topics["imu"]["tick"]) <= run.summary["timing"]["ticks"] - 90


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


def blame(stamps, preemptive=True):
    missed = ~(stamps[:, -1] - stamps[:, 0] <= 2000)
    return [analysis.STAGES[i] for i in analysis.causes(stamps, missed, 2000, preemptive)]


def test_ticks_queued_behind_a_stall_are_the_nodes_not_the_hops():
    stamps = timeline()
    stamps[1, 6:] += 5000
    stamps[2, 5:] = np.nan
    stamps[3, 5:] += 1100
    assert blame(stamps) == ["controller", "controller"]


def test_a_node_is_not_blamed_for_a_pause_that_held_up_the_timer_too():
    stamps = timeline()
    stamps[1, 6:] += 5000
    stamps[2, 1], stamps[2, 2:] = 7100, np.nan
    stamps[3, 1:] += 1200
    assert blame(stamps) == ["host", "host"]
