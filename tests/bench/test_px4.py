import json
import os
import re
import struct
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pyulog import ULog

import bench
from bench.px4.version import version_of
from scenarios.load import load_vehicle
from tests.px4_support import QUAD_X, scripted_peer
from tests.support import assert_passed, lengthy, outside_data, tilthex

pytest.importorskip("pymavlink")
REAL = pytest.mark.skipif("TILTHEX_PX4" not in os.environ, reason="TILTHEX_PX4 names no PX4 build")


def test_the_parameters_and_the_scales_of_the_tilt_hex(tmp_path):
    done = tilthex("px4", "params", "tilthex", "--out", tmp_path / "hex.params")
    assert all(size in done.stdout for size in ("31.11 N", "27.38 N", "53.36 N"))
    lines = (tmp_path / "hex.params").read_text().splitlines()
    rows = {row[2]: row[3:] for row in (line.split("\t") for line in lines if line[0] != "#")}
    assert rows["CA_ROTOR_COUNT"] == ["6", "6"] and rows["CA_ROTOR0_CT"] == ["11.979", "9"]
    assert float(rows["CA_ROTOR0_KM"][0]) == pytest.approx(-1.9e-5 / 9.9e-4)
    assert float(rows["CA_ROTOR1_PY"][0]) < 0 and float(rows["CA_ROTOR1_AZ"][0]) < 0


def test_our_frames_have_the_payloads_of_a_captured_hover():
    from bench.px4.messages import Codec, flipped, flipped_turn
    from nodes.model import angles

    data, at = outside_data("px4-hover.bin").read_bytes(), 0
    codecs, last = defaultdict(Codec), {}
    while at < len(data):
        link, tick, size = struct.unpack_from("<BIH", data, at)
        found = codecs[link].parse(data[at + 7 : at + 7 + size])
        last |= {m.get_type(): m for m in found if tick < 3500 or m.get_type() not in last}
        at += 7 + size
    ours, theirs = Codec(), last["HIL_SENSOR"]
    felt = [flipped([getattr(theirs, axis + kind) for axis in "xyz"]) for kind in ("gyro", "acc")]
    assert (
        felt[1][2] > 9
        and ours.sensors(theirs.time_usec, *felt)[10:42] == theirs.get_msgbuf()[10:42]
    )
    seen = last["VISION_POSITION_ESTIMATE"]
    turn = flipped_turn(angles.quaternion(np.degrees([seen.roll, seen.pitch, seen.yaw])))
    again = ours.parse(ours.pose(seen.usec, flipped((seen.x, seen.y, seen.z)), turn))[0]
    assert (again.z, again.pitch) == pytest.approx((seen.z, seen.pitch)) and seen.z < 0
    target = bytes(last["SET_ATTITUDE_TARGET"].get_msgbuf()[10:-2])
    attitude, thrust = struct.unpack_from("<4f", target, 4), struct.unpack_from("<3f", target, 39)
    frame = ours.attitude_target(flipped_turn(attitude), flipped(thrust))
    assert frame[14:30] + frame[46:-2] == target[4:20] + target[36:] and ours.parse(frame)
    assert last["HIL_ACTUATOR_CONTROLS"].flags & 1


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ("lacks", "doesn't fit. This PX4 lacks EKF2_EV_CTRL"),
        lengthy("old", "1.11.3, doesn't fit"),
        ("free", "without lockstep"),
        ("refuses", "refused to arm: Preflight Fail: Accel 0"),
        lengthy("hangs", "PX4 hung"),
        ("dies", "PX4 died"),
    ],
)
def test_each_failure_of_a_scripted_peer_is_named_and_recorded(tmp_path, monkeypatch, how, said):
    peer = scripted_peer(tmp_path, monkeypatch, how)
    done = tilthex("px4", "fly", "hover", "--px4", peer, "--out", tmp_path / "run")
    assert done.returncode == 3 and said in done.stdout and "Traceback" not in done.stderr
    run = bench.load(tmp_path / "run")
    assert said in run.summary["reason"] and (len(run["t"]) > 100) == (how in ("hangs", "dies"))
    assert not Path("/proc", (tmp_path / "pid").read_text()).exists()
    if how != "lacks":  # which ends before it logs
        whole = how in ("old", "refuses")
        assert run.summary["px4"]["ulog"]["whole"] == whole and "px4.ulg" in done.stdout
        assert (tmp_path / "run/px4.ulg").read_text().startswith("begun")
        assert ("its end may be missing" in done.stdout) != whole


def test_ctrl_c_keeps_the_whole_log_and_the_run_says_what_px4_really_had(tmp_path, monkeypatch):
    peer, folder = scripted_peer(tmp_path, monkeypatch, "interrupts"), tmp_path / "run"
    (tmp_path / "mine.params").write_text("MPC_XY_P,2.5\nMAV_0_BROADCAST,1\nMPC_TILTMAX_AIR,120")
    yours = ("--params", tmp_path / "mine.params", "--param", "MC_ROLL_P=5")
    done = tilthex("px4", "fly", "hover", "--px4", peer, "--out", folder, *yours)
    assert done.returncode == 130 and (folder / "px4.ulg").read_text() == "begun, and closed"
    held = json.loads((tmp_path / "values.json").read_text())
    assert (held["MPC_XY_P"], held["MC_ROLL_P"], held["MAV_0_BROADCAST"]) == (2.5, 5, 0)
    assert "Your gains: MC_ROLL_P 5, MPC_XY_P 2.5." in done.stdout
    assert "Left out: MAV_0_BROADCAST (links" in done.stdout
    for text in (done.stdout, (folder / "report.html").read_text(), repr(bench.load(folder))):
        assert "changed your MPC_TILTMAX_AIR from 120 to 89" in text and "px4.ulg" in text


@pytest.mark.parametrize(
    ("number", "name", "too_old"),
    [
        (0x010D03FF, "1.13.3", True),
        (0x011100FF, "1.17.0", False),
        (0x020000FF, "2.0.0", False),
        (0x01100040, "1.16.0 (not a release)", False),
        (0x01080080, "unknown (no recent tag)", False),
    ],
)
def test_only_a_release_is_refused_by_its_number(number, name, too_old):
    told = SimpleNamespace(flight_sw_version=number, flight_custom_version=range(8))
    assert version_of(told) == (name, "0706050403", too_old)


def test_a_log_that_is_in_the_folder_already_is_not_written_over(tmp_path, hexarotor):
    from bench.px4.flight import Px4Flight

    (tmp_path / "px4.ulg").touch()
    with pytest.raises(bench.BadInput, match=r"already holds px4\.ulg"):
        Px4Flight(tmp_path / "px4", "stock").fly(hexarotor, None, None, tmp_path)


def test_a_missing_binary_points_to_the_guide(tmp_path):
    done = tilthex("px4", "fly", "hover", "--px4", tmp_path / "none")
    assert done.returncode == 2 and "docs.px4.io" in done.stderr


def flown(tmp_path, scenario, mode, *sets):
    tilthex(
        "px4", "fly", scenario, "--mode", mode, "--out", tmp_path, *(f"--set={s}" for s in sets)
    )
    return bench.load(tmp_path)


@REAL
def test_a_real_px4_flies_experiment_1_1_with_the_full_pose(tmp_path):
    run = flown(tmp_path, "exp1_1", "fullpose").during("track")
    assert run.summary["ended"] == "completed" and run["position_error"].max() < 0.03
    assert not run.summary["px4"]["warnings"]
    assert run["tilt_deg"][(run["t"] < 25.8) | (run["t"] > 74)].max() < 1.7


@REAL
def test_a_real_px4_flies_the_quadrotor_by_itself(tmp_path):
    assert_passed(
        flown(tmp_path, "quadrotor", "stock", "checks.0.below=0.5", "checks.1.below=1e-9")
    )


@REAL
def test_a_real_px4s_missed_hover_is_explained_and_the_remedy_passes(tmp_path):
    missed = flown(tmp_path / "first", "hover", "stock")
    why = missed.summary["px4"]["explanations"][0]
    assert not missed.passed and "accelerometer's bias" in why and "unexplained" not in why
    assert_passed(flown(tmp_path / "second", "hover", "stock", *re.findall(r"--set ([^ `]+)", why)))


@REAL
@pytest.mark.parametrize(
    ("mode", "pair", "said"),
    [
        ("fullpose", "MC_ROLLRATE_P=1", "a rotor's command swings"),
        ("stock", "MPC_XY_VEL_P_ACC=0.2", "Your tuning may be why (MPC_XY_VEL_P_ACC)"),
    ],
)
def test_a_real_px4_flies_a_bad_tuning_badly(tmp_path, mode, pair, said):
    done = tilthex("px4", "fly", "hover", "--mode", mode, "--param", pair, "--out", tmp_path)
    assert done.returncode == 1 and said in done.stdout


@REAL
@pytest.mark.parametrize(("rate_gain", "unstable"), [(0.025, True), (0.04, False)])
def test_a_real_px4s_roll_grows_where_the_linear_model_warns(tmp_path, rate_gain, unstable):
    gains = ["MC_ROLL_P=6.5", "MC_ROLLRATE_I=0.2", f"MC_ROLLRATE_P={rate_gain}"]
    longer = ["--set", "reference.duration=20", *(f"--param={pair}" for pair in gains)]
    done = tilthex("px4", "fly", "hover", "--mode", "fullpose", *longer, "--out", tmp_path)
    assert ("roll loop is unstable" in done.stdout) == unstable
    assert (bench.load(tmp_path)["tilt_deg"].max() > 10) == unstable


@REAL
def test_a_real_px4_flies_its_own_motor_order_and_curve_and_logs_to_the_end(tmp_path):
    (tmp_path / "quad.params").write_text(QUAD_X + "THR_MDL_FAC,0.3\nMAV_0_BROADCAST,1")
    yours = ("--params", tmp_path / "quad.params", "--set", "vehicle=quadrotor")
    tilthex("px4", "fly", "hover", "--mode", "fullpose", *yours, "--out", tmp_path / "run")
    assert_passed(run := bench.load(tmp_path / "run"))
    kept, log = run.summary["px4"]["ulog"], ULog(str(tmp_path / "run/px4.ulg"))
    assert kept["whole"] and not log.dropouts and not log.file_corruption
    flown_with = log.initial_parameters
    assert flown_with["THR_MDL_FAC"] == pytest.approx(0.3) and not flown_with.get("MAV_0_BROADCAST")
    for topic, least_hz in (("actuator_motors", 400), ("vehicle_visual_odometry", 25)):
        t = log.get_dataset(topic).data["timestamp"] / 1e6 - kept["clock_offset"]
        assert t[-1] > run["t"][-1] - 0.6 and np.sum((t > 0) & (t < 3)) > 3 * least_hz


def identified(log, vehicle, out):
    done = tilthex("identify", log, "--vehicle", vehicle, "--out", out)
    assert done.returncode == 0, done.stdout + done.stderr
    return load_vehicle(out)


@REAL
@pytest.mark.parametrize(("vehicle", "factor"), [("tilthex", 0.9), ("quadrotor", 1.1)])
def test_a_real_px4s_log_alone_shows_the_thrust(tmp_path, vehicle, factor):
    plant = ("plant.realistic=true", f"plant.thrust_factor={factor}", "reference.duration=10")
    flown(tmp_path / "run", "hover", "fullpose", f"vehicle={vehicle}", *plant)
    log = (tmp_path / "run/px4.ulg").rename(tmp_path / "alone.ulg")
    found = identified(log, vehicle, tmp_path / "mine.toml").thrust_coefficient
    error = found / (factor * load_vehicle(vehicle).thrust_coefficient) - 1
    print(f"{vehicle}: the thrust is off by {error:.2%}")
    assert abs(error) < 0.03


@REAL
def test_a_real_px4s_quiet_flight_does_not_spoil_a_lag_that_is_right(tmp_path):
    plant = ("plant.realistic=true", "plant.thrust_factor=0.9", "flight.abort_error=2")
    flown(tmp_path / "run", "quadrotor", "stock", *plant)
    mine = identified(tmp_path / "run", "quadrotor", tmp_path / "mine.toml")
    assert (mine.rotor_lag, mine.delay) == (0.03, 0)


@REAL
def test_a_real_px4_is_found_to_give_the_octorotor_half_of_its_lateral_force(tmp_path):
    run = flown(tmp_path, "octorotor", "fullpose", "reference.duration=6")
    assert re.search(r"gave [45]\d % of the lateral", run.summary["px4"]["warnings"][0])
