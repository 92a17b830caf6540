import os
import select

import pytest

from bench.flight import wiring
from hardware import protocol
from hardware.framing import Deframer, frame
from nodes.runtime.faults import Faults
from plant.emulator.board import EmulatedBoard
from plant.emulator.devices import Devices
from plant.emulator.line import Line
from scenarios.load import load_plan

NO_FAULTS = Faults([], 1, print)


def test_the_line_carries_ten_bits_a_byte_at_its_baud_rate():
    line = Line(57600, NO_FAULTS)
    host = os.open(line.name, os.O_RDWR | os.O_NOCTTY)
    line.send(b"x" * 144, now=10.0)
    line.deliver(10.0249)
    assert not select.select([host], [], [], 0.05)[0]
    line.deliver(10.0251)
    assert os.read(host, 1000) == b"x" * 144
    os.close(host)
    line.close()


def test_a_motor_spins_only_some_time_after_its_start_and_at_the_quantised_speed():
    board = EmulatedBoard(6, 0.002, NO_FAULTS, lambda **_: None)
    board.receive(frame(protocol.start(2)) + frame(protocol.speeds([100.9] * 6)))
    board.step(10, 0.0, None, [0.0] * 6)
    assert board.speed_hz == [0] * 6
    board.step(200, 0.0, None, [0.0] * 6)
    assert board.speed_hz == pytest.approx([0, 500_000 / 4955, 0, 0, 0, 0], abs=1e-9)
    board.step(251, 0.0, None, [0.0] * 6)  # half a second after the last speed
    assert board.speed_hz == [0, 16, 0, 0, 0, 0]
    board.receive(frame(protocol.stop(2)))
    assert board.speed_hz == [0] * 6


def reported_speeds(step, monkeypatch=None):
    """Of the first motor, in each report after it was started with the propellers off."""
    plan = load_plan("hover", {})
    devices = wiring.devices(plan, NO_FAULTS, propellers=False, log=lambda **_: None)
    if monkeypatch:
        monkeypatch.delattr(type(devices.simulator), "sense")
        monkeypatch.delattr(type(devices.simulator.body), "step")
    host = os.open(devices.rig.port, os.O_RDWR | os.O_NOCTTY)
    orders = protocol.start(1), protocol.speeds([50.0] * 6), protocol.stream(b"m", 100)
    os.write(host, b"".join(map(frame, orders)))
    heard = b""
    for _ in range(240):
        step(devices)
        if select.select([host], [], [], 0)[0]:
            heard += os.read(host, 4096)
    devices.close()
    devices.simulator.close()
    os.close(host)
    reports = map(protocol.parse, Deframer().feed(heard))
    return [report.hz for report in reports if report.motor == 1]


def test_for_the_escs_alone_the_motors_are_the_same_and_no_body_is_simulated(monkeypatch):
    with_body = reported_speeds(Devices.step)[:44]
    assert with_body[0] == 0 and with_body[-1] == pytest.approx(50, abs=1.5)
    assert reported_speeds(Devices.step_motors, monkeypatch)[:44] == with_body
