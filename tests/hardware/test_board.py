"""The driver and pre-flight, against a scripted board on a pseudo-terminal."""

import errno
import itertools
import os
import select
import struct
import threading
import time
import tty
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from hardware import port, preflight, protocol
from hardware.board import Board, Sample, rescue
from hardware.framing import Deframer, frame
from hardware.guard import Guard
from hardware.mocap.frames import Pose
from hardware.rig import Calibration, Rig
from nodes.errors import BenchFailure
from nodes.model.angles import quaternion
from nodes.runtime.faults import Fault, Faults
from plant.emulator.board import EmulatedBoard

AT_REST = SimpleNamespace(accel=(0.0, 0.0, 9.81), gyro=(0.0, 0.0, 0.0))
SEQUENCE = itertools.count()


@pytest.fixture
def line():
    near, far = os.openpty()
    tty.setraw(far)
    yield near, os.ttyname(far)
    os.close(near)
    os.close(far)


def say(near, board, *payloads):
    os.write(near, b"".join(map(frame, (*payloads, b"Nend"))))
    samples = board.wait(30, lambda: board.texts)
    board.texts.clear()
    return samples


def heard(near):
    data = b""
    while select.select([near], [], [], 0.3)[0]:
        data += os.read(near, 4096)
    return Deframer().feed(data)


def motor(number, state, half=5000):
    return protocol.MOTOR.pack(b"M", next(SEQUENCE) % 256, state | number, half, 0, 0)


def reports(count, number, state):
    return [motor(number, state) for _ in range(count)]


def test_motor_order_maps_both_ways_and_closing_stops_everything(line):
    near, name = line
    with closing(Board(Rig(name, motor_order=(3, 1, 2)), 3)) as board:
        board.set_speeds([50, 100, 20])
        say(near, board, *reports(3, 3, protocol.SPINNING))
        assert board.speed_hz == [100, 0, 0]
    sent = heard(near)
    assert struct.unpack(">3h", sent[0][1:]) == (5000, 25000, 10000)
    assert sent[-1] == b"x" and protocol.stream(b"i", 0) in sent


@pytest.mark.parametrize("rotors", [4, 6, 8])
@pytest.mark.parametrize("high_byte", [0x11, 0x1E, 0x21, 0x67, 0x78])  # 110, 64, 58, 19 and 16 Hz
def test_a_speed_frame_that_restarts_midway_gives_no_other_order(line, rotors, high_byte):
    """At a hover near 64 Hz, one wrong bit turns a speed's first byte into `^`."""
    changes, sent = [], []
    far = EmulatedBoard(rotors, 0.002, Faults([], 1, print), lambda **what: changes.append(what))
    far.receive(b"".join(frame(protocol.stream(letter, 500)) for letter in (b"i", b"m", b"b")))
    for number in range(1, rotors):  # the last stays stopped, so that a false start shows too
        far.receive(frame(protocol.start(number)))
    changes.clear()
    speeds = [500_000 / (256 * high_byte + low_byte + 0.5) for low_byte in range(256)]
    with closing(Board(Rig(line[1]), rotors)) as board:
        board.send = sent.append
        for hz in speeds:
            board.set_speeds([hz] * rotors)

    for hz, payload in zip(speeds, sent[: len(speeds)], strict=True):
        whole = frame(payload)
        far.receive(whole)
        assert [motor.hz for motor in far.motors] == pytest.approx([hz] * rotors, rel=0.001)
        for at in range(len(whole)):
            assert far.receive(whole[:at] + b"^" + whole[at + 1 :]) == b""
        streams = b"".join(far.step(1, 0.0, AT_REST, [0.0] * rotors))
        assert {payload[:1] for payload in Deframer().feed(streams)} == {b"I", b"M", b"B"}
        assert not changes and not far.beeps


def test_calibration_is_scale_times_raw_plus_bias(line):
    near, name = line
    turned = Calibration((0.5, 0.0, 0.0), ((0.0, 2.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, -1.0)))
    with closing(Board(Rig(name, accel=turned), 6)) as board:
        (sample,) = say(
            near, board, b"?mkfl1.8", protocol.IMU.pack(b"I", 0, 1000, 2000, 3000, 1, 2, 3), b"I12"
        )
        assert sample.accel == pytest.approx((4.0, 1.5, -3.0))
        assert board.statistics()["damaged"] == 1


def test_one_damaged_frame_is_no_emergency_and_no_flat_battery(line):
    near, name = line
    with closing(Board(Rig(name), 6)) as board:
        guard = Guard(board)
        volts = [protocol.BATTERY.pack(b"B", 0, mv) for mv in (16000, 16000, 3000)]
        say(near, board, motor(2, protocol.EMERGENCY), motor(2, protocol.SPINNING), *volts)
        assert guard.alarm() is None
        say(near, board, *reports(3, 2, protocol.EMERGENCY))
        assert "motor 2 flagged an emergency" in guard.alarm().reason


def test_a_slow_stream_is_an_alarm(line, monkeypatch):
    monkeypatch.setattr("hardware.guard.RATE_WINDOW", 0.1)
    with closing(Board(Rig(line[1]), 6)) as board:
        board.start_streams(500)
        guard = Guard(board)
        board.wait(0.15)
        assert "IMU stream fell below 80%" in guard.alarm().reason


def test_a_busy_port_has_a_remedy(line):
    with port.open_port(line[1], 500000), pytest.raises(BenchFailure, match=r"busy. Close"):
        port.open_port(line[1], 500000)


def test_denied_permission_has_a_remedy(line, monkeypatch):
    if os.geteuid() == 0:  # nothing is denied to root

        def denied(*_, **__):
            raise serial.SerialException(errno.EACCES, "denied")

        monkeypatch.setattr(serial, "Serial", denied)
    os.chmod(line[1], 0)
    with pytest.raises(BenchFailure, match=r"permission denied.*dialout"):
        port.open_port(line[1], 500000)


def test_an_ftdi_latency_above_1_ms_refuses_to_arm(line, tmp_path, monkeypatch, hexarotor):
    monkeypatch.setattr(port, "USB_SERIAL", tmp_path)
    timer = tmp_path / os.path.basename(line[1]) / "latency_timer"
    timer.parent.mkdir()
    timer.write_text("16\n")
    with closing(Board(Rig(line[1]), 6)) as board:
        finding = next(preflight.inspect(board, None, hexarotor.scenario.vehicle, 0))
    with pytest.raises(BenchFailure, match=r"16 ms.*echo 1"):
        preflight.require(iter([finding]))


def test_preflight_waits_out_a_300_ms_gap_in_poses(line):
    pose, resumes = Pose(0, (1, 2, 0), (1, 0, 0, 0)), time.monotonic() + 0.3
    feed = SimpleNamespace(poll=lambda: [pose] * (time.monotonic() > resumes))
    with closing(Board(Rig(line[1]), 6)) as board:
        assert preflight.fresh_pose(board, feed) == pose


def test_preflight_refuses_a_body_that_is_lost_for_good(line):
    with (
        closing(Board(Rig(line[1]), 6)) as board,
        pytest.raises(BenchFailure, match=r"no longer tracked. Check that the cameras"),
    ):
        preflight.fresh_pose(board, SimpleNamespace(poll=list))


def test_a_line_too_slow_for_the_streams_is_refused():
    assert "can't carry" in Rig("port", 115200).objection(6, 500, True)
    assert Rig("port", 500000).objection(6, 500, True) == ""


@pytest.mark.parametrize(
    ("change", "refused"),
    [
        ({}, []),
        ({"shake": 0.2}, ["stillness"]),
        ({"bias": 0.3}, ["gyro bias"]),
        ({"roll": 90}, ["gravity"]),
        ({"wander": 0.0}, ["steady pose"]),
        ({"wander": 0.5}, ["steady pose"]),
        ({"poses": 0}, ["tracked body"]),
    ],
)
def test_preflight_names_what_is_wrong_with_the_sensors(hexarotor, change, refused):
    case = {"shake": 0.01, "bias": 0.02, "roll": 0, "wander": 5e-4, "poses": 100} | change
    random = np.random.default_rng(0)
    samples = [
        Sample(0, 0, random.normal(case["bias"], case["shake"], 3), (0, 0, 9.8)) for _ in range(500)
    ]
    poses = [
        Pose(0, random.normal(0, case["wander"], 3), quaternion((case["roll"], 0, 30)))
        for _ in range(case["poses"])
    ]
    findings = preflight.sensor_findings(samples, poses, 1.0, hexarotor.scenario.vehicle)
    assert [finding.name for finding in findings if not finding.passed] == refused


def test_a_10_bit_imu_passes_preflight_even_as_it_flickers_between_two_counts(hexarotor):
    gyro, accel = np.radians(2000) / 512, 16 * 9.81 / 512
    samples = [
        Sample(0, 0, (gyro * up, -gyro * up, 0), (accel * up, accel, accel * (32 + up)))
        for up in (0, 1) * 250
    ]
    poses = [Pose(0, (1e-4 * i, 0, 0), (1, 0, 0, 0)) for i in (0, 1) * 50]
    preflight.require(preflight.sensor_findings(samples, poses, 1.0, hexarotor.scenario.vehicle))


@pytest.mark.parametrize(("deaf", "stopped"), [(0.05, True), (5.0, False)])
def test_the_rescue_repeats_its_order_until_every_motor_reports_stopped(line, deaf, stopped):
    fault = Fault("board", "deaf", size=deaf, rotor=3)
    board = EmulatedBoard(6, 0.002, Faults([fault], 1, id), lambda **_: None)
    done = threading.Event()
    for each in board.motors:
        each.state = "spinning"

    def serve():
        for tick in itertools.takewhile(lambda _: not done.wait(0.002), itertools.count()):
            if select.select([line[0]], [], [], 0)[0]:
                board.receive(os.read(line[0], 4096))
            os.write(line[0], b"".join(board.step(tick, 0.0, None, board.speed_hz)))

    (thread := threading.Thread(target=serve)).start()
    try:
        assert rescue(Rig(line[1]), 6) is stopped
    finally:
        done.set()
        thread.join()
    assert any(board.speed_hz) is not stopped


def test_a_started_motor_that_reports_stopped_three_times_is_an_alarm(line):
    near, name = line
    with closing(Board(Rig(name, motor_order=(2, 1)), 2)) as board:
        guard = Guard(board)
        starting = threading.Timer(0.05, os.write, [near, frame(motor(1, protocol.SPINNING))])
        starting.start()
        board.start_motors([1], lambda: False)
        say(near, board, *reports(5, 2, 0), *reports(2, 1, 0))
        assert guard.alarm() is None
        say(near, board, motor(1, 0))
        assert (
            "motor 1 reports that it has stopped" in guard.alarm().reason
            and board.failed_rotor() == 2
        )


@pytest.mark.parametrize(
    ("age", "passed"), [(0.01, True), (0.3, False), (1490, False), (-1, False)]
)
def test_preflight_checks_the_age_of_poses(age, passed):
    assert preflight.age_finding(age).passed is passed


@pytest.mark.parametrize(
    ("imu_age", "command_age", "named"),
    [(0.0, 0.09, ""), (0.0, 0.11, "no command"), (0.11, 0.11, "IMU fell")],
)
def test_the_watchdog_acts_after_its_time_and_no_sooner(monkeypatch, imu_age, command_age, named):
    now = [0.0]
    monkeypatch.setattr("hardware.guard.time", SimpleNamespace(monotonic=lambda: now[0]))
    board = SimpleNamespace(rig=Rig("port"), frames={}, heard={})
    guard = Guard(board)
    for now[0] in np.linspace(0, command_age, 10):
        board.heard = {"IMU": min(now[0], command_age - imu_age), "battery": now[0]}
        found = guard.dead_loop()
    assert named in found and bool(found) == bool(named)
