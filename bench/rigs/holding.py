"""Holds the port for a command that doesn't fly, and leaves the motors safe however it ends."""

import contextlib
from collections.abc import Iterator

from bench.flight.interrupts import Interrupts
from hardware import stopping
from hardware.board import Board
from hardware.rig import Rig
from nodes.errors import BenchFailure


@contextlib.contextmanager
def held_board(rig: Rig, rotors: int) -> Iterator[Board]:
    """Ctrl-C and its kin end the block, but can't cut the stop short.

    Raises `MotorsNotStopped`, in place of any other error, unless the stop is confirmed.
    """
    failure: BaseException | None = None
    with Interrupts(guards_motors=True).counted() as interrupts:
        board = Board(rig, rotors)
        try:
            with interrupts.raised():
                yield board
        except BaseException as raised:
            failure = raised
        warning = stopping.release(board)
    if warning:
        cause = f"{failure} Then " if isinstance(failure, BenchFailure) else ""
        raise stopping.MotorsNotStopped(f"{cause}{warning}.") from failure
    interrupts.suspend_if_asked()
    if failure:
        raise failure
    if interrupts.count:
        raise KeyboardInterrupt
