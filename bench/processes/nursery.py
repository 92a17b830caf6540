"""Loads numpy, ZeroMQ and numba once, and forks a run's processes from that one copy.

Loading them takes a second, and processes that share a core run faster when they share their code.
"""

import gc
import importlib
import json
import os
import shutil
import signal
import socket
import sys

from setproctitle import setproctitle

from bench.processes.child import Child
from nodes.runtime.supervisor_link import read_note, send_note


def main() -> None:
    # The supervisor decides what Ctrl-C means, and a closed terminal must not end a flight.
    for ignored in (signal.SIGINT, signal.SIGHUP, signal.SIGTTOU):
        signal.signal(ignored, signal.SIG_IGN)
    line, folder = socket.socket(fileno=int(sys.argv[1])), sys.argv[2]
    children = [Child(*fields) for fields in json.loads(sys.argv[3])]
    setproctitle("tilthex nursery")
    _load()
    everyones = {descriptor for child in children for descriptor in child.descriptors}
    pids = {}
    for child in children:
        if (pid := os.fork()) == 0:
            line.close()
            for descriptor in everyones - child.descriptors:
                os.close(descriptor)
            child.run()
        os.setpgid(pid, pid)
        pids[child.name] = pid
    for descriptor in everyones:
        os.close(descriptor)
    send_note(line, "born", pids=pids)
    read_note(line)  # no child is reaped while the supervisor might still signal its id
    for pid in pids.values():
        os.waitpid(pid, 0)
    shutil.rmtree(folder, ignore_errors=True)  # in case the supervisor was killed
    os._exit(0)


def _load() -> None:
    gc.set_threshold(10_000)  # imports go faster; `Placement.apply` lowers it again
    for module in ("bench.flight.wiring", "bench.processes.joining"):
        importlib.import_module(module)
    from nodes.model.kernel import entry

    entry(_nothing)  # numba loads most of itself for the first function that it meets
    gc.freeze()  # or a child's first collection would copy every page


def _nothing(number: float) -> float:
    return number


if __name__ == "__main__":
    main()
