"""The memory over which the controller and a library's process take turns."""

import ctypes
import mmap
import multiprocessing

from nodes.controller.own import c_types
from nodes.controller.own.answers import MOST_SIGNALS

AHEAD_AT_ONCE = 128  # rows
LONGEST_TEXT = 32_768  # bytes


class Page(ctypes.Structure):
    _fields_ = (
        ("state", ctypes.c_byte * c_types.STATE_SIZE),
        ("reference", c_types.CReference),
        ("command", c_types.CCommand),
        ("status", ctypes.c_int),  # what tilthex_step returned
        ("asked", ctypes.c_int),  # rows that `ahead` waits for; 0 once the step is over
        ("stop", ctypes.c_int),
        ("signals", ctypes.c_double * MOST_SIGNALS),
        ("seconds", ctypes.c_double * AHEAD_AT_ONCE),
        ("rows", ctypes.c_byte * (AHEAD_AT_ONCE * c_types.SETPOINT.size)),
        ("greeting", ctypes.c_char * LONGEST_TEXT),  # JSON, once the library has loaded or failed
    )


SIGNALS_AT = Page.signals.offset


class Turns:
    """The page, and whose turn it is."""

    def __init__(self) -> None:
        self.memory = mmap.mmap(-1, ctypes.sizeof(Page))
        self.page = Page.from_buffer(self.memory)
        forks = multiprocessing.get_context("fork")
        self.to_library, self.to_bench = forks.Semaphore(0), forks.Semaphore(0)
