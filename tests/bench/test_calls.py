"""The studies as functions of `bench`."""

import inspect
import json
import pickle
import pydoc
import shlex
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.studies import tuning
from bench.studies.tuning import Outcome, Score
from examples.linear_pd import LinearPd
from scenarios.load import load_plan
from tests.support import BRIEF, EXAMPLES, PATIENCE, tilthex

FIVE = {"stability", "margins", "campaign", "identify", "tune"}
SCRIPT = f"""
import bench

print("started")
LIFT = 0.0

class Idle:
    def __init__(self, vehicle): ...
    def step(self, state, reference):
        return (0, 0, LIFT), (0, 0, 0)

found = bench.campaign("hover", {BRIEF}, controller=Idle, runs=1)
(flight,) = found.flights
print(found.passed, flight["peak_error"] > 0.2, flight["settings"]["controller.custom"])
"""


class Soft(LinearPd):
    def __init__(self, vehicle, kp=3.0):
        super().__init__(vehicle, kp)


@pytest.fixture
def quietly(tmp_path, monkeypatch, capfd):
    """The test fails if anything is printed, or is written in the working folder."""
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    yield
    assert not list(here.iterdir()) and capfd.readouterr() == ("", "")


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *words], capture_output=True, text=True, timeout=PATIENCE, **options
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def as_data(found):
    data = found.to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert data["passed"] is found.passed and ("PASS" if found.passed else "FAIL") in repr(found)
    return data


def test_dir_and_help_show_what_is_there_and_the_import_stays_light():
    code = "import sys, bench; dir(bench); print(*sys.modules)"
    loaded = [name for name in python("-c", code).split() if name.startswith(("bench", "numpy"))]
    assert sorted(loaded) == ["bench", "bench.shadowing"]
    assert FIVE | {"run", "load", "Run"} <= set(dir(bench)) and "importlib" not in dir(bench)
    shown = pydoc.render_doc(bench, renderer=pydoc.plaintext)
    assert all(f"{name}(" in shown and callable(getattr(bench, name)) for name in FIVE)


@pytest.mark.parametrize("first", ["bench.identify", "import bench.identify.model"])
def test_identify_is_a_function_and_a_package_in_either_order(first):
    code = f"import bench; {first}; import bench.identify.model as m; from bench import identify"
    assert python("-c", f"{code}; print(callable(identify), identify.model is m)") == "True True\n"


def test_identify_has_a_signature_and_pickles_as_a_function_does():
    assert list(inspect.signature(bench.identify).parameters)[:2] == ["logs", "vehicle"]
    assert pickle.loads(pickle.dumps(bench.identify)) is bench.identify


def test_a_script_with_no_guard_runs_once_and_its_class_flies(tmp_path):
    """With no lift it never leaves the floor."""
    (tmp_path / "script.py").write_text(SCRIPT)
    assert python("script.py", cwd=tmp_path) == "started\nFalse True in memory 1:Idle\n"


@pytest.mark.lengthy
def test_a_campaign_flies_classes_and_objects_as_run_does(quietly, hexarotor):
    class Local(LinearPd):
        pass

    laws = [LinearPd, Local, Soft, Soft(hexarotor.scenario.vehicle)]
    found = bench.campaign("hover", BRIEF, seed=2, grid={"controller.custom": laws}, workers=1)
    for law, row in zip(laws, found.rows(), strict=True):
        run = bench.run("hover", BRIEF, seed=row["seed"], controller=law)
        assert row["peak_error"] == run.during("track")["position_error"].max()
    assert found.rows()[1]["controller.custom"] == "in memory 1:Local"
    assert len(as_data(found)["flights"]) == 4 and found.folder is None


def test_margins_finds_the_mass_at_which_a_proportional_law_sags_too_far(quietly):
    """It sags by g·Δm/(m·kp), so 0.1 m at kp = 14 takes 14.3 %."""
    check = {"signal": "position_error", "below": 0.1}
    settings = BRIEF | {"checks": [check], "plant.thrust_factor": 1.0, "reference.duration": 2}
    found = bench.margins("hover", settings, vary="heavier", workers=1)
    margin = found["mass error, heavier"]
    assert margin.passes < margin.fails == pytest.approx(14.3, rel=0.25) and margin.unit == "%"
    assert list(as_data(found)["margins"]) == list(found) == ["mass error, heavier"]


def test_a_scenario_that_fails_has_no_margins(quietly):
    found = bench.margins("hover", BRIEF | {"checks": [{"signal": "height", "above": 9}]})
    assert not found.passed and found.rows() == [] and "height" in as_data(found)["problems"][0]


def test_an_unstable_loop_is_a_result_and_not_an_error(quietly, tmp_path):
    found = bench.stability("unstable", out=tmp_path / "s.json")
    assert found.stable is False and not found.passed and found.report.exists()
    assert json.loads((tmp_path / "s.json").read_text()) == as_data(found)


@pytest.mark.lengthy
def test_stability_measures_a_class_that_is_in_no_file(quietly):
    """|(kp + kv·s) / s²| is 1 at 6.4 rad/s, for 14 and 6."""

    class Local(LinearPd):
        pass

    found = bench.stability("hover", controller=Local)
    assert found.passed and as_data(found)["stable"]
    assert found.axes["z"].crossover_hz == pytest.approx(6.4 / (2 * np.pi), rel=0.1)


@pytest.mark.lengthy
def test_identify_gives_a_vehicle_that_run_takes(quietly, tmp_path):
    flown = bench.run("identification", {"plant.rotor_lag": 0.06}, out=tmp_path / "run")
    found = bench.identify(flown, "tilthex")
    assert as_data(found)["figures"]["rotor_lag"]["value"] == pytest.approx(0.06, rel=0.1)
    vehicle = load_plan("hover", {"vehicle": found.vehicle}).scenario.vehicle
    assert vehicle.rotor_lag == pytest.approx(0.06, rel=0.1)
    assert load_plan("omnicopter", {"vehicle": found.vehicle}).scenario.vehicle == vehicle
    with pytest.raises(bench.BadInput, match="can't be trusted"):
        _ = replace(found, problems=["The fit doesn't explain it."]).vehicle


@pytest.mark.parametrize("controller", [None, Soft])
def test_tunes_settings_give_the_numbers_that_it_found(quietly, monkeypatch, controller):
    def doubled(plan, goal, only, *_):
        numbers = tuning.numbers_of(plan, only)
        return tuning.scaled(plan, numbers, np.log([2])), Score(Outcome.GOOD, 0.01, 0.01, 7, 40)

    monkeypatch.setattr(tuning, "search", doubled)
    name = "kp" if controller else "position_gain_z"
    found = bench.tune("hover", controller=controller, vary=name)
    assert found.passed and as_data(found)["after"] == {name: 2 * found.before[name]}
    law = load_plan("hover", found.settings).scenario.controller
    assert (law.parameters["kp"] if controller else law.position_gain[2]) == found.after[name]


def test_a_tuning_that_finds_nothing_writes_nothing(quietly, monkeypatch):
    monkeypatch.setattr(tuning, "search", lambda plan, *_: (plan, Score(Outcome.UNSTABLE, 100)))
    found = bench.tune("hover", out="tuned.toml")
    assert not found.passed and found.file is None and as_data(found)["best"]["error"] is None


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: bench.stability("hover", workers=0), "workers = 0"),
        (lambda: bench.stability("hover", ["seed=1"]), "settings maps"),
        (lambda: bench.stability("hover", out=Path()), "is a folder"),
        (lambda: bench.margins("hover", controller=threading.Lock()), "can't be sent"),
        (lambda: bench.tune("hover", gain_margin=0), "from 0.1 to 40"),
        (lambda: bench.tune("hover", rounds=1.5), "whole number"),
        (lambda: bench.tune("hover", controller=object()), "Pass its class"),
        (lambda: bench.campaign("hover"), "a scenario, and not a campaign"),
        (lambda: bench.campaign("hover", runs=0), "runs"),
        (lambda: bench.campaign("hover", grid={"plant.mas_factor": [1]}), "mass_factor"),
        (lambda: bench.campaign("hover", {"rate_hz": 500}, grid={"rate_hz": [250]}), "both"),
        (lambda: bench.campaign("hover", controller=object(), scheduler="x"), "a cluster can't"),
        (lambda: bench.campaign("hover", grid={"plant.rotor_lag": [None]}), "has None"),
        (lambda: bench.identify([], "tilthex"), "no flight"),
        (lambda: bench.identify(bench.run("hover", BRIEF), "tilthex"), "no recording"),
        (lambda: bench.identify("a.csv", "tilthex", up_axis="w"), "up-axis"),
    ],
)
def test_a_mistake_is_bad_input(quietly, call, said):
    with pytest.raises(bench.BadInput, match=said):
        call()


@pytest.mark.lengthy
def test_a_failure_of_a_class_from_the_file_next_door_is_repeated_by_its_command(tmp_path):
    shutil.copy(EXAMPLES / "linear_pd.py", tmp_path / "mine.py")
    settings = BRIEF | {"checks": [{"signal": "position_error", "below": 1e-6}]}
    code = (
        "import bench; from mine import LinearPd; "
        f"found = bench.campaign('hover', {settings}, runs=1, controller=LinearPd, workers=1); "
        "print(found.failures[0]['command'])"
    )
    _, *words = shlex.split(python("-c", code, cwd=tmp_path))
    again = tilthex(*words, cwd=tmp_path)
    assert again.returncode == 1 and "max position_error" in again.stdout, again.stderr
