"""The bench on a vehicle's computer, which is slow and has no PyBullet."""

import os
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from bench.flight.options import Hardware
from bench.results.sources import SOURCES
from bench.results.stability import Stability
from bench.running import rehearsal
from hardware.rig import Rig
from scenarios.load import load_plan
from scenarios.warnings import warnings_for
from tests.faulty_board import FaultyBoard
from tests.support import ANY_TIMING, BRIEF, ROOT, Running, summary_of, tilthex

SAID = "PyBullet isn't installed"
SHORT = [word for key, value in BRIEF.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture
def no_pybullet(tmp_path_factory, monkeypatch):
    """For every Python that the test starts."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text("import sys\nsys.modules['pybullet'] = None\n")
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


@pytest.fixture
def keyboard_and_terminal():
    ends = os.openpty()
    yield ends
    for end in ends:
        os.close(end)


@pytest.mark.parametrize("machine", ["x86_64", "aarch64", "armv7l"])
def test_pybullet_is_required_except_on_arm(machine):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (pybullet,) = (each for each in map(Requirement, listed) if each.name == "pybullet")
    assert pybullet.marker.evaluate({"platform_machine": machine}) == (machine == "x86_64")


@pytest.mark.lengthy
def test_a_rig_is_rehearsed_and_flown_and_the_prompt_says_how(
    no_pybullet, keyboard_and_terminal, tmp_path
):
    keyboard, terminal = keyboard_and_terminal
    rig, out = tmp_path / "rig.toml", tmp_path / "run"
    flight = ["hil", "hover", "--mode", "flight", "--rig", rig, "--watchdog", 1, "--out", out]
    with Running("emulate", "--out", rig) as emulator:
        emulator.until("An emulated board")
        with Running(*flight, *SHORT, *ANY_TIMING, stdin=terminal) as run:
            run.until(f"{SOURCES['emulated-flight']}. Pre-flight passed")
            assert SAID in run.output.splitlines()[-1] and "could not" not in run.output
            os.write(keyboard, b"fly\n")
            run.finish()
    summary = summary_of(out)
    assert summary["ended"] == "completed", run.output
    assert "overridden" not in summary and SAID in summary["warnings"][0]


@pytest.mark.lengthy
def test_an_unstable_loop_is_still_refused(no_pybullet, tmp_path):
    with FaultyBoard() as board:
        rig = ["--mode", "escs", "--port", board.port, "--props-off"]
        refused = tilthex("hil", "unstable", *rig, "--out", tmp_path)
        assert not board.started
    assert refused.returncode == 2 and "unstable in simulation" in refused.stderr


@pytest.mark.parametrize("source", ["simulated", "escs", "flight"])
def test_every_run_with_a_simulated_body_is_warned(hexarotor, monkeypatch, source):
    monkeypatch.setitem(sys.modules, "pybullet", None)
    assert (SAID in "".join(warnings_for(hexarotor, "realtime", source))) == (source != "flight")


@pytest.mark.lengthy
def test_the_window_is_refused_with_a_remedy(no_pybullet, monkeypatch, tmp_path):
    monkeypatch.setenv("DISPLAY", ":none")
    refused = tilthex("run", "hover", "--clock", "lockstep", "--gui", *SHORT, "--out", tmp_path)
    assert refused.returncode == 2 and "--gui needs PyBullet" in refused.stderr


def test_the_rehearsal_compiles_before_it_waits_and_waits_for_timing_silence(monkeypatch):
    asked = []

    def apart(work, plan, patience, prepare):
        asked.append((patience, prepare))
        return {"ended": "completed"}

    monkeypatch.setattr(rehearsal, "stability_of", lambda _: Stability(True, "it is"))
    monkeypatch.setattr(rehearsal, "apart", apart)
    rehearsal.rehearse(load_plan("hover", {"timing.silence": 600}), Hardware("escs", Rig("port")))
    ((patience, prepare),) = asked
    assert patience >= 600 and prepare is rehearsal.load_compiled
