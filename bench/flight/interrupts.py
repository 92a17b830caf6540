"""Ctrl-C and its kin, while a run is in progress."""

import contextlib
import signal
import threading
from collections.abc import Iterator

NEVER_A_SECOND = (signal.SIGHUP, signal.SIGTSTP)  # a terminal that closes may hang up twice
HEEDED_WITHIN = 2.0  # s


class Interrupts:
    """Counts Ctrl-C and its kin instead of raising, so that a run can always be wound up.

    With `guards_motors`, Ctrl-Z ends the run too, and suspending waits for `suspend_if_asked`.
    """

    def __init__(self, guards_motors: bool = False) -> None:
        self._signals = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
        if guards_motors:
            self._signals += [signal.SIGQUIT, signal.SIGTSTP]
        self._received: list[int] = []
        self.raising = False  # whether the next one raises KeyboardInterrupt
        self._insists = False
        self._reminder: threading.Timer | None = None

    @property
    def count(self) -> int:
        """A second one drops a flying vehicle, so those that may come unmeant count only as one."""
        meant = [number for number in self._received if number not in NEVER_A_SECOND]
        return len(meant) or min(1, len(self._received))

    @property
    def first(self) -> str:
        """What began the ending, in words."""
        return "Ctrl-Z" if self._received[:1] == [signal.SIGTSTP] else "Ctrl-C"

    @contextlib.contextmanager
    def counted(self) -> Iterator["Interrupts"]:
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in self._signals:
                    before = signal.signal(number, self._note)
                    restore.callback(signal.signal, number, before)
            yield self

    @contextlib.contextmanager
    def raised(self) -> Iterator[None]:
        """Within `counted`: the first interrupt ends this block with KeyboardInterrupt."""
        try:
            self.raising = True
            if self._received:
                raise KeyboardInterrupt
            yield
        finally:
            self.raising = False

    @contextlib.contextmanager
    def raised_if_unheeded(self) -> Iterator[None]:
        """Within `counted`: a block that doesn't end soon after one gets KeyboardInterrupt."""
        self._insists = True
        try:
            yield
        finally:
            self._insists = self.raising = False
            if self._reminder:
                self._reminder.cancel()

    def suspend_if_asked(self) -> None:
        """Call it after `counted`, once the motors are known to have stopped."""
        if signal.SIGTSTP in self._received:
            signal.raise_signal(signal.SIGTSTP)

    def _note(self, number: int, frame: object) -> None:
        self._received.append(number)
        if self.raising:
            self.raising = False
            raise KeyboardInterrupt
        if self._insists and not self._reminder:
            self._reminder = threading.Timer(HEEDED_WITHIN, self._insist, [number])
            self._reminder.start()

    def _insist(self, number: int) -> None:
        self.raising = self._insists
        if main := threading.main_thread().ident:
            signal.pthread_kill(main, number)
