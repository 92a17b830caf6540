"""Fresh, repeated and missing reports; starting; and whose port it is."""

import os
import time
from contextlib import closing

import pytest

from bench.flight.options import Hardware
from bench.rigs.clearance import EMULATED, is_the_emulators, load_rig
from hardware import preflight, protocol, stopping
from hardware.board import Board
from hardware.framing import frame
from hardware.guard import Guard
from hardware.motor import Motor
from hardware.port import is_emulated, open_port
from hardware.rig import Rig
from nodes.errors import BenchFailure
from nodes.runtime.faults import Faults
from plant.emulator.line import Line
from scenarios.load import load_vehicle
from tests.faulty_board import FaultyBoard
from tests.support import ROOT


def never():
    return False


def test_a_repeated_report_of_rest_confirms_no_stop(capfd):
    with FaultyBoard(deaf={4: 5.0}) as far:
        board = Board(Rig(far.port), 6)
        board.start_streams(0)
        board.wait(60, lambda: board.states[3].at_rest)
        far.frozen.add(4)
        with pytest.raises(BenchFailure, match="motor 4 gives no fresh report"):
            board.start_motors([3], never)
        assert board.statistics()["repeated motor reports"] > 0
        assert "CUT THE POWER: motor 4 may" in stopping.release(board)
        assert far.turning == [4] and "CUT THE POWER" in capfd.readouterr().err


@pytest.mark.parametrize("rate_hz", [16, 100])
def test_a_motor_is_unknown_by_the_reports_that_it_misses_and_not_by_a_pause(rate_hz, monkeypatch):
    near, far = os.openpty()
    now = [time.monotonic()]
    with closing(Board(Rig(os.ttyname(far), motor_rate_hz=rate_hz), 2)) as board:
        guard = Guard(board)

        def period(sequences, seconds=1 / rate_hz):
            now[0] += seconds
            frames = board.frames.total() + len(sequences)
            for motor, sequence in enumerate(sequences, 1):
                state = protocol.SPINNING | motor
                os.write(near, frame(protocol.MOTOR.pack(b"M", sequence, state, 9000, 0, 0)))
            while board.frames.total() < frames:
                board.poll()
            return guard.alarm()

        monkeypatch.setattr("hardware.board.time.monotonic", lambda: now[0])
        assert period([254, 254]) is period([255, 255]) is period([0, 0]) is None
        assert period([1], seconds=3.0) is period([2, 2]) is None  # the host paused between two
        alarms = [period([3 + count, 2]) for count in range(rate_hz // 2)]
        monkeypatch.undo()
        assert not any(alarms[: rate_hz // 5])
        assert "motor 2 gives no fresh report" in alarms[-1].reason
        assert board.reports[0] and board.reports[1] is None
        os.close(near)
    os.close(far)


def test_old_reports_that_take_turns_are_repeats_too():
    motor = Motor(1, 100)
    taken = [
        motor.take(protocol.MotorFrame(sequence, 1, False, False, False, 0.0, 0.0, 0.0))
        for sequence in (7, 8, 7, 8, 7, 8)
    ]
    assert taken == [True, True, False, False, False, False] and not motor.at_rest


@pytest.mark.parametrize("turning", [(), (6,)])
def test_a_motor_that_the_vehicle_lacks_is_refused_and_must_stop_too(turning):
    with FaultyBoard(deaf={6: 600.0}, turning=turning) as far:
        board = Board(Rig(far.port), 4)
        board.start_streams(0)
        board.wait(60, lambda: len(board.states.extra) == 2)
        finding = preflight.motor_finding(board)
        assert not finding.passed and ("6 turning" if turning else "also has 5, 6") in finding.found
        assert ("CUT THE POWER: motor 6" in stopping.release(board)) == bool(turning)


def test_the_time_to_start_is_the_rigs():
    assert load_rig(ROOT / "tests/formats/1/rig.toml", None).start_timeout == 30
    with FaultyBoard(start_seconds=600) as far:
        with closing(Board(Rig(far.port, start_timeout=1.0), 6)) as board:
            board.start_streams(0)
            board.wait(60, lambda: all(board.reports))
            with pytest.raises(BenchFailure, match=r"motor 2 did not start in 1 s.*start_timeout"):
                board.start_motors([1], never)
        assert far.started == [2] and far.turning == []


def test_a_board_that_reports_slowly_is_refused_with_the_setting_that_suits_it(monkeypatch):
    def capped(letter, rate_hz, order=protocol.stream):
        return order(letter, min(rate_hz, 16))

    monkeypatch.setattr(protocol, "stream", capped)
    with FaultyBoard() as far, closing(Board(Rig(far.port), 6)) as board:
        findings = preflight.inspect(board, None, load_vehicle("tilthex"), 0)
        streams = next(finding for finding in findings if finding.name == "streams")
    assert not streams.passed and "motor_rate_hz" in streams.remedy


def test_only_a_living_emulators_port_is_emulated(tmp_path):
    line, file = Line(500_000, Faults([], 1, print)), tmp_path / "rig.toml"
    file.write_text(f'{EMULATED}format = 1\nport = "{line.name}"\n')
    (link := tmp_path / "link").symlink_to(line.name)
    open_port(line.name, 500_000).close()
    assert is_emulated(str(link)) and is_the_emulators(file, load_rig(file, None))
    assert Hardware("escs", load_rig(file, None)).source == "emulated-escs"
    line.close()
    assert not is_emulated(line.name)
    with FaultyBoard() as other:  # usually under the very name that the emulator gave up
        stale = load_rig(file, other.port)
        assert not is_the_emulators(file, stale) and Hardware("flight", stale).source == "flight"
