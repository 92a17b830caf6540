"""The four processes: they fly as the fast clock does, and leave nothing behind."""

import os
import resource
import signal
import tempfile
import time

import msgpack
import numpy as np
import pytest
import zmq

import bench
from tests.onboard.sshd import free_port
from tests.support import ANY_TIMING, Running, lengthy, summary_of, tilthex

LONG = ["run", "hover", "--set", "reference.duration=600", *ANY_TIMING]
TROUBLE = [
    {"target": "hop.imu", "kind": "jitter", "size": 0.005},
    {"target": "hop.state", "kind": "loss", "size": 0.1},
    {"target": "hop.wrench", "kind": "delay", "at": 0.2, "size": 0.004},
    {"target": "hop.rotors", "kind": "loss", "size": 0.1},
    {"target": "imu", "kind": "off", "at": 0.3, "duration": 0.02},
    {"target": "vehicle", "kind": "turbulence", "size": 0.3},
    *(
        {"target": name, "kind": "stall", "at": 0.5 + i / 10, "duration": 0.01}
        for i, name in enumerate(("plant", "estimator", "controller", "allocator"))
    ),
]


@pytest.mark.parametrize("faults", [lengthy([]), TROUBLE], ids=["plain", "with faults"])
def test_lockstep_and_fast_are_bit_identical(tmp_path, faults):
    settings = {"reference.duration": 4, "reference.amplitude": 0.4, "faults": faults}
    settings["expect.stability"] = "untested"  # the probe is the same under both
    fast = bench.run("exp1_1", settings)
    lockstep = bench.run("exp1_1", settings, clock="lockstep", out=tmp_path)
    assert fast.summary["ended"] == "completed" and fast["at_bound"].any()
    assert (
        fast.topics.keys()
        == lockstep.topics.keys()
        >= {"imu", "mocap", "state", "wrench", "rotors", "truth"}
    )
    for topic, fields in fast.topics.items():
        for field, values in fields.items():
            assert values.tobytes() == lockstep.topics[topic][field].tobytes(), (topic, field)
    assert len(lockstep.summary["events"]) == len(faults)
    assert "No differences" in tilthex("replay", tmp_path, "--out", tmp_path / "replay.csv").stdout


@pytest.mark.lengthy
def test_lockstep_waits_for_a_recorder_that_is_behind(tmp_path):
    with Running(
        "run", "hover", "--clock", "lockstep", "--set", "reference.duration=8", "--out", tmp_path
    ) as run:
        run.until("arm")
        run.signal("recorder", signal.SIGSTOP)
        time.sleep(3)
        run.signal("recorder", signal.SIGCONT)
        assert run.finish() == 0
    topics = bench.load(tmp_path).topics
    for topic in ("imu", "state", "wrench", "rotors"):
        assert set(np.diff(topics[topic]["tick"])) == {1}


def test_a_command_takes_effect_one_tick_after_its_sample():
    run = bench.run("hover", {"plant.ideal": True})
    # The speeds at sample k + 2 are those held since sample k + 1.
    assert np.array_equal(
        run.topics["truth"]["speed_hz"][2:], run.topics["rotors"]["speed_hz"][:-2]
    )


@pytest.mark.parametrize(
    ("victim", "clock"),
    [
        ("plant", "realtime"),
        lengthy("estimator", "lockstep"),
        lengthy("allocator", "realtime"),
        ("recorder", "realtime"),
        lengthy("supervisor", "realtime"),
        lengthy("supervisor", "lockstep"),
    ],
)
def test_a_death_is_noticed_and_nothing_is_left_behind(tmp_path, victim, clock):
    with (
        tempfile.TemporaryDirectory() as sockets,
        Running(
            *LONG, "--clock", clock, "--out", tmp_path, env=os.environ | {"TMPDIR": sockets}
        ) as run,
    ):
        run.until("track")
        assert {"plant", "estimator", "controller", "allocator", "recorder"} <= run.pids.keys()
        run.signal(victim, signal.SIGKILL)
        status = run.finish()
        assert os.listdir(sockets) == []
    if victim == "supervisor":
        assert tilthex("report", tmp_path).returncode == 0
    else:
        assert status == 3 and "Traceback" not in run.output
    summary = summary_of(tmp_path)
    assert (summary["ended"], summary["verdict"]) == ("fault", "fail")
    assert f"the {victim} died" in summary["reason"]
    assert summary["recording"]["cut"] == (victim == "recorder")
    assert bench.load(tmp_path)["t"][-1] > -1  # it was at t = 0 or later, so under a second is lost


def test_a_supervisor_killed_while_starting_leaves_nothing_behind(tmp_path):
    with (
        tempfile.TemporaryDirectory() as sockets,
        Running(*LONG, "--out", tmp_path, env=os.environ | {"TMPDIR": sockets}) as run,
    ):
        run.until("starting")
        run.signal("supervisor", signal.SIGKILL)
        run.finish()
        assert os.listdir(sockets) == []


def test_a_flight_does_not_need_the_process_that_forked_it(tmp_path):
    with Running("run", "hover", "--clock", "lockstep", "--out", tmp_path) as run:
        run.until("starting")
        run.signal("nursery", signal.SIGKILL)
        assert run.finish() == 0


def test_a_long_temporary_path_does_not_break_the_sockets(tmp_path):
    (deep := tmp_path / ("x" * 120)).mkdir()
    done = tilthex(
        "run",
        "hover",
        "--clock",
        "lockstep",
        "--out",
        tmp_path / "run",
        env=os.environ | {"TMPDIR": str(deep)},
    )
    assert done.returncode == 0


@pytest.mark.parametrize("clock", ["fast", "lockstep"])
def test_a_recording_cut_by_a_full_disk_opens_and_says_so(tmp_path, hover_folder, clock):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    done = tilthex(*LONG, "--clock", clock, "--out", tmp_path, preexec_fn=small_disk)
    assert done.returncode == 3 and "Traceback" not in done.stderr
    assert "could not be written" in summary_of(tmp_path)["reason"]
    assert "The recording was cut" in tilthex("report", tmp_path).stdout
    assert "The recording was cut" in (tmp_path / "report.html").read_text()
    assert len(bench.load(tmp_path)["t"]) > 1000


def test_a_recording_cut_anywhere_opens_as_far_as_it_goes(tmp_path, hover_folder):
    whole, lengths = (hover_folder / "flight.mcap").read_bytes(), []
    for cut in (6000, len(whole) // 3, len(whole) // 2 + 1, len(whole) - 9):
        (tmp_path / "flight.mcap").write_bytes(whole[:cut])
        run = bench.load(tmp_path)
        assert run.summary["recording"]["cut"] and not run.passed
        lengths.append(len(run["t"]))
    assert lengths == sorted(lengths) and lengths[-1] == len(bench.load(hover_folder)["t"])


def test_the_stream_is_topic_then_msgpack_on_loopback(tmp_path):
    port = free_port()
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as viewer,
        Running(*LONG, "--stream", "--stream-port", port, "--out", tmp_path) as run,
    ):
        run.until("arm")
        viewer.rcvtimeo, viewer.linger = 60_000, 0
        viewer.subscribe(b"state")
        viewer.connect(f"tcp://127.0.0.1:{port}")
        topic, data = viewer.recv_multipart()
        with open("/proc/net/tcp") as table:
            listening = [
                row.split()[1]
                for row in table
                if row.split()[3] == "0A" and row.split()[1].endswith(f":{port:04X}")
            ]
        run.signal("supervisor", signal.SIGINT)
        run.finish()
    assert topic == b"state" and len(msgpack.unpackb(data)["attitude"]) == 4
    assert listening == [f"0100007F:{port:04X}"]
