"""`px4 params` and `px4 fly`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.cli.flying import fly_and_show
from bench.flight.options import Setup
from bench.results.files import write_text
from nodes.controller.settings import OWN_LAWS, ControllerSettings
from nodes.errors import BadInput
from scenarios.load import load_plan, load_vehicle
from scenarios.plan import Plan

app = Typer(
    help="Fly a PX4 SITL build on the plant, or write its parameters.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def params(
    vehicle: shared.VehicleArgument,
    out: Annotated[Path, shared.out_file("The file to write, for QGroundControl.")],
) -> None:
    """Write a vehicle's geometry and gains as PX4's parameters.

    It also prints what one unit of thrust or torque is, on each axis.
    """
    from bench.px4 import parameters

    found = load_vehicle(vehicle)
    terminal.warn_of(found)
    text = parameters.as_qgroundcontrol(parameters.for_vehicle(found, ControllerSettings()))
    write_text(shared.writable(out, Path(vehicle)), text)
    scales = zip(parameters.SCALES, parameters.scales(found), strict=True)
    terminal.show_table(
        ("axis", "one unit"),
        [(axis, f"{size:.4g} {unit}" if size else "not actuated") for (axis, unit), size in scales],
    )
    terminal.say(f"Parameters: {out}")


@app.command()
def fly(
    scenario: shared.ScenarioName,
    px4: Annotated[
        Path,
        Option("--px4", envvar="TILTHEX_PX4", metavar="FILE", help="Your SITL build's bin/px4."),
    ],
    mode: Annotated[
        str,
        Option(
            "--mode",
            metavar="MODE",
            help="stock: PX4 does everything. fullpose: it follows R_d and a body force.",
        ),
    ] = "stock",
    out: shared.OutFolder = None,
    junit: shared.Junit = None,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    trajectory: shared.Trajectory = None,
    files: Annotated[
        list[Path] | None,
        Option(
            "--params", metavar="FILE", help="Your tuning: QGroundControl's file, or an airframe."
        ),
    ] = None,
    pairs: Annotated[
        list[str] | None,
        Option("--param", metavar="NAME=VALUE", help="One parameter. It wins over --params."),
    ] = None,
    default_gains: Annotated[
        bool,
        Option("--default-gains", help="A gain that you don't give is PX4's, not the bench's."),
    ] = False,
) -> None:
    """Fly a scenario with PX4 in lockstep with the simulated plant."""
    with shared.junit_file(junit, scenario, out) as for_ci:
        if not find_spec("pymavlink"):
            raise BadInput('px4 fly needs an extra. Run `pip install ".[px4]"`.')
        from bench.px4 import given, listing, tuning
        from bench.px4.flight import Px4Flight
        from bench.px4.process import find_binary
        from bench.px4.targets import MODES

        mode, binary = shared.one_of("--mode", mode, MODES), find_binary(px4)
        # The stability probe flies the bench's own nodes, so it would say nothing of PX4.
        plan = load_plan(
            scenario, shared.settings(sets, seed) | {"expect.stability": "untested"}, trajectory
        )
        _check_scenario(scenario, plan, mode)
        defaults = listing.defaults_of(binary)
        yours = given.gather(files or [], pairs or [], mode, defaults)
        chosen = tuning.choose(plan, mode, defaults, yours, bench_gains=not default_gains)
        flight = Px4Flight(binary, mode, chosen)
        setup = Setup("fast", simulator=f"px4-{mode}", autopilot=flight, review=flight.review)
        fly_and_show(plan, setup, out, for_ci)


def _check_scenario(scenario: str, plan: Plan, mode: str) -> None:
    s = plan.scenario
    for wrong, key in (
        (plan.held, "plant.release"),
        (s.plant.ideal, "plant.ideal"),
        (s.controller.whole_program, "controller.command"),
        (s.excitation, "excitation"),
        *(
            (getattr(s.controller, key) and mode == "stock", f"controller.{key}")
            for key in OWN_LAWS
        ),
    ):
        if wrong:
            raise BadInput(f"{scenario}: {key} can't be flown with PX4 in {mode} mode. Remove it.")
