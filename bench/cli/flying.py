"""`run`, and how any command shows a flight."""

import gc
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.flight.interrupts import Interrupts
from bench.flight.options import CLOCKS, Setup
from bench.results import wording
from bench.results.run import REPORT
from bench.results.sources import SOURCES, source_of
from bench.results.verdict import exit_status
from hardware.stopping import CUT_THE_POWER
from nodes.errors import BadInput
from nodes.runtime import plugins
from scenarios import airworthiness
from scenarios.load import load_plan
from scenarios.plan import Plan
from scenarios.readers.remedies import BadReference, in_flags
from scenarios.warnings import warnings_for

if TYPE_CHECKING:
    from bench.junit.file import JunitFile

PLOTJUGGLER_PORT = 9872
LANDING_SECONDS = 3.0  # for the progress bar
QUESTIONS = {
    "escs": ("The motors will turn at flight speed. The PROPELLERS MUST BE OFF.", "props off"),
    "flight": ("The vehicle WILL TAKE OFF. Clear the volume, and hold the power cut-off.", "fly"),
}


def run(
    scenario: shared.ScenarioName,
    clock: Annotated[
        str, Option("--clock", metavar="CLOCK", help="realtime, lockstep or fast.")
    ] = "realtime",
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    trajectory: shared.Trajectory = None,
    out: shared.OutFolder = None,
    junit: shared.Junit = None,
    gui: shared.Gui = False,
    stream: shared.Stream = False,
    stream_port: shared.StreamPort = PLOTJUGGLER_PORT,
    excuse_host: shared.ExcuseHost = False,
    columns: shared.ColumnNames = None,
    up_axis: shared.UpAxis = None,
    onboard: shared.OnboardHost = None,
    onboard_python: shared.OnboardPython = None,
) -> None:
    """Fly a scenario in simulation."""
    with shared.junit_file(junit, scenario, out) as for_ci:
        setup = Setup(
            shared.one_of("--clock", clock, CLOCKS),
            None,
            gui,
            stream_port if stream else None,
            excuse_host=excuse_host,
            onboard=shared.onboard(onboard, onboard_python),
        )
        settings = shared.settings(sets, seed) | shared.reading(columns, up_axis)
        fly_and_show(plan_with_flags(scenario, settings, trajectory), setup, out, for_ci)


def plan_with_flags(scenario: str, settings: dict[str, Any], trajectory: Path | None) -> Plan:
    """What is said of a file names the flags for reading it, which these commands have."""
    try:
        plan = load_plan(scenario, settings, trajectory)
    except BadReference as error:
        raise BadInput(error.with_flags) from None
    return replace(plan, curve=replace(plan.curve, notes=tuple(map(in_flags, plan.curve.notes))))


def fly_and_show(
    plan: Plan, setup: Setup, out: Path | None, for_ci: "JunitFile | None", asks: bool = False
) -> None:
    from bench.running import runner

    # Collecting the libraries' objects would add a sixth to a short run, mostly as it exits.
    if not plugins.any_loaded():  # or a file of the user's might never be closed
        gc.freeze()
    if for_ci:
        for_ci.check_against(plan.scenario)
    scenario, source = plan.scenario, SOURCES[setup.source]
    terminal.say(": ".join(filter(None, (scenario.name, scenario.description))), "bold")
    terminal.say(f"{source}. Clock: {setup.clock}, at {scenario.rate_hz:g} Hz.", "cyan")
    for note in plan.curve.notes:
        terminal.say(note)
    meets_floor = bool(airworthiness.below_the_floor(plan))
    terminal.say(wording.feasibility(airworthiness.infeasible_stretches(plan), meets_floor))
    for warning in warnings_for(plan, setup.clock, setup.source):
        terminal.say(f"Warning: {warning}", "yellow")
    interrupts = Interrupts(guards_motors=setup.hardware is not None)
    with terminal.Display(source, plan.start, plan.curve.end + LANDING_SECONDS) as display:
        hardware = setup.hardware
        if hardware and asks:
            warning, word = QUESTIONS[hardware.mode]

            def confirm() -> bool:
                with display.paused():
                    said = [f"{source}. Pre-flight passed.", *display.warnings, warning]
                    return terminal.typed(" ".join(said), word)

            hardware = replace(hardware, confirm=confirm)
        flown = runner.fly(plan, replace(setup, hardware=hardware, show=display), out, interrupts)
    assert flown.folder
    terminal.show_summary(flown.summary, source_of(flown.summary), flown.folder / REPORT)
    if for_ci:
        for_ci.write_run(flown)
    if CUT_THE_POWER not in flown.summary["reason"]:
        interrupts.suspend_if_asked()
    raise Exit(exit_status(flown.summary))
