"""What simulation must show before a rig's motors start."""

import os
import sys

import pytest

import bench
from bench.flight.options import Hardware
from bench.results.stability import Stability
from bench.running import rehearsal
from hardware.rig import Rig
from nodes.errors import BadInput, BenchFailure
from scenarios.load import load_plan
from tests.faulty_board import FaultyBoard
from tests.support import ANY_TIMING, EXAMPLES, Running, lengthy, summary_of, tilthex

# A sound law, which does something else on its 1500th step.
LAW = """
import os
STEPS = []

class Law:
    def __init__(self, vehicle):
        pass

    def step(self, state, reference):
        STEPS.append(state.t)
        if len(STEPS) == 1500:
            {mischief}
        pull = 25 * (reference.position - state.position) + (0, 0, 17.9)
        pull += 1.8 * reference.acceleration + 10 * (reference.velocity - state.velocity)
        return pull, -8 * state.attitude[1:] - state.rate, reference.attitude
"""


def rehearsed(scenario, mode, settings=None):
    return rehearsal.rehearse(load_plan(scenario, settings or {}), Hardware(mode, Rig("port")))


def own_law(folder, mischief):
    (folder / "law.py").write_text(LAW.format(mischief=mischief))
    return {"controller.custom": f"{folder}/law.py:Law"}


def escs(scenario, board, folder):
    return ["hil", scenario, "--mode", "escs", "--port", board.port, "--out", folder, *ANY_TIMING]


@pytest.fixture
def stable(monkeypatch):
    """For tests of the flight alone."""
    monkeypatch.setattr(rehearsal, "stability_of", lambda *_, **__: Stability(True, "it is"))


@pytest.mark.parametrize("expected", ["untested", lengthy("unstable"), lengthy("stable")])
def test_an_unstable_loop_is_refused_whatever_the_scenario_expects(expected):
    found = rehearsed("unstable", "escs", {"expect.stability": expected})
    with pytest.raises(BadInput, match=r"unstable in simulation.*--fly-anyway"):
        rehearsal.overridden(found, "unstable", fly_anyway=False)


@pytest.mark.parametrize("mode", ["flight", lengthy("escs")])
def test_a_scenario_that_aborts_is_refused(stable, mode):
    (objection,) = rehearsed("hover", mode, {"flight.abort_error": 0.002}).objections
    assert "aborted" in objection and "position error passed" in objection


@pytest.mark.lengthy
def test_a_scenario_that_crashes_is_refused(stable):
    into_the_floor = {"reference": {"kind": "sines", "duration": 6, "amplitude": [0, 0, 1.6]}}
    assert "crashed" in rehearsed("hover", "flight", into_the_floor).objections[0]


def test_with_the_propellers_off_an_expected_bad_end_is_only_a_caution(stable):
    found = rehearsed("mocap_lost", "escs")
    assert not found.objections and "motion capture was lost" in found.cautions[0]


@pytest.mark.lengthy
def test_a_sound_scenario_gets_no_word_and_the_flag_is_recorded_even_so():
    found = rehearsed("hover", "flight")
    assert found.stability.stable and not found.objections and not found.cautions
    assert rehearsal.overridden(found, "hover", False) == []
    assert "--fly-anyway was given" in rehearsal.overridden(found, "hover", True)[0]


@pytest.mark.lengthy
def test_what_fails_only_on_the_realistic_plant_is_a_caution(stable):
    sluggish = {
        "vehicle.rotor_acceleration": [[50.0, 1.0, 1.0]]
    }  # a limit that only that plant keeps to
    found = rehearsed("hover", "flight", sluggish)
    assert not found.objections and "on the realistic plant" in found.cautions[0]


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("mischief", "said"), [("os._exit(1)", "ended"), ("while 1: pass", "hung")]
)
def test_code_that_dies_or_hangs_is_refused(stable, tmp_path, monkeypatch, mischief, said):
    if said == "hung":
        monkeypatch.setattr(rehearsal, "PATIENCE", 5.0)
        monkeypatch.setattr(rehearsal, "SLOWEST_PACE", 0.0)
    settings = own_law(tmp_path, mischief) | {"timing.silence": 5}
    (objection,) = rehearsed("hover", "escs", settings).objections
    assert "did not finish" in objection and said in objection


@pytest.mark.lengthy
def test_the_rehearsal_leaves_nothing_in_this_process(stable, tmp_path):
    mischief = f"open('{tmp_path}/pid', 'w').write(str(os.getpid()))"
    assert not rehearsed("hover", "escs", own_law(tmp_path, mischief)).objections
    assert int((tmp_path / "pid").read_text()) != os.getpid()


@pytest.mark.lengthy
@pytest.mark.parametrize("refused", [False, True])
def test_a_program_is_rehearsed_in_lockstep(stable, refused):
    settings = {"reference.duration": 1}
    if refused:
        settings["controller.command"] = [sys.executable, "-c", "pass"]
    found = rehearsed(EXAMPLES / "external_controller.toml", "escs", settings)
    assert bool(found.objections) == refused and not found.cautions


def test_what_could_not_be_tried_is_a_caution(monkeypatch):
    def cannot(*_):
        raise BenchFailure("no process would start.")

    monkeypatch.setattr(rehearsal, "stability_of", lambda *_, **__: Stability(None, "it wanders"))
    monkeypatch.setattr(rehearsal, "apart", cannot)
    found = rehearsed("hover", "flight")
    assert not found.objections and found.cautions == [
        "Stability could not be told: it wanders.",
        "The rehearsal in simulation could not be run: no process would start.",
    ]


def test_a_stable_loops_weak_points_reach_the_prompt(monkeypatch):
    thin = Stability(True, "it is", untold=("its drift",), warning="Margins are thin.")
    monkeypatch.setattr(rehearsal, "stability_of", lambda *_, **__: thin)
    monkeypatch.setattr(rehearsal, "apart", lambda *_: {"ended": "completed"})
    drift, margins = rehearsed("hover", "escs").cautions
    assert "its drift" in drift and margins == "Margins are thin."


@pytest.mark.lengthy
def test_the_refusal_comes_before_any_prompt_and_the_flag_is_recorded(tmp_path):
    keyboard, terminal = os.openpty()
    with FaultyBoard() as board:
        refused = tilthex(*escs("unstable", board, tmp_path), stdin=terminal)
        assert refused.returncode == 2 and "unstable in simulation" in refused.stderr
        assert "Type" not in refused.stdout and not board.started and not any(tmp_path.iterdir())
        with Running(*escs("unstable", board, tmp_path), "--fly-anyway", stdin=terminal) as run:
            run.until("Real ESCs driving a simulated body. Pre-flight passed")
            assert "unstable in simulation" in run.output.splitlines()[-1]
            os.write(keyboard, b"props off\n")
            run.finish()
        assert board.started == [1, 2, 3, 4, 5, 6] and not board.turning
    os.close(keyboard)
    os.close(terminal)
    said = summary_of(tmp_path)["overridden"]
    assert "--fly-anyway overrode a refusal. The loop is unstable" in said[0]
    assert "--fly-anyway overrode" in (tmp_path / "report.html").read_text()
    (tmp_path / "summary.json").unlink()
    assert bench.load(tmp_path).summary["overridden"] == said
