"""A flight in lockstep whose files aren't kept: the only repeatable one that a program can fly."""

import tempfile
from pathlib import Path

from bench.flight.interrupts import Interrupts
from bench.flight.options import Setup
from bench.processes.supervisor import record_processes
from bench.results.log import Log
from bench.results.run import RECORDING, SCENARIO
from bench.results.verdict import Outcome
from scenarios.load import as_toml
from scenarios.plan import Plan


def fly_in_lockstep(plan: Plan) -> tuple[Outcome, Log]:
    """An interrupt is raised once the processes have ended, since half a flight tells nothing."""
    with tempfile.TemporaryDirectory() as folder, Interrupts().counted() as interrupts:
        Path(folder, SCENARIO).write_text(as_toml(plan.scenario), encoding="utf-8")
        flown = record_processes(plan, Setup("lockstep"), Path(folder, RECORDING), {}, interrupts)
    if interrupts.count:
        raise KeyboardInterrupt
    return flown
