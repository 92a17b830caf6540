"""`identify` and `tune`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal


def identify(
    logs: Annotated[
        list[Path],
        Argument(metavar="LOG", help="Runs' folders, or logs with an IMU and commands."),
    ],
    vehicle: shared.VehicleName,
    out: Annotated[Path, shared.out_file("The vehicle file to write. The report goes beside it.")],
    validate: Annotated[
        list[Path] | None, Option(metavar="LOG", help="A flight to predict, not to fit.")
    ] = None,
    columns: shared.ColumnNames = None,
    up_axis: shared.UpAxis = None,
    pole_pairs: Annotated[
        int | None, Option(min=1, metavar="N", help="The motors', for speeds in electrical rpm.")
    ] = None,
    imu: Annotated[
        str | None, Option(metavar="NAME", help="The IMU's topic, if a log has several.")
    ] = None,
    pose: Annotated[str | None, shared.POSES] = None,
    clock_offset: shared.ClockOffset = None,
) -> None:
    """Fit a vehicle's coefficients, inertia, lag and drag to flights.

    The mass and the geometry are taken from --vehicle.
    """
    from bench.calls.identify import identify as fit
    from bench.identify import results

    found = fit(
        logs,
        vehicle,
        validate=validate,
        out=out,
        columns=columns,
        up_axis=up_axis,
        pole_pairs=pole_pairs,
        imu=imu,
        pose=pose,
        clock_offset=clock_offset,
    )
    for text in found.problems:
        terminal.say(text, "red")
    for text in found.reading:
        terminal.say(text)
    terminal.show_table(results.HEADINGS, results.rows(found.fit))
    for text in found.notes:
        terminal.say(text)
    for text in found.warnings:
        terminal.say(text, "yellow")
    if not found.passed:
        terminal.say(f"These figures can't be trusted, so {out} isn't written.", "red")
        terminal.say(f"Report: {found.report}")
        raise Exit(1)
    terminal.say(f"Vehicle: {out}\nReport: {found.report}")


def _spread(most: float, words: str) -> Any:
    return Option(min=0, max=most, metavar="SHARE", help=f"How far {words}.")


def tune(
    scenario: shared.ScenarioName,
    out: Annotated[Path, shared.out_file("The scenario to write.")] = Path("runs/tuned.toml"),
    gain_margin: Annotated[
        float, Option(min=0.1, max=40, metavar="DB", help="The gain margin to keep, up and down.")
    ] = 6.0,
    phase_margin: Annotated[
        float, Option(min=1, max=90, metavar="DEGREES", help="The phase margin to keep.")
    ] = 35.0,
    thrust_spread: Annotated[float, _spread(0.5, "the thrust may be off, either way")] = 0.05,
    inertia_spread: Annotated[float, _spread(0.9, "the inertia may be off, either way")] = 0.2,
    lag_spread: Annotated[float, _spread(5, "the rotors' lag may be off, upwards")] = 0.2,
    vary: shared.Vary = None,
    rounds: Annotated[
        int,
        Option(min=0, max=1000, metavar="N", help="Rounds of search, of eight candidates each."),
    ] = 8,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    workers: shared.Workers = None,
) -> None:
    """Search the gains for the least error that keeps given margins.

    The margins must hold over a spread of vehicles. --vary takes the name of a gain, such as
    rate_gain, or of a parameter of your own law.
    """
    from bench.calls.tune import tune as search
    from bench.calls.tune_result import GAVE_UP, HEADINGS, MISSED_HEADINGS

    found = search(
        scenario,
        shared.settings(sets),
        seed=seed,
        vary=vary,
        gain_margin=gain_margin,
        phase_margin=phase_margin,
        thrust_spread=thrust_spread,
        inertia_spread=inertia_spread,
        lag_spread=lag_spread,
        rounds=rounds,
        out=out,
        workers=workers,
        screen=terminal,
    )
    terminal.show_table(HEADINGS, found.in_words())
    if not found.best.flies:
        terminal.say(f"{found.best.in_words()} {found.remedy}", "red")
        raise Exit(1)
    terminal.say(found.best.in_words())
    if found.best.missed:
        terminal.say(GAVE_UP, "red")
        terminal.show_table(MISSED_HEADINGS, found.best.missed)
        terminal.say(found.remedy)
    else:
        terminal.say("It passes the scenario's own checks.")
    terminal.say(f"Scenario: {out}")
    raise Exit(0 if found.passed else 1)
