"""Flies and records on the fast clock, all in this process."""

import contextlib
import sys
from pathlib import Path

from bench.flight.ending import Ending
from bench.flight.interrupts import Interrupts
from bench.flight.options import Setup
from bench.flight.repeatable import fly_fast
from bench.flight.state import FlightState
from bench.results.log import Log
from bench.results.mcap_file import Recorder
from bench.results.verdict import Outcome
from nodes.runtime import plugins
from nodes.runtime.alarm import fault, interrupted
from scenarios.plan import Plan


def record_fast(
    plan: Plan, setup: Setup, path: Path, about: dict[str, str], interrupts: Interrupts
) -> tuple[Outcome, Log]:
    setup.show({"phase": "start"})
    log = Log()
    with contextlib.closing(Recorder(path, plan.start, about, log.extend)) as recorder:

        def watcher(state: FlightState) -> None:
            setup.show({"phase": state.phase, "t": state.t})
            recorder.flush_if_due()
            if interrupts.count:
                state.stop(interrupted("Ctrl-C"))
            if recorder.failure:
                state.stop(fault(f"the recording could not be written: {recorder.failure}"))

        if autopilot := setup.autopilot:
            ending = autopilot.fly(plan, recorder.record, watcher, path.parent)
        else:
            try:
                with interrupts.raised_if_unheeded():
                    ending = fly_fast(plan, recorder.record, watcher)
            except KeyboardInterrupt as stuck:
                if not interrupts.count:  # a user's code has raised it
                    raise
                print(plugins.users_traceback(stuck), file=sys.stderr)
                ending = Ending().then(interrupted("Ctrl-C, while the loop was stuck"))
    details = autopilot.details if autopilot else {}
    return Outcome("fast", setup.source, ending, cut=bool(recorder.failure), details=details), log
