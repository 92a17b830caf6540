"""For `doctor`: loads the nodes' libraries, and sends back each message that comes."""

import importlib
import json
import pickle
import select
import sys

from bench.processes.group import ProcessGroup
from nodes.runtime.bus import Link
from nodes.runtime.messages import encode
from nodes.runtime.scheduling import TIMER_PRIORITY


def main(lifeline: int, beside_the_plant: bool) -> None:
    for library in ("numba", "setproctitle"):  # the others are imported above
        importlib.import_module(library)
    terminal = pickle.load(sys.stdin.buffer)
    with ProcessGroup(lowest_core=beside_the_plant) as group:
        group.keep_awake()
        group.on_loop(TIMER_PRIORITY).apply()
        link = Link(group.folder, "estimator", terminal=terminal)
        print("listening")
        while not select.select([lifeline], [], [], 0)[0]:
            for message in link.receive():
                link.send(encode(message))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1])[1:])  # after the folder
