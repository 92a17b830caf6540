"""Every command that holds the port ends in a confirmed stop, or says to cut the power."""

import os
import signal

import pytest

from bench.flight.interrupts import Interrupts
from bench.rigs.holding import held_board
from hardware.rig import Rig
from hardware.stopping import MotorsNotStopped
from tests.faulty_board import FaultyBoard
from tests.support import ANY_TIMING, Running, lengthy, summary_of, suspended, tilthex, wait_until

CUT = "CUT THE POWER"
FOR_EVER = 1e5  # s of deafness


def command(name, board, folder):
    escs = ["hil", "hover", "--mode", "escs", "--props-off", "--watchdog", 1, *ANY_TIMING]
    return {
        "doctor": ["doctor"],
        "spin": ["doctor", "--spin", "--props-off"],
        "hil": [*escs, "--out", folder],
    }[name] + ["--port", board.port]


@pytest.mark.parametrize(
    ("deaf", "raised"), [(0.1, ZeroDivisionError), lengthy(FOR_EVER, MotorsNotStopped)]
)
def test_a_bug_while_a_motor_turns_still_stops_it(deaf, raised):
    with FaultyBoard(deaf={5: deaf}) as far:
        with pytest.raises(raised), held_board(Rig(far.port), 6) as board:
            board.start_streams(0)
            board.wait(60, lambda: all(board.reports))
            board.start_motors([4], lambda: False)
            raise ZeroDivisionError
        assert far.started == [5] and bool(far.turning) == (raised is MotorsNotStopped)


@pytest.mark.parametrize(
    ("names", "count"),
    [("HUP HUP", 1), ("TSTP TSTP", 1), ("TSTP INT", 1), ("INT HUP", 1), ("TSTP INT INT", 2)],
)
def test_only_a_second_ctrl_c_drops_a_flying_vehicle(names, count):
    with Interrupts(guards_motors=True).counted() as interrupts:
        for name in names.split():
            signal.raise_signal(signal.Signals[f"SIG{name}"])
    assert interrupts.count == count


@pytest.mark.lengthy
@pytest.mark.parametrize("name", ["doctor", "hil"])
@pytest.mark.parametrize("deaf", [0.3, FOR_EVER])
def test_a_motor_that_is_found_turning(tmp_path, name, deaf):
    with FaultyBoard(deaf={6: deaf}, turning=[6]) as board:
        done = tilthex(*command(name, board, tmp_path))
        assert done.returncode == 3 and "6 turning" in done.stdout and board.started == []
        assert bool(board.turning) == (CUT in done.stdout) == (deaf == FOR_EVER)


@pytest.mark.lengthy
@pytest.mark.parametrize("name", ["spin", "hil"])
@pytest.mark.parametrize("mishap", ["unplugged", "frozen", "deaf"])
def test_a_stop_that_cannot_be_confirmed(tmp_path, name, mishap):
    with (
        FaultyBoard(deaf={1: FOR_EVER} if mishap == "deaf" else {}) as board,
        Running(*command(name, board, tmp_path)) as run,
    ):
        wait_until(lambda: board.spinning, "a motor to spin")
        if mishap == "unplugged":
            board.unplug()
        elif mishap == "frozen":
            board.frozen.add(1)
        else:
            run.signal("supervisor", signal.SIGINT)
        assert run.finish() == 3
    cause = {"unplugged": "Check the cable", "frozen": "motor 1 gives no fresh", "deaf": CUT}
    assert CUT in run.output and cause[mishap] in run.output and "Traceback" not in run.output


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("spin", signal.SIGTSTP),
        lengthy("spin", signal.SIGTERM),
        lengthy("spin", signal.SIGHUP),
        lengthy("hil", signal.SIGTSTP),
        lengthy("hil", signal.SIGHUP),
    ],
)
def test_a_signal_stops_the_motors_first(tmp_path, name, number):
    with (
        FaultyBoard(deaf={1: 0.3}) as board,
        Running(*command(name, board, tmp_path), process_group=0) as run,
    ):
        wait_until(lambda: board.spinning, "a motor to spin")
        os.killpg(run.process.pid, number)  # as a terminal sends it
        if number == signal.SIGTSTP:
            wait_until(lambda: suspended(run.process.pid), "it to be suspended")
            assert board.turning == []
            os.killpg(run.process.pid, signal.SIGCONT)
        assert run.finish() == 130 and board.turning == [] and CUT not in run.output


@pytest.mark.lengthy
def test_a_slow_start_is_waited_for_and_the_port_counts_as_real(tmp_path):
    with FaultyBoard(start_seconds=17.0) as board:  # longer than any timeout of the supervisor's
        done = tilthex(*command("hil", board, tmp_path))
        assert board.turning == []
    summary = summary_of(tmp_path)
    assert (summary["ended"], summary["source"]) == ("completed", "escs"), summary["reason"]
    assert "no real hardware" not in done.stdout


@pytest.mark.lengthy
def test_expecting_a_fault_does_not_excuse_a_motor_left_turning(tmp_path):
    kill = 'faults=[{target="allocator", kind="kill", at=-4.0}]'
    expecting = ["--set", kill, "--set", 'expect.ended="fault"', "--set", "checks=[]"]
    with FaultyBoard(deaf={2: FOR_EVER}) as board:
        done = tilthex(*command("hil", board, tmp_path), *expecting)
    assert done.returncode == 3 and CUT in done.stdout
    assert summary_of(tmp_path)["verdict"] == "fail"


@pytest.mark.lengthy
def test_calibrate_asks_nobody_to_hold_a_vehicle_whose_motor_turns(tmp_path):
    with Running("emulate", "--out", tmp_path / "rig.toml") as emulator:  # for its motion capture
        emulator.until("An emulated board")
        with FaultyBoard(deaf={3: 0.3}, turning=[3]) as board:
            done = tilthex("calibrate", "--rig", tmp_path / "rig.toml", "--port", board.port)
            assert board.turning == []
    assert done.returncode == 3 and "3 turning" in done.stderr and "1 of" not in done.stdout
