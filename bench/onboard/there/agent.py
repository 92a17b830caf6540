"""The onboard computer's process for one run. It starts the courier before anything slow."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from setproctitle import setproctitle

from bench.onboard.there.courier import Courier
from bench.onboard.there.keeper import adopt_orphans, end_every_process
from bench.processes.group import ProcessGroup
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.bus import address


def main(folder: Path, lifeline: int, beside_the_plant: bool) -> None:
    """`lifeline` closes when the flight is over, or the keeper has died."""
    setproctitle("tilthex agent")
    adopt_orphans()  # in case the keeper dies, and its work falls to this process
    keeper, courier = os.getppid(), Courier()
    try:
        with ProcessGroup(lowest_core=beside_the_plant) as group:
            os.sched_setaffinity(0, group.other_cores)
            with courier.carrying(address(group.folder, "recorder")):
                from bench.onboard.there import crew  # which compiles, on the first run

                try:
                    seen = crew.fly(group, folder, lifeline, courier)
                except (BadInput, BenchFailure) as error:
                    note = {"text": str(error), "bad_input": isinstance(error, BadInput)}
                    courier.send("note", ("agent", {"kind": "error", **note}))
                    seen = {}
        courier.send("farewell", seen | {"orphaned": os.getppid() != keeper})
    finally:
        if os.getppid() != keeper:
            end_every_process()
            for left in (tempfile.gettempdir(), folder):
                shutil.rmtree(left, ignore_errors=True)


if __name__ == "__main__":
    folder, *others = json.loads(sys.argv[1])
    main(Path(folder), *others)
