"""Runs a user's program in the controller's place, and ends it with the run."""

import time

from bench.processes.joining import ProcessConfig
from nodes.controller.own.program import start_program
from nodes.errors import BenchFailure
from nodes.runtime.bus import address
from nodes.runtime.supervisor_link import SupervisorLink
from scenarios.plan import Plan


def main(supervisor: SupervisorLink, plan: Plan, config: ProcessConfig, scenario_file: str) -> None:
    fifo = config.placement.apply()  # which the program inherits
    program = start_program(
        plan.scenario.controller.command or (),
        address(config.folder, "estimator"),
        address(config.folder, "controller"),
        scenario_file,
    )
    supervisor.tell("ready", fifo=fifo)
    try:
        while not supervisor.released:
            if program.poll() is not None:
                raise BenchFailure(f"the controller's program exited with {program.returncode}")
            time.sleep(0.02)
    finally:
        program.kill()
        program.wait()
