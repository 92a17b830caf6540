"""Runs a user's program in the controller's place, and ends it with the run."""

import os
import subprocess
import sys
import time

from bench.processes.ends import Berth
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.bus import address
from nodes.runtime.tether import Tether
from scenarios.plan import Plan


def main(tether: Tether, plan: Plan, berth: Berth, scenario_file: str) -> None:
    words = [
        sys.executable if w == "{python}" else w for w in plan.scenario.controller.command or ()
    ]
    settings = {
        "TILTHEX_SUBSCRIBE": address(berth.folder, "estimator"),
        "TILTHEX_PUBLISH": address(berth.folder, "controller"),
        "TILTHEX_SCENARIO": scenario_file,
    }
    fifo = berth.placement.apply()  # which the program inherits
    try:
        program = subprocess.Popen(words, env=os.environ | settings, stdin=subprocess.DEVNULL)
    except OSError as error:
        raise BadInput(f"controller.command: {words[0]}: {error.strerror}. Check it.") from None
    tether.tell("ready", fifo=fifo)
    try:
        while not tether.released:
            if program.poll() is not None:
                raise BenchFailure(f"the controller's program exited with {program.returncode}")
            time.sleep(0.02)
    finally:
        program.kill()
        program.wait()
