import csv
import json
import signal

import numpy as np
import pytest

import bench
from tests.support import ANY_TIMING, Running, lengthy, summary_of, tilthex


def test_list_names_the_scenarios_and_vehicles():
    listed = tilthex("list").stdout.split()
    assert {"hover", "exp1_1", "mocap_gap", "tilthex", "octorotor"} <= set(listed)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "hover", "--set", "controller.position_gian=3"], "position_gian"),
        (["run", "hover", "--set", "vehicle.mass=-1"], "vehicle.mass"),
        (["run", "hover", "--set", "controller.rate_gain=nan"], "controller.rate_gain"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "hover", "--trajectory", "absent.csv"], "absent.csv"),
        (["run", "hover", "--clock", "fats"], "Did you mean fast?"),
        (["run", "serial_loss"], "--emulate"),
        (["run", "hover", "--set", "controller.custom=absent.py:Law"], "absent.py"),
        (["export", ".", "--out", "a.csv"], "no flight.mcap"),
        (["hil", "hover", "--mode", "escs"], "--emulate"),
        (["hil", "hover", "--mode", "escs", "--port", "absent", "--excuse-host"], "every missed"),
        (["hil", "hover", "--mode", "flight", "--port", "absent"], "[mocap] and [volume]"),
        (["hil", "gust", "--mode", "flight", "--port", "absent"], "injects faults"),
        (["hil", "exp1_3", "--mode", "flight", "--port", "absent"], "meant to end badly"),
        (
            ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "reference.amplitude=5"],
            "outside the flight volume",
        ),
    ],
)
def test_bad_input_exits_2_with_a_message_that_names_it(tmp_path, arguments, named):
    done = tilthex(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and named in done.stderr and "tilthex/bench" not in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.rglob("*.*"))


def test_a_run_leaves_four_files_and_is_never_overwritten(tmp_path):
    first = tilthex("run", "hover", "--clock", "fast", "--seed", 7, "--out", tmp_path)
    assert first.returncode == 0 and "\x1b" not in first.stdout and "report.html" in first.stdout
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert set(before) == {"scenario.toml", "flight.mcap", "summary.json", "report.html"}
    summary = json.loads(before["summary.json"])
    assert (summary["format"], summary["verdict"], summary["ended"]) == (1, "pass", "completed")
    assert all({"name", "value", "limit", "passed"} <= check.keys() for check in summary["checks"])
    assert tilthex("run", "hover", "--clock", "fast", "--out", tmp_path).returncode == 2
    assert tilthex("export", tmp_path, "--out", tmp_path / "flight.mcap").returncode == 2
    assert before == {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    again = bench.run(tmp_path / "scenario.toml")
    assert np.array_equal(again["position"], bench.load(tmp_path)["position"])
    assert not np.array_equal(again["position"][:3000], bench.run("hover")["position"][:3000])


@pytest.mark.parametrize(("name", "status"), [("unstable", 1), ("node_killed", 0)])
def test_exit_status_follows_the_checks(tmp_path, name, status):
    assert tilthex("run", name, "--clock", "fast", "--out", tmp_path).returncode == status


@pytest.mark.parametrize("clock", ["realtime", lengthy("lockstep"), "fast"])
def test_ctrl_c_leaves_a_readable_recording_and_a_summary(tmp_path, clock):
    with Running(
        "run",
        "hover",
        "--set",
        "reference.duration=2000",
        *ANY_TIMING,
        "--clock",
        clock,
        "--out",
        tmp_path,
    ) as run:
        run.until("track")
        run.signal("supervisor", signal.SIGINT)
        assert run.finish() == 130
    assert (
        summary_of(tmp_path)["ended"] == "interrupted"
        and not summary_of(tmp_path)["recording"]["cut"]
    )
    assert tilthex("export", tmp_path, "--out", tmp_path / "flight.csv").returncode == 0
    with (tmp_path / "flight.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["t"]) >= 0
