"""Flights whose nodes are reached through a real sshd, on loopback."""

import os
import shutil
import socket
import subprocess

import numpy as np
import pytest
import zmq

import bench
from nodes.runtime.messages import Imu, encode
from tests.onboard.far_end import BRIEFLY
from tests.onboard.sshd import needs
from tests.support import ANY_TIMING, BRIEF, EXAMPLES, ROOT, UNTESTED, built

pytestmark = [pytest.mark.lengthy, pytest.mark.both_lanes]
A_DAY_AHEAD = ["unshare", "--time", "--monotonic", "86400", "--fork"]
NODES = ("estimator", "controller", "allocator")
LOCKSTEP = ["--clock", "lockstep"]


def hiding(folder):
    """A prefix under which the far end can't see this folder."""
    needs("unshare", "--mount", "true")
    return ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder]


def assert_same_flight(one, other):
    assert one.topics.keys() - {"onboard"} == other.topics.keys()
    for topic, fields in other.topics.items():
        for field, values in fields.items():
            np.testing.assert_array_equal(one.topics[topic][field], values, f"{topic}.{field}")


def test_with_only_what_doctor_asked_for_lockstep_is_the_local_flight_bit_for_bit(far_end):
    with far_end.serving():
        for absent in ("pybullet", "scipy", "pydantic", "plotly", "mcap", "bench"):
            tried = [far_end.python, "-I", "-c", f"import {absent}"]
            assert subprocess.run(tried, capture_output=True).returncode
        doctor = far_end.command("doctor")
        assert doctor.returncode in (0, 1), doctor.output  # 1 is for a busy machine's link
        assert "a round trip to tcp://127.0.0.1:" in doctor.stdout
        done, summary = far_end.fly("run", "exp1_1", *LOCKSTEP)
    assert done.returncode == 0 and summary["verdict"] == "pass", done.output
    flown = bench.load(far_end.folder)
    assert_same_flight(flown, bench.run("exp1_1", UNTESTED))
    onboard, report = summary["onboard"], (far_end.folder / "report.html").read_text()
    assert onboard["ticks"] == len(flown["t"])
    assert all(onboard["stages_us"][node]["p50"] > 0 for node in NODES)
    for shown in (done.stdout, report):
        assert "hexa" in shown and onboard["processor"] in shown and "Headroom" in shown
        assert "this same machine" in shown


def test_a_clock_that_is_a_day_ahead_changes_no_stages_time(far_end, tmp_path):
    needs(*A_DAY_AHEAD, "true")
    delay = {"target": "hop.imu", "kind": "delay", "size": 0.004, "at": 0.0, "duration": 0.4}
    faults = "faults=[{target='hop.imu', kind='delay', size=0.004, at=0.0, duration=0.4}]"
    with far_end.serving(A_DAY_AHEAD):
        done, summary = far_end.fly("run", "hover", *BRIEFLY, *ANY_TIMING, "--set", faults)
    assert done.returncode == 0, done.output
    topics = bench.load(far_end.folder).topics
    apart = (topics["onboard"]["stamps"][0, 0] - topics["timing"]["stamps"][0, 0]) / 1e9
    assert apart == pytest.approx(86400, abs=1)
    settings = BRIEF | {"faults": [delay]}
    local = bench.run("hover", settings, clock="realtime", out=tmp_path / "local").summary
    for node in NODES:  # a shared machine's speed changes twofold
        there, here = (each["timing"]["stages_us"][node]["p50"] for each in (summary, local))
        assert 1 / 4 < there / here < 4
    onboard, latency = summary["onboard"], summary["timing"]["latency_us"]["p50"]
    assert 0 < onboard["network_us"]["p50"] < latency and 0 < onboard["own_us"]["p50"] < latency
    # A plant that its machine holds up skips ticks, and what is never sent can't be late.
    delayed = np.sum((topics["timing"]["t"] >= 0) & (topics["timing"]["t"] < delay["duration"]))
    assert onboard["causes"]["hop.imu"] >= 0.8 * delayed >= 40
    assert onboard["own_us"]["p99"] > 4000


@pytest.mark.parametrize("clock", ["realtime", "lockstep"])
def test_a_controller_that_overruns_is_named_and_the_network_is_not(far_end, clock):
    needs(*A_DAY_AHEAD, "true")
    law = f'controller={{custom="{ROOT}/tests/laws.py:Computing", parameters.seconds=0.0022}}'
    slept = 'faults=[{target="controller", kind="stall", at=0.0, duration=0.01}]'
    with far_end.serving(A_DAY_AHEAD):
        done, summary = far_end.fly(
            "run", "hover", *BRIEFLY, "--clock", clock, "--set", law, "--set", slept
        )
    assert done.returncode == 1, done.output
    assert "hexa is too slow for this loop" in done.stdout
    assert "because of the controller" in done.stdout and "network is the cause" not in done.stdout
    onboard = summary["onboard"]
    assert onboard["stages_us"]["controller"]["p50"] > 2200 and onboard["headroom_us"]["p99"] < 0
    assert onboard["causes"]["controller"] > 0.5 * onboard["ticks"]


def test_the_users_files_go_along_and_the_signals_and_traceback_come_back(
    far_end, tmp_path, monkeypatch
):
    monkeypatch.setenv("LAW_OFFSET", "100")
    project = tmp_path / "it's $(touch a) project"
    for folder in ("laws", "common", "data", "logs"):
        (project / folder).mkdir(parents=True)
    shutil.copy(EXAMPLES / "linear_pd.py", project / "common")
    (project / "data/offset.txt").write_text("40")
    (project / "data/named.txt").write_text("2")
    (project / "logs/flight.csv").write_text("an earlier log")
    (project / "laws/late.txt").write_text("1")
    (project / "laws/law.py").write_text(
        "import os, sys\n"
        "from pathlib import Path\n"
        "HERE = Path(__file__).parent\n"
        "sys.path.insert(0, str(HERE.parent / 'common'))\n"
        "from linear_pd import LinearPd\n"
        "class Law(LinearPd):\n"
        "    def __init__(self, vehicle, file):\n"
        "        super().__init__(vehicle)\n"
        "        self.file, self.offset = file, float(open('data/offset.txt').read())\n"
        "        self.offset += float(os.getenv('LAW_OFFSET', 0))\n"
        "        Path('logs/flight.csv').write_text('logged there')\n"
        "    def step(self, state, reference):\n"
        "        force, moment = super().step(state, reference)\n"
        "        if state.t > 0.3:\n"
        "            print('printed there')\n"
        "            raise KeyError('mislaid')\n"
        "        late = [HERE / 'late.txt', self.file] if state.t > 0.2 else []\n"
        "        total = self.offset + sum(float(open(file).read()) for file in late)\n"
        "        return {'force': force, 'moment': moment, 'signals': {'total': total}}\n"
    )
    (project / "flight.toml").write_text(
        'extends = "hover"\ncontroller.custom = "laws/law.py:Law"\n'
        f'controller.parameters.file = "{project}/data/named.txt"\n'
    )
    with far_end.serving(hiding(project)):
        done, summary = far_end.fly("run", "flight.toml", *BRIEFLY, *LOCKSTEP, cwd=project)
    assert done.returncode == 3 and "your controller failed with KeyError" in summary["reason"]
    assert f'File "{project}/laws/law.py", line 16' in done.stderr
    assert "printed there" in done.stdout
    totals = bench.load(far_end.folder)["own.total"]
    assert set(totals[np.isfinite(totals)]) == {140, 143}
    assert (project / "logs/flight.csv").read_text() == "an earlier log"
    [written] = (far_end.folder / "written-onboard").rglob("*.*")
    assert (
        written.match("written-onboard/logs/flight.csv") and written.read_text() == "logged there"
    )


def test_a_library_that_is_only_there_flies_and_its_stability_is_called_untested(far_end, tmp_path):
    needs("unshare", "--mount", "true")
    (built_in := tmp_path / "built").mkdir()
    (only_there := tmp_path / "there").mkdir()
    built((EXAMPLES / "pid.c").read_text(), built_in)
    showing = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" "$1" && shift && exec "$@"']
    with far_end.serving([*showing, built_in, only_there]):
        absent = far_end.command(
            "run", "hover", "--set", f"controller.library={only_there}/typo.so", cwd=tmp_path
        )
        law = [
            "--set",
            f"controller.library={only_there}/law.so",
            "--set",
            "expect.stability=stable",
        ]
        done, summary = far_end.fly("run", "hover", *BRIEFLY, *LOCKSTEP, *law)
    assert absent.returncode == 2 and "typo.so there, and none here" in absent.stderr
    assert done.returncode == 0 and "own.integral" in bench.load(far_end.folder), done.output
    assert "Stability was not tested" in done.stdout and summary["stability"]["stable"] is None


@pytest.mark.parametrize("example", ["law_program", "external_controller"])
def test_a_program_is_sent_and_flies_as_it_does_here(far_end, tmp_path, example):
    scenario = shutil.copytree(EXAMPLES, tmp_path / "examples") / f"{example}.toml"
    with far_end.serving(hiding(scenario.parent)):
        done, summary = far_end.fly("run", scenario, *BRIEFLY, *LOCKSTEP)
    assert summary["ended"] == "completed", done.output
    assert summary["onboard"]["stages_us"]["estimator"]["p50"] > 0
    local = bench.run(scenario, BRIEF, clock="lockstep", out=tmp_path / "local")
    np.testing.assert_array_equal(bench.load(far_end.folder)["position"], local["position"])


def test_a_library_that_the_law_lacks_there_comes_with_its_command(far_end, tmp_path):
    with far_end.serving():
        done = far_end.command("run", EXAMPLES / "policy.toml", *BRIEFLY, cwd=tmp_path)
    assert done.returncode == 2 and f"{far_end.python} -m pip install scipy" in done.stderr
    assert not os.listdir(tmp_path / "runs")


def test_a_client_without_the_key_gets_nothing_and_changes_nothing(far_end):
    forged = encode(Imu(10**6, 9.0, (9.0, 9.0, 9.0), (0.0, 0.0, 99.0), alarm="fault: forged"))
    context = zmq.Context()
    with far_end.serving(), far_end.running("run", "hover", *BRIEFLY, *LOCKSTEP) as run:
        run.until("arm")
        [(address, port)] = far_end.sshd.listening()
        assert address == "127.0.0.1"
        clients = [context.socket(kind) for kind in (zmq.DEALER, zmq.DEALER, zmq.SUB)]
        clients[1].curve_publickey, clients[1].curve_secretkey = zmq.curve_keypair()
        clients[1].curve_serverkey = zmq.curve_keypair()[0]
        clients[2].subscribe(b"")
        for client in clients:
            client.connect(f"tcp://{address}:{port}")
        for client in clients[:2]:
            client.send(forged, zmq.NOBLOCK)
        with socket.create_connection((address, port)):  # and one that says nothing
            assert run.process.poll() is None and run.finish() == 0, run.output
        assert not any(client.poll(0) for client in clients)
    context.destroy(linger=0)
    assert_same_flight(bench.load(far_end.folder), bench.run("hover", BRIEF))
