"""A forked process for a user's law, so that its crash or its slowness is not the loop's."""

import contextlib
import ctypes
import faulthandler
import gc
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from typing import NoReturn

from setproctitle import setproctitle

from nodes.runtime.scheduling import die_with_parent

LOOK = 0.005  # s between looks at a process that is being waited for
PARTING_SECONDS = 1.0  # for it to close its files
USUAL_CAUSES = {
    signal.SIGSEGV: "a bad pointer, or a stack overflow",
    signal.SIGBUS: "a bad pointer",
    signal.SIGABRT: "abort, a failed assert or an uncaught exception",
    signal.SIGFPE: "an integer division by zero",
}


def how_it_ended(code: int) -> str:
    """From an exit status, or the negative of a signal."""
    if code >= 0:
        return f"exited with {code}"
    causes = {int(number): f" ({cause})" for number, cause in USUAL_CAUSES.items()}
    names = {int(number): number.name for number in signal.Signals}
    return f"crashed with {names.get(-code, f'signal {-code}')}{causes.get(-code, '')}"


def looks_within(seconds: float) -> range:
    """Waiting is counted in looks, so that a pause of the whole machine costs only one."""
    return range(max(1, round(seconds / LOOK)))


def kill_gently(pid: int) -> None:
    """A large process takes milliseconds to exit, which it must not take from the loop."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


class Worker:
    """Runs `work` with the caller's cores and priority, and never outlives the caller."""

    def __init__(self, title: str, work: Callable[[], None]) -> None:
        sys.stdout.flush()  # or both processes would print what is waiting
        sys.stderr.flush()
        ctypes.CDLL(None).fflush(None)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
        if self._pid == 0:
            _run(title, work)
        self._ending = ""

    def ending(self) -> str:
        """How it ended, or nothing if it still runs."""
        if not self._ending:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            if pid:
                self._ending = how_it_ended(os.waitstatus_to_exitcode(status))
        return self._ending

    def kill(self) -> None:
        if not self._ending:
            kill_gently(self._pid)

    def close(self) -> None:
        """Tell `work` to return first."""
        for _ in looks_within(PARTING_SECONDS):
            if self.ending():
                return
            time.sleep(LOOK)
        self.kill()
        os.waitpid(self._pid, 0)
        self._ending = how_it_ended(-signal.SIGKILL)


def _run(title: str, work: Callable[[], None]) -> NoReturn:
    status = 1
    try:
        die_with_parent()
        gc.freeze()  # the parent's garbage is the parent's to close
        setproctitle(f"tilthex {title}")
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C
        faulthandler.disable()  # Python's stack says nothing of a crash in C
        work()
        gc.collect()  # which closes any files that the user's code has left open
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        status = 0
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)
