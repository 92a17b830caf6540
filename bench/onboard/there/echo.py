"""For `doctor`: loads the nodes' libraries, and sends back each message that comes."""

import contextlib
import importlib
import json
import os
import pickle
import select
import sys
import threading
import time

from bench.processes.group import ProcessGroup
from bench.processes.keep_awake import Witness
from nodes.runtime.bus import Link
from nodes.runtime.messages import encode
from nodes.runtime.scheduling import TIMER_PRIORITY

BATCH_BYTES, BATCH_EVERY = 6000, 0.02  # a little over what a recording sends through ssh
SAMPLED = 0.3  # s


def main(lifeline: int, beside_the_plant: bool) -> None:
    """Its first line of output is the share of the loop's core that other work takes."""
    for library in ("numba", "setproctitle"):  # the others are imported above
        importlib.import_module(library)
    terminal = pickle.load(sys.stdin.buffer)
    with ProcessGroup(lowest_core=beside_the_plant) as group:
        print(_busy_share(group.core))
        threading.Thread(target=_send_bulk, args=[group.other_cores], daemon=True).start()
        group.keep_awake()
        group.on_loop(TIMER_PRIORITY).apply()
        link = Link(group.folder, "estimator", terminal=terminal)
        while not select.select([lifeline], [], [], 0)[0]:
            for message in link.receive():
                link.send(encode(message))


def _busy_share(core: int) -> float:
    witness = Witness(core, [])
    idle = witness.core_times().idle
    time.sleep(SAMPLED)
    return max(0.0, 1 - (witness.core_times().idle - idle) / 1e9 / SAMPLED)


def _send_bulk(cores: tuple[int, ...]) -> None:
    os.sched_setaffinity(0, cores)
    with contextlib.suppress(OSError):
        while True:
            time.sleep(BATCH_EVERY)
            os.write(1, os.urandom(BATCH_BYTES))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1])[1:])  # after the folder
