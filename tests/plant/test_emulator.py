import os
import select

import pytest

from hardware import protocol
from hardware.framing import frame
from nodes.runtime.faults import Faults
from plant.emulator.board import EmulatedBoard
from plant.emulator.line import Line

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
