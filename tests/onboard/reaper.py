"""Runs a command and adopts its orphans. Ends them all when standard input stirs or closes."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def parents():
    """The parent of each live process, by pid."""
    found = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):  # it has just ended
            state, parent, *_ = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].split()
            if state != b"Z":
                found[int(pid)] = int(parent)
    return found


def descendants(pid, parent_of):
    children = [child for child, parent in parent_of.items() if parent == pid]
    return children + [below for child in children for below in descendants(child, parent_of)]


def main(command):
    if ctypes.CDLL(None, use_errno=True).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        raise OSError(ctypes.get_errno(), "can't become a subreaper")
    subprocess.Popen(command, stdin=subprocess.DEVNULL)
    # So that the kernel clears away zombies. Set only now, or the command would inherit it.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    os.read(sys.stdin.fileno(), 1)
    while left := descendants(os.getpid(), parents()):
        for pid in left:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.01)


if __name__ == "__main__":
    main(sys.argv[1:])
