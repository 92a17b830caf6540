"""`hil`."""

from typing import Annotated

from typer import Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.cli.flying import PLOTJUGGLER_PORT, fly_and_show, plan_with_flags
from bench.flight.options import Hardware, Setup
from bench.rigs.clearance import MODES, cleared, load_rig
from bench.running.refusals import NOT_IN_FLIGHT
from hardware.port import open_port
from nodes.errors import BadInput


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
        plan = plan_with_flags(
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
        streamed = stream_port if stream else None
        setup = Setup(
            "realtime", hardware, gui, streamed, excuse_host=excuse_host, onboard=computer
        )
        fly_and_show(plan, setup, out, for_ci, asks)
