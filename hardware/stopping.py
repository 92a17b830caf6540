"""The one way out for whoever holds the port: a confirmed stop, or CUT THE POWER."""

import contextlib
import os

from hardware.board import Board, rescue
from hardware.rig import Rig
from nodes.errors import BenchFailure

CUT_THE_POWER = "CUT THE POWER"
NOT_STOPPED = f"the motors could not be stopped. {CUT_THE_POWER}"
STDERR = 2


class MotorsNotStopped(BenchFailure):
    """A motor may still be turning."""


def release(board: Board) -> str:
    """Stop the motors and close the port. Returns the warning, unless the stop is confirmed."""
    if board.close():
        return ""
    doubtful = ", ".join(str(each.number) for each in board.states.every if not each.at_rest)
    return _shout(f"{NOT_STOPPED}: motor {doubtful} may be turning" if doubtful else NOT_STOPPED)


def take_over(rig: Rig, rotors: int) -> str:
    """As `release`, after the port's owner has died with the motors in any state."""
    return "" if rescue(rig, rotors) else _shout(NOT_STOPPED)


def _shout(warning: str) -> str:
    """At once, from whichever process this is: a summary comes seconds later, or never."""
    with contextlib.suppress(OSError):
        os.write(STDERR, f"\nDANGER: {warning}.\n".encode())
    return warning
