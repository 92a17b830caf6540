"""Runs a user's program in the controller's place, and ends it with the run."""

import os
import subprocess
import sys
import time

from bench.processes.joining import ProcessConfig
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.bus import address
from nodes.runtime.supervisor_link import SupervisorLink
from scenarios.plan import Plan


def main(supervisor: SupervisorLink, plan: Plan, config: ProcessConfig, scenario_file: str) -> None:
    words = [
        sys.executable if w == "{python}" else w for w in plan.scenario.controller.command or ()
    ]
    settings = {
        "TILTHEX_SUBSCRIBE": address(config.folder, "estimator"),
        "TILTHEX_PUBLISH": address(config.folder, "controller"),
        "TILTHEX_SCENARIO": scenario_file,
    }
    fifo = config.placement.apply()  # which the program inherits
    try:
        program = subprocess.Popen(words, env=os.environ | settings, stdin=subprocess.DEVNULL)
    except OSError as error:
        raise BadInput(f"controller.command: {words[0]}: {error.strerror}. Check it.") from None
    supervisor.tell("ready", fifo=fifo)
    try:
        while not supervisor.released:
            if program.poll() is not None:
                raise BenchFailure(f"the controller's program exited with {program.returncode}")
            time.sleep(0.02)
    finally:
        program.kill()
        program.wait()
