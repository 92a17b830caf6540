import os
import struct
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import bench
from tests.support import assert_passed, outside_data, tilthex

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
        ("old", "1.11.3, doesn't fit"),
        ("free", "without lockstep"),
        ("refuses", "refused to arm: Preflight Fail: Accel 0"),
        ("hangs", "PX4 hung"),
        ("dies", "PX4 died"),
    ],
)
def test_each_failure_of_a_scripted_peer_is_named_and_recorded(tmp_path, monkeypatch, how, said):
    peer = tmp_path / "px4"
    peer.write_text(f"#!{sys.executable}\n" + Path("tests/px4_peer.py").read_text())
    peer.chmod(0o755)
    monkeypatch.setenv("PEER", how)
    monkeypatch.setenv("PEER_PID", str(tmp_path / "pid"))
    done = tilthex("px4", "fly", "hover", "--px4", peer, "--out", tmp_path / "run")
    assert done.returncode == 3 and said in done.stdout and "Traceback" not in done.stderr
    run = bench.load(tmp_path / "run")
    assert said in run.summary["reason"] and (len(run["t"]) > 100) == (how in ("hangs", "dies"))
    assert not Path("/proc", (tmp_path / "pid").read_text()).exists()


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
    assert run.summary["ended"] == "completed" and run["position_error"].max() < 0.06
    assert run["tilt_deg"][(run["t"] < 25.8) | (run["t"] > 74)].max() < 1.7


@REAL
def test_a_real_px4_flies_the_quadrotor_by_itself(tmp_path):
    assert_passed(
        flown(tmp_path, "quadrotor", "stock", "checks.0.below=0.5", "checks.1.below=1e-9")
    )
