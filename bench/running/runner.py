"""One run, from a plan to a folder of results."""

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.flight.interrupts import Interrupts
from bench.flight.options import Hardware, Setup
from bench.flight.repeatable import fly_fast
from bench.onboard import binaries
from bench.onboard.flight import outpost_for
from bench.processes.supervisor import record_processes
from bench.report.run_page import run_page
from bench.results import release
from bench.results import run as results
from bench.results.fast_log import FastLog
from bench.results.files import write_text
from bench.results.log import Log
from bench.results.run import OVERRIDDEN, RECORDING, REPORT, SUMMARY, Run
from bench.results.stability import Stability
from bench.results.verdict import Outcome
from bench.running import refusals, rehearsal
from bench.running.fast import record_fast
from bench.running.folder import new_folder, save_scenario
from bench.running.probing import stability_of
from nodes.errors import BenchFailure
from scenarios.plan import Plan


def fly_in_memory(plan: Plan) -> Run:
    """On the fast clock, with no files."""
    refusals.check(plan, Setup("fast"))
    log, stability = FastLog(), stability_of(plan)
    return results.judged(
        plan, Outcome("fast", ending=fly_fast(plan, log.record), stability=stability), log
    )


def fly_unsaved(plan: Plan) -> Run:
    """On a repeatable clock that suits its controller, leaving no files."""
    if not plan.scenario.controller.whole_program:
        return fly_in_memory(plan)
    with tempfile.TemporaryDirectory() as folder:
        return fly(plan, Setup("lockstep"), Path(folder))


def fly(
    plan: Plan, setup: Setup, out: Path | None = None, interrupts: Interrupts | None = None
) -> Run:
    refusals.check(plan, setup)
    # Before the flight, so that any files that a user's code writes are the flight's own.
    untested = binaries.why_not_here(plan.scenario.controller) if setup.onboard else ""
    if setup.hardware and setup.hardware.rig:
        stability, overridden = _rehearse(plan, setup, setup.hardware, untested)
    else:
        stability, overridden = None if untested else _probe(plan, setup), []
    interrupts = interrupts or Interrupts(guards_motors=setup.hardware is not None)
    with _way_to_record(plan, setup) as record, interrupts.counted():
        with new_folder(out, plan.scenario.name) as folder:
            about = {
                "scenario": save_scenario(plan, folder),
                "clock": setup.clock,
                "source": setup.source,
                release.CODE: release.code_digest(),
            }
            if overridden:
                about[OVERRIDDEN] = json.dumps(overridden)
            outcome, log = record(plan, setup, folder / RECORDING, about, interrupts)
        setup.show({"phase": "report"})
        outcome.stability, outcome.untested = stability, untested
        if overridden:
            outcome.details[OVERRIDDEN] = overridden
        run = results.judged(plan, outcome, log, folder)
        if setup.review:
            setup.review(run)
        try:
            save(run, folder)
        except BenchFailure as failure:
            remedy = f"The flight is in {folder / RECORDING}; `tilthex report` rebuilds the rest."
            raise BenchFailure(f"{failure} {remedy}") from None
        return run


@contextlib.contextmanager
def _way_to_record(plan: Plan, setup: Setup) -> Iterator[Callable[..., tuple[Outcome, Log]]]:
    if setup.onboard:
        with outpost_for(plan, setup) as outpost:
            yield outpost.record
    else:
        yield record_fast if setup.clock == "fast" else record_processes


def _probe(plan: Plan, setup: Setup) -> Stability | None:
    if plan.scenario.expect.stability != "untested":
        setup.show({"phase": "probe"})
    stability = stability_of(plan)
    if stability and stability.stable is False:
        setup.show({"phase": "probe", "warning": f"The loop is unstable: {stability.text}."})
    return stability


def _rehearse(
    plan: Plan, setup: Setup, hardware: Hardware, why_not: str
) -> tuple[Stability | None, list[str]]:
    """The stability for the verdict, and what was overridden. Raises if the flight is refused."""
    setup.show({"phase": "rehearsal"})
    if why_not:
        found = rehearsal.Rehearsal(None, [f"It can't be rehearsed here: {why_not}."], [])
    else:
        found = rehearsal.rehearse(plan, hardware)
    overridden = rehearsal.overridden(found, plan.scenario.name, hardware.fly_anyway)
    for warning in overridden + found.cautions:
        setup.show({"phase": "rehearsal", "warning": warning})
    in_verdict = plan.scenario.expect.stability != "untested"
    return found.stability if in_verdict else None, overridden


def save(run: Run, folder: Path) -> None:
    write_text(folder / SUMMARY, json.dumps(run.summary, indent=2, ensure_ascii=False) + "\n")
    write_text(folder / REPORT, run_page(run))
