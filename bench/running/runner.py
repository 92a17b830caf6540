"""One run, from a plan to a folder of results."""

import contextlib
import itertools
import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from bench.flight.ending import Ending
from bench.flight.options import CLOCKS, Hardware, Interrupts, Onboard, Setup
from bench.flight.repeatable import fly_fast
from bench.flight.state import FlightState
from bench.onboard import binaries, ssh
from bench.onboard.flight import outpost_for
from bench.processes.supervisor import record_processes
from bench.report.run_page import run_page
from bench.results import release
from bench.results import run as results
from bench.results.fast_log import FastLog
from bench.results.files import write_text
from bench.results.log import Log
from bench.results.mcap_file import Recorder
from bench.results.run import OVERRIDDEN, RECORDING, REPORT, SCENARIO, SUMMARY, Run
from bench.results.stability import Stability
from bench.results.verdict import Outcome
from bench.running import rehearsal
from bench.running.probing import stability_of
from nodes.errors import BadInput, BenchFailure
from nodes.runtime import plugins
from nodes.runtime.alarm import fault, interrupted
from scenarios.faults import EMULATED_ONLY
from scenarios.load import as_toml
from scenarios.plan import Plan
from scenarios.references import Recorded

TRAJECTORY = "trajectory.csv"
NOT_IN_FLIGHT = (
    "--onboard is refused in real flight, where a lost link would drop the vehicle. Run the bench "
    "where the port is, without --onboard: see docs/hardware.md."
)


def fly_in_memory(plan: Plan) -> Run:
    """On the fast clock, with no files."""
    _check(plan, Setup("fast"))
    log, stability = FastLog(), stability_of(plan)
    return results.judged(
        plan, Outcome("fast", ending=fly_fast(plan, log.record), stability=stability), log
    )


def fly(
    plan: Plan, setup: Setup, out: Path | None = None, interrupts: Interrupts | None = None
) -> Run:
    _check(plan, setup)
    # Before the flight, so that any files that a user's code writes are the flight's own.
    untested = binaries.why_not_here(plan.scenario.controller) if setup.onboard else ""
    if setup.hardware and setup.hardware.rig:
        stability, overridden = _rehearse(plan, setup, setup.hardware, untested)
    else:
        stability, overridden = None if untested else _probe(plan, setup), []
    interrupts = interrupts or Interrupts(guards_motors=setup.hardware is not None)
    with _way_to_record(plan, setup) as record, interrupts.counted():
        folder, existed = new_folder(out, plan.scenario.name)
        before = set(folder.iterdir())
        try:
            about = {
                "scenario": _save_scenario(plan, folder),
                "clock": setup.clock,
                "source": setup.source,
                release.CODE: release.code_digest(),
            }
            if overridden:
                about[OVERRIDDEN] = json.dumps(overridden)
            outcome, log = record(plan, setup, folder / RECORDING, about, interrupts)
        except BadInput:  # nothing flew, so the same command can be tried again
            for path in set(folder.iterdir()) - before:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)
            if not existed:
                folder.rmdir()
            raise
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
        yield _record_fast if setup.clock == "fast" else record_processes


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


def fly_unsaved(plan: Plan) -> Run:
    """On a repeatable clock that suits its controller, leaving no files."""
    if not plan.scenario.controller.whole_program:
        return fly_in_memory(plan)
    with tempfile.TemporaryDirectory() as folder:
        return fly(plan, Setup("lockstep"), Path(folder))


def _record_fast(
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


def save(run: Run, folder: Path) -> None:
    write_text(folder / SUMMARY, json.dumps(run.summary, indent=2, ensure_ascii=False) + "\n")
    write_text(folder / REPORT, run_page(run))


def new_folder(out: Path | None, name: str) -> tuple[Path, bool]:
    """A folder that holds no run, and whether it was there already."""
    try:
        if out is not None:
            existed = out.exists()
            out.mkdir(parents=True, exist_ok=True)
            if taken := [f for f in (SCENARIO, RECORDING, SUMMARY, REPORT) if (out / f).exists()]:
                raise BadInput(f"{out} already holds {taken[0]}. Choose another --out.")
            if not os.access(out, os.W_OK):
                raise PermissionError(0, "Permission denied")
            return out, existed
        stem = time.strftime("%Y%m%d-%H%M%S-") + re.sub(r"[^\w.-]+", "_", name)[:60]
        for count in itertools.count(1):
            folder = Path("runs", stem if count == 1 else f"{stem}-{count}")
            folder.parent.mkdir(exist_ok=True)
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        raise BadInput(f"{out or 'runs'}: {error.strerror}. Choose another --out.") from None
    return folder, False


def _save_scenario(plan: Plan, folder: Path) -> str:
    """A trajectory is copied in, so that the folder alone repeats the run."""
    scenario = plan.scenario
    if isinstance(scenario.reference, Recorded):
        source, copy = Path(scenario.reference.file), folder / TRAJECTORY
        if copy.exists() and not copy.samefile(source):
            raise BadInput(f"{folder} already holds {TRAJECTORY}. Choose another --out.")
        if not copy.exists():
            (shutil.copytree if source.is_dir() else shutil.copyfile)(source, copy)
        scenario = replace(scenario, reference=replace(scenario.reference, file=TRAJECTORY))
    write_text(folder / SCENARIO, text := as_toml(scenario))
    return text


def _check_onboard(setup: Setup, onboard: Onboard) -> None:
    ssh.check(onboard)
    if setup.clock == "fast":
        raise BadInput("--onboard needs processes. Use --clock realtime or lockstep.")
    if setup.hardware and setup.hardware.rig and setup.hardware.mode == "flight":
        raise BadInput(NOT_IN_FLIGHT)


def _check(plan: Plan, setup: Setup) -> None:
    scenario = plan.scenario
    if setup.clock not in CLOCKS:
        raise BadInput(f'there is no clock "{setup.clock}". Use one of: {", ".join(CLOCKS)}.')
    if setup.clock == "fast" and (setup.gui or setup.stream_port):
        raise BadInput("--gui and --stream need processes. Use --clock realtime or lockstep.")
    if setup.onboard:
        _check_onboard(setup, setup.onboard)
    if setup.gui and not os.environ.get("DISPLAY"):
        raise BadInput("--gui needs a display, and DISPLAY is not set. Use the report's 3D replay.")
    if setup.hardware and scenario.vehicle.reversible:
        raise BadInput(
            f"{scenario.name}: the vehicle's min_hz is negative, and the serial link can't "
            "send a reversed speed. Fly it in simulation, or raise min_hz."
        )
    if setup.hardware and scenario.plant.ideal:
        raise BadInput(
            f"{scenario.name}: an ideal plant asks for reversed speeds, which the serial link "
            "can't send. Remove plant.ideal."
        )
    emulated = setup.hardware is not None and setup.hardware.rig is None
    for i, injected in enumerate(scenario.faults):
        if injected.target in EMULATED_ONLY and not emulated:
            raise BadInput(
                f"{scenario.name}: faults.{i} is a fault of the {injected.target}, which only the "
                "emulator can apply. Use `tilthex hil --emulate`."
            )
        if scenario.controller.whole_program and injected.target in ("controller", "hop.state"):
            raise BadInput(
                f"{scenario.name}: faults.{i} can't be applied inside an external controller. "
                "Put it on hop.wrench instead."
            )
