"""What the releases eae4580 and efa233d offered. Add to these lists, and never take away."""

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
from scenarios.layers import bundled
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
# What efa233d added.
READING = "--columns --up-axis"
MORE_FLAGS = {
    "examples": "",
    "run": f"--excuse-host {READING}",
    "hil": f"--excuse-host {READING}",
    "replay": f"--clock-offset {READING}",
    "stability": "--out --seed --set --workers",
    "identify": f"--vehicle --out --validate --pole-pairs {READING}",
    "tune": "--out --gain-margin --phase-margin --thrust-spread --inertia-spread --lag-spread "
    "--vary --rounds --set --workers",
    "benchmark": "--baseline",
    "calibrate": "--rig --vehicle --port --out",
    "emulate": "--set",
    "px4": "",
}
# Spellings that the help no longer shows.
HIDDEN_FLAGS = {"margins": "--only"}
PX4_FLAGS = {"params": "--out", "fly": "--px4 --mode --out --seed --set --trajectory"}
MORE_MESSAGES = {
    "imu": "temperature failed_rotor",
    "state": "failed_rotor imu_failed latency",
    "wrench": "failed_rotor",
    "timing": "delivered",
    "speeds": "speed_hz",
}
MORE_COLUMNS = """rpy gyro accel stray px py pz qw qx qy qz ref_px ref_py ref_pz ref_qw ref_qx
ref_qy ref_qz est_px est_py est_pz est_qw est_qx est_qy est_qz des_qw des_qx des_qy des_qz u1 u2 u3
u4 u5 u6 w1 w2 w3 w4 w5 w6 vx vy vz ref_vx ref_vy ref_vz est_vx est_vy est_vz wx wy wz ax ay az
roll pitch yaw"""
MORE_SUMMARY = "crashes stability reading"
# Everything that efa233d's files could say, and the scenarios and vehicles that they could name.
SETTINGS = {
    "vehicle": """mass inertia thrust_coefficient torque_coefficient min_hz max_hz rotors name
    rotor_lag gear_height rotor_radius lateral_limit cone_deg imu mocap rotor_acceleration
    centre_of_mass delay drag rotor_inertia throttle_curve""",
    "plant": """ideal mass_factor thrust_factor inertia_factor centre_of_mass alpha_error_deg
    beta_error_deg rotor_lag drag gyro_noise accel_noise gyro_bias accel_bias gyro_bias_walk
    accel_bias_walk mocap_rate_hz mocap_latency position_noise attitude_noise_deg release realistic
    limit_acceleration rotor_inertia rotor_drag ground_effect accel_vibration gyro_vibration
    accel_range gyro_range imu_bits mocap_jitter""",
    "emulator": "board clock_error natnet up_axis",
    "estimator": """gyro_noise accel_noise gyro_bias_walk accel_bias_walk gyro_bias accel_bias
    position_noise attitude_noise_deg gate horizon lockout give_up reject_frozen hidden_latency
    adapt_noise check_gyro custom parameters gyro_lowpass_hz gyro_notch_hz gyro_notch_width_hz""",
    "controller": """law position_gain velocity_gain attitude_gain rate_gain gain_factor force_set
    lateral_limit cone_deg moment_reserve cost feedforward filter_bandwidth smoothing_deg preview
    observer_bandwidth custom parameters command drag""",
    "allocator": "method min_hz max_hz custom parameters limit_acceleration",
    "flight": "arm_time takeoff_time landing_speed abort_error abort_attitude_deg mocap_timeout",
    "timing": "missed gap p99_us",
    "expect": "ended reason crash stability",
}
BUNDLED = {
    "scenario": """hover identification exp1_1 exp1_1_limited exp1_1_robust exp1_1_true_set exp1_2
    exp1_3 exp2 exp3 steps tilted_hover unstable upset yaw_turn figure_eight octorotor omnicopter
    quadrotor board_silent board_unknown cable_pulled early_lift_off esc_deaf esc_emergency
    flat_battery gust hop_delay hop_jitter hop_loss imu_bias imu_bursts imu_delay imu_gap imu_lost
    imu_noise imu_scale imu_spikes imu_stuck imu_turned mocap_bursts mocap_delay mocap_flip
    mocap_frozen mocap_gap mocap_jump mocap_latency mocap_latency_sweep mocap_lost mocap_noise
    mocap_spikes mocap_swap mocap_xyzw mocap_y_up mocap_zero motor_stops motor_stops_arming
    motor_stuck node_killed node_stall payload rotor_dead rotor_weak serial_damage serial_loss
    shifted_mass turbulence""",
    "vehicle": "tilthex octorotor omnicopter quadrotor",
}
VEHICLE = """acceleration_limits actuation allocation arm hover_hz per_rotor placements
response_time reversible rotor_radii speed_limits weight"""
PLUG_IN = """
class Probe:
    def __init__(self, vehicle, marker):
        assert vehicle.allocation().shape == (6, 6) and vehicle.weight > vehicle.mass == marker

    def step(self, state, reference):
        wanted = {"position", "velocity", "acceleration", "attitude", "rate", "rate_change"}
        assert wanted <= vars(reference).keys() and state.pose_age >= 0
        assert (state.failed_rotor, state.imu_failed, state.latency) == (0, False, 0)
        pull = 25 * (reference.position - state.position) + (0, 0, 17.9)
        pull += 1.8 * reference.acceleration + 10 * (reference.velocity - state.velocity)
        return pull, -8 * state.attitude[1:] - state.rate, reference.attitude
"""


@pytest.mark.parametrize(
    "released", [FLAGS, MORE_FLAGS, HIDDEN_FLAGS], ids=["eae4580", "efa233d", "hidden"]
)
def test_commands_and_their_flags(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released.items():
        assert set(flags.split()) <= flags_of(commands[name]), name


def test_px4s_commands_and_their_flags():
    commands = typer.main.get_command(app).commands["px4"].commands
    for name, flags in PX4_FLAGS.items():
        assert set(flags.split()) <= flags_of(commands[name]), name


def flags_of(command):
    return {flag for parameter in command.params for flag in parameter.opts}


@pytest.mark.parametrize("released", [MESSAGES, MORE_MESSAGES], ids=["eae4580", "efa233d"])
def test_messages(released):
    assert PHASES == ("arm", "takeoff", "track", "land", "disarm", "done")
    for topic, names in released.items():
        assert {"topic", "tick", "t", *names.split()} <= {
            f.name for f in fields(TOPICS[topic].type)
        }


def test_settings_and_bundled_files(hexarotor):
    for table, keys in SETTINGS.items():
        assert set(keys.split()) <= vars(getattr(hexarotor.scenario, table)).keys(), table
    for kind, names in BUNDLED.items():
        assert set(names.split()) <= set(bundled(kind))
    assert set(VEHICLE.split()) <= set(dir(hexarotor.scenario.vehicle))


def test_the_api(hover_folder):
    assert {"BadInput", "BenchFailure", "Run", "load", "run"} <= set(bench.__all__)
    inspect.signature(bench.run).bind("hover", {}, clock="fast", seed=1, trajectory=None, out=None)
    with pytest.raises(bench.BadInput):
        bench.run(scenario="absent", settings=None)
    run = bench.load(folder=str(hover_folder))
    assert isinstance(run, bench.Run) and run.passed and run.folder == hover_folder
    assert set(COLUMNS.split()) <= set(run.columns) and set(SUMMARY.split()) <= run.summary.keys()
    assert run.topics["imu"]["gyro"].shape == (len(run["t"]), 3)


def test_what_efa233d_added_to_the_api(hover_folder):
    run = bench.load(hover_folder)
    assert set(MORE_COLUMNS.split()) <= set(run.columns) == set(run.keys())
    assert set(MORE_SUMMARY.split()) <= run.summary.keys()
    assert {"stable", "text", "axis", "growth_per_s"} <= run.summary["stability"].keys()
    assert {"failed_rotor", "imu_failed", "latency"} <= run.topics["state"].keys()
    assert run.during("track")["t"][[0, -1]] == pytest.approx([0, 3], abs=0.003)
    assert callable(run.to_dataframe)


@pytest.mark.parametrize("as_object", [False, True], ids=["class", "object"])
def test_a_controller_may_be_handed_to_run(hexarotor, as_object):
    exec(PLUG_IN, names := {})
    if as_object:
        run = bench.run("hover", controller=names["Probe"](hexarotor.scenario.vehicle, 1.8))
    else:
        run = bench.run("hover", {"controller.parameters.marker": 1.8}, controller=names["Probe"])
    assert_passed(run)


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
