"""What has been released. Add to these lists, and never take away."""

import inspect
import os
import subprocess
import sys
from dataclasses import fields

import pytest
import typer

import bench
from bench.cli.app import app
from nodes.runtime.messages import PHASES, TOPICS
from tests.support import ROOT, assert_passed, tilthex

FLYING = "--seed --set --trajectory --out --gui --stream --stream-port"
FLAGS = {
    "list": "",
    "run": f"--clock {FLYING}",
    "hil": f"--mode --port --rig --emulate --props-off --watchdog {FLYING}",
    "report": "",
    "export": "--out --format --pose",
    "compare": "--out",
    "replay": "--out --node --set --imu --pose --gaps",
    "paper": "--seed --workers",
    "campaign": "--out --workers --scheduler",
    "margins": "--falling --seed --set --out --workers",
    "envelope": "--reserve --out",
    "benchmark": "--only --rounds",
    "doctor": "--port --rig --vehicle --spin --props-off",
    "rig": "",
    "emulate": "--out --vehicle --props-off",
}
MESSAGES = {
    "imu": "gyro accel alarm stamps",
    "mocap": "position attitude",
    "state": "position velocity attitude rate gyro_bias accel_bias pose_age position_sigma "
    "rejected alarm stamps",
    "wrench": "force moment phase ref_position ref_velocity ref_acceleration ref_attitude "
    "des_attitude lateral_limit alarm stamps",
    "rotors": "speed_hz shortfall phase alarm stamps",
    "truth": "position velocity attitude rate speed_hz gyro_bias accel_bias",
    "timing": "stamps",
    "event": "text fault",
    "token": "",
}
COLUMNS = """tick t floor position velocity attitude rate est_position est_velocity est_attitude
est_rate est_gyro_bias est_accel_bias ref_position ref_velocity ref_attitude ref_acceleration
des_attitude force moment lateral_limit phase speed_hz shortfall time height position_error
velocity_error estimate_error attitude_error_deg reference_attitude_error_deg desired_offset_deg
pitch_deg desired_pitch_deg tilt_deg pitch_opposed lateral_force lateral_excess at_bound
fastest_rotor_hz slowest_rotor_hz saturated touchdown_speed"""
SUMMARY = """format scenario seed clock source verdict ended reason checks recording events warnings
infeasible"""
PLUG_IN = """
class Probe:
    def __init__(self, vehicle, marker):
        assert vehicle.allocation().shape == (6, 6) and vehicle.weight > vehicle.mass == marker

    def step(self, state, reference):
        wanted = {"position", "velocity", "acceleration", "attitude", "rate", "rate_change"}
        assert wanted <= vars(reference).keys() and state.pose_age >= 0
        pull = 25 * (reference.position - state.position) + (0, 0, 17.9)
        pull += 1.8 * reference.acceleration + 10 * (reference.velocity - state.velocity)
        return pull, -8 * state.attitude[1:] - state.rate, reference.attitude
"""


def test_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        assert set(flags.split()) <= {o for p in commands[name].params for o in p.opts}, name


def test_messages():
    assert PHASES == ("arm", "takeoff", "track", "land", "disarm", "done")
    for topic, names in MESSAGES.items():
        assert {"topic", "tick", "t", *names.split()} <= {
            f.name for f in fields(TOPICS[topic].type)
        }


def test_the_api(hover_folder):
    assert {"BadInput", "BenchFailure", "Run", "load", "run"} <= set(bench.__all__)
    inspect.signature(bench.run).bind("hover", {}, clock="fast", seed=1, trajectory=None, out=None)
    with pytest.raises(bench.BadInput):
        bench.run(scenario="absent", settings=None)
    run = bench.load(folder=str(hover_folder))
    assert isinstance(run, bench.Run) and run.passed and run.folder == hover_folder
    assert set(COLUMNS.split()) <= set(run.columns) and set(SUMMARY.split()) <= run.summary.keys()
    assert run.topics["imu"]["gyro"].shape == (len(run["t"]), 3)


def test_what_a_plug_in_is_given(tmp_path):
    (tmp_path / "probe.py").write_text(PLUG_IN)
    own = {"custom": f"{tmp_path}/probe.py:Probe", "parameters": {"marker": 1.8}}
    assert_passed(bench.run("hover", {"controller": own}))


@pytest.mark.parametrize("own", ["plant.py", "nodes.py", "scenarios/__init__.py", "hardware.py"])
def test_a_users_module_that_hides_one_of_ours_is_named(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    script = subprocess.run(
        [sys.executable, "-c", "import bench"], cwd=tmp_path, capture_output=True, text=True
    )
    command = tilthex("list", env=os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}"})
    for done in (script, command):
        assert f"{tmp_path / own.split('/')[0]} hides" in done.stderr and "Rename" in done.stderr
    assert command.returncode == 2 and "Traceback" not in command.stderr


def test_a_folder_of_scenario_files_hides_nothing(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios/mine.toml").write_text('extends = "hover"')
    code = "import bench; assert bench.run('scenarios/mine.toml').passed"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_a_plug_ins_neighbour_that_one_of_ours_hides_is_named(tmp_path):
    (tmp_path / "plant.py").write_text("MASS = 2")
    (tmp_path / "law.py").write_text("from plant import MASS")
    with pytest.raises(bench.BadInput, match=r"not .*plant\.py. Rename yours"):
        bench.run("hover", {"controller.custom": f"{tmp_path}/law.py:Law"})
