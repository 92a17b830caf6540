"""`list`, `examples`, `run` and `hil`."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.flight.options import CLOCKS, Hardware, Interrupts, Setup
from bench.results import wording
from bench.results.run import REPORT
from bench.results.sources import SOURCES, source_of
from bench.results.verdict import exit_status
from bench.rigs.clearance import MODES, cleared, load_rig
from bench.running import runner
from bench.running.refusals import NOT_IN_FLIGHT
from hardware.port import open_port
from hardware.stopping import CUT_THE_POWER
from nodes.errors import BadInput
from scenarios import airworthiness, layers
from scenarios.load import load_plan
from scenarios.plan import Plan
from scenarios.readers.remedies import BadReference, in_flags
from scenarios.text import read_toml
from scenarios.warnings import warnings_for

if TYPE_CHECKING:
    from bench.junit.file import JunitFile

PLOTJUGGLER_PORT = 9872
LANDING_SECONDS = 3.0  # for the progress bar
QUESTIONS = {
    "escs": ("The motors will turn at flight speed. The PROPELLERS MUST BE OFF.", "props off"),
    "flight": ("The vehicle WILL TAKE OFF. Clear the volume, and hold the power cut-off.", "fly"),
}


def list_bundled() -> None:
    """List the bundled scenarios and vehicles."""
    for what, key in (("scenario", "description"), ("vehicle", "name")):
        files = sorted(
            layers.bundled(what).values(), key=lambda p: (p.parent.name == "faults", p.parent, p)
        )
        terminal.show_table((what, ""), [(path.stem, read_toml(path)[key]) for path in files])


def examples(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to put them.")] = Path(
        "examples"
    ),
) -> None:
    """Copy the examples out of the package."""
    found = sorted(
        path for path in (layers.FOLDERS["vehicle"].parent / "examples").iterdir() if path.is_file()
    )
    if taken := [path.name for path in found if (folder / path.name).exists()]:
        raise BadInput(f"{folder} already holds {taken[0]}. Give another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in found:
        shutil.copyfile(path, folder / path.name)
    terminal.say(f"Copied {len(found)} files to {folder}.")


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
        fly_and_show(_plan_with_flags(scenario, settings, trajectory), setup, out, for_ci)


def hil(
    scenario: shared.ScenarioName,
    mode: Annotated[
        str,
        Option(
            "--mode",
            metavar="MODE",
            help="escs (motors without propellers drive the simulation) or flight.",
        ),
    ],
    port: shared.Port = None,
    rig: shared.RigFile = None,
    emulate: Annotated[
        bool, Option("--emulate", help="Use the emulated board and motion capture.")
    ] = False,
    props_off: shared.PropsOff = False,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    trajectory: shared.Trajectory = None,
    out: shared.OutFolder = None,
    junit: shared.Junit = None,
    watchdog: Annotated[
        float | None,
        Option(
            min=0.02, max=2, metavar="SECONDS", help="The watchdog's time, in place of the rig's."
        ),
    ] = None,
    gui: shared.Gui = False,
    stream: shared.Stream = False,
    stream_port: shared.StreamPort = PLOTJUGGLER_PORT,
    excuse_host: shared.ExcuseHost = False,
    columns: shared.ColumnNames = None,
    up_axis: shared.UpAxis = None,
    fly_anyway: Annotated[
        bool,
        Option(
            "--fly-anyway",
            help="Fly on a rig even if the loop is unstable in simulation, or its rehearsal there "
            "crashes or aborts. The recording says so.",
        ),
    ] = False,
    onboard: shared.OnboardHost = None,
    onboard_python: shared.OnboardPython = None,
) -> None:
    """Fly a scenario through the serial link, real or emulated."""
    with shared.junit_file(junit, scenario, out) as for_ci:
        mode = shared.one_of("--mode", mode, MODES)
        if emulate == bool(port or rig):
            raise BadInput("Give either --port or --rig for hardware, or --emulate for none.")
        computer = shared.onboard(onboard, onboard_python)
        if computer and mode == "flight" and not emulate:
            raise BadInput(NOT_IN_FLIGHT)
        if excuse_host and not emulate:
            raise BadInput(
                "--excuse-host belongs to --emulate. With a port, every missed tick counts."
            )
        if props_off and mode == "flight":
            raise BadInput(
                "--props-off belongs to --mode escs. Flight always asks for confirmation."
            )
        if fly_anyway and emulate:
            raise BadInput("--fly-anyway belongs to --port or --rig. --emulate needs no rehearsal.")
        hardware = Hardware(
            mode, None if emulate else load_rig(rig, port), watchdog=watchdog, fly_anyway=fly_anyway
        )
        plan = _plan_with_flags(
            scenario, shared.settings(sets, seed) | shared.reading(columns, up_axis), trajectory
        )
        plan = cleared(plan, hardware, str(rig or port or "the emulator"), rig)
        if hardware.rig and mode == "flight" and not hardware.rig.is_calibrated:
            terminal.say(
                f"Warning: {rig} has no calibration. Run `tilthex calibrate --rig {rig}` first.",
                "yellow",
            )
        if hardware.rig:
            open_port(
                hardware.rig.port, hardware.rig.baud
            ).close()  # fail now, not after starting up
        asks = not (emulate or props_off)
        if asks:
            terminal.require_keyboard(
                "Use one" + (", or give --props-off." if mode == "escs" else ".")
            )
        setup = Setup("realtime", hardware, gui, stream_port if stream else None)
        fly_and_show(
            plan, replace(setup, excuse_host=excuse_host, onboard=computer), out, for_ci, asks
        )


def _plan_with_flags(scenario: str, settings: dict[str, Any], trajectory: Path | None) -> Plan:
    """What is said of a file names the flags for reading it, which these commands have."""
    try:
        plan = load_plan(scenario, settings, trajectory)
    except BadReference as error:
        raise BadInput(error.with_flags) from None
    return replace(plan, curve=replace(plan.curve, notes=tuple(map(in_flags, plan.curve.notes))))


def fly_and_show(
    plan: Plan, setup: Setup, out: Path | None, for_ci: "JunitFile | None", asks: bool = False
) -> None:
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
