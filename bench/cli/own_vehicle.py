"""`identify` and `tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.results.files import write_text
from nodes.errors import BadInput, BenchFailure
from nodes.model.up_axes import FILE_UP_AXES
from scenarios import plausibility
from scenarios.inputs import inputs_of
from scenarios.load import as_toml, load_plan, load_vehicle

if TYPE_CHECKING:
    from bench.identify.fit import Fit
    from bench.identify.flights import Flight


def identify(
    logs: Annotated[list[Path], Argument(help="Runs' folders, or logs with an IMU and commands.")],
    vehicle: Annotated[
        str, Option(help="A bundled vehicle or a file, with the mass and geometry.")
    ],
    out: Annotated[Path, Option(help="The vehicle file to write. The report goes beside it.")],
    validate: Annotated[list[Path] | None, Option(help="A flight to predict, not to fit.")] = None,
    columns: shared.ColumnNames = None,
    up_axis: shared.UpAxis = None,
    pole_pairs: Annotated[int | None, Option(min=1, help="For speeds in electrical rpm.")] = None,
    imu: Annotated[str | None, Option(help="The IMU's topic, if a log has several.")] = None,
    pose: Annotated[
        str | None,
        Option(help="The poses' topic or body; or for one log, another file, FILE or FILE:NAME."),
    ] = None,
    clock_offset: Annotated[
        float | None, Option(help="Seconds by which the poses' clock is late. Found if absent.")
    ] = None,
) -> None:
    """Fit a vehicle's coefficients, inertia, lag and drag to its flights."""
    from bench.identify.false_speeds import without_false_speeds
    from bench.identify.fit import fit
    from bench.identify.flights import read_flight
    from bench.identify.results import is_a_report
    from bench.logs.sensors import Hints
    from scenarios.readers.streams import split_choice

    inputs, known = [*logs, *(validate or ())], load_vehicle(vehicle)
    if len({path.resolve() for path in inputs}) < len(inputs):
        raise BadInput("a log is given twice. Fit each once, and --validate one that isn't fitted.")
    if out.suffix == ".html":
        raise BadInput(f"--out {out} is the report's name. Give a .toml file.")
    read = [*inputs, Path(vehicle), split_choice(pose or "")[0]]
    report = shared.writable(shared.writable_toml(out, *read).with_suffix(".html"), *read)
    if shared.holds_something(report) and not is_a_report(report):
        raise BadInput(f"--out {out}: its report would replace {report}. Choose another name.")
    if pose and len(inputs) > 1 and split_choice(pose)[0].is_file():
        raise BadInput(f"--pose {pose}: a file of poses belongs to one flight. Give one log.")
    up_axis = up_axis and shared.one_of("--up-axis", up_axis, FILE_UP_AXES)
    hints = Hints(",".join(columns or ()), up_axis, clock_offset)
    flights = [read_flight(path, known, hints, pole_pairs, imu, pose) for path in inputs]
    flights = [without_false_speeds(known, flight) for flight in flights]
    _show_fit(fit(known, flights[: len(logs)]), flights, len(logs), out, report)


def _show_fit(found: "Fit", flights: list["Flight"], fitted: int, out: Path, report: Path) -> None:
    """The flights after the first `fitted` are only predicted."""
    from bench.identify import results

    judged = [(flight, i >= fitted) for i, flight in enumerate(flights)]
    failures = [text for each in judged if (text := results.unexplained(found, *each))]
    if not failures and (problem := results.cannot_fly(found)):
        failures.append(problem)
    predictions = [results.prediction(found, *each) for each in judged]
    notes = [note for flight in flights for note in flight.samples.notes]
    cautions = [text for flight in flights for text in flight.samples.cautions]
    cautions += results.doubts(found, flights[:fitted])
    cautions += plausibility.doubts(found.model.vehicle if failures else results.vehicle_of(found))
    sections = [part for _, parts in predictions[::-1] for part in parts]
    write_text(report, results.page(found, [*found.notes, *notes], sections, failures + cautions))
    if not failures:
        write_text(out, results.vehicle_file(found, cautions))
    for text in failures:
        terminal.say(text, "red")
    for text in notes:
        terminal.say(text)
    terminal.show_table(results.HEADINGS, results.rows(found))
    for text in [*found.notes, *(text for text, _ in predictions)]:
        terminal.say(text)
    for text in cautions:
        terminal.say(text, "yellow")
    if failures:
        terminal.say(f"These figures can't be trusted, so {out} isn't written.", "red")
        terminal.say(f"Report: {report}")
        raise Exit(1)
    terminal.say(f"Vehicle: {out}\nReport: {report}")


def tune(
    scenario: shared.ScenarioName,
    out: Annotated[Path, Option(help="The scenario to write.")] = Path("runs/tuned.toml"),
    gain_margin: Annotated[float, Option(min=0.1, max=40, help="In dB, up and down.")] = 6.0,
    phase_margin: Annotated[float, Option(min=1, max=90, help="In degrees.")] = 35.0,
    thrust_spread: Annotated[float, Option(min=0, max=0.5, help="As a share, either way.")] = 0.05,
    inertia_spread: Annotated[float, Option(min=0, max=0.9, help="Likewise.")] = 0.2,
    lag_spread: Annotated[float, Option(min=0, max=5, help="As a share, upwards.")] = 0.2,
    vary: Annotated[list[str] | None, Option(help="A gain or parameter. All if absent.")] = None,
    rounds: Annotated[int, Option(min=0, max=1000, help="Of eight candidates each.")] = 8,
    sets: shared.Sets = None,
    workers: shared.Workers = None,
) -> None:
    """Search the gains for the least error that keeps the margins over a spread of vehicles."""
    from bench.studies import pool, tuning

    settings = shared.settings(sets)
    plan = load_plan(scenario, settings)
    shared.writable_toml(out, *inputs_of(plan.scenario, scenario, settings))
    if plan.scenario.plant.ideal:
        raise BadInput(f"{scenario}: an ideal plant has no lag to tune for. Remove plant.ideal.")
    if plan.scenario.expect.stability == "unstable":
        terminal.say("No tuned loop will be unstable. Remove expect.stability.", "yellow")
    goal = tuning.Goal(gain_margin, phase_margin, thrust_spread, inertia_spread, lag_spread)
    narrower = " and a narrower spread" if goal.has_spread else ""
    remedy = f"Raise --rounds, or ask for less margin{narrower}."
    before, done = tuning.numbers_of(plan, vary or ()), 0
    terminal.warn_of(plan.scenario.vehicle)
    terminal.say(
        f"Keeping {gain_margin:g} dB and {phase_margin:g}° over thrust ±{thrust_spread:.0%}, "
        f"inertia ±{inertia_spread:.0%} and lag +{lag_spread:.0%}, in simulation."
    )
    expect = plan.scenario.expect
    least_gain, least_phase = expect.gain_margin_db or 0.0, expect.phase_margin_deg or 0.0
    if least_gain > gain_margin or least_phase > phase_margin:
        terminal.say(
            f"The scenario expects more, so it aims at {max(least_gain, gain_margin):g} dB and "
            f"{max(least_phase, phase_margin):g}°."
        )
    with terminal.counting(rounds + 1, "rounds") as progress, pool.Workers(workers) as cores:

        def scores(trials: list[tuning.Trial]) -> list[tuning.Score]:
            nonlocal done
            found = cores.in_order(tuning.score, trials)
            if not trials[0].thorough:
                done += 1
                progress(done)
                if done > rounds:
                    terminal.say("Measuring the best thoroughly, which takes a few minutes.")
            return found

        try:
            best, score = tuning.search(plan, goal, vary or (), rounds, scores)
        except pool.Crash:
            raise BenchFailure("a worker died. Check the free memory, and your code.") from None
    after = tuning.numbers_of(best, vary or ())
    terminal.show_table(
        ("number", "was", "is"), [(k, str(before[k]), str(after[k])) for k in before]
    )
    margins = f"The least margins are {score.gain_db:.1f} dB and {score.phase_deg:.1f}°."
    if score.outcome not in (tuning.Outcome.GOOD, tuning.Outcome.MISSED):
        why = "None was stable." if score.outcome is tuning.Outcome.UNSTABLE else margins
        terminal.say(
            "Nothing that was tried keeps the margins and flies the scenario, so no file is "
            f"written. {why} {remedy}",
            "red",
        )
        raise Exit(1)
    write_text(out, as_toml(best.scenario))
    terminal.say(f"{margins} The error is {1000 * score.error:.1f} mm RMS.")
    if score.missed:
        terminal.say("Nothing that was tried keeps the margins and passes too. It gave up:", "red")
        terminal.show_table(("check", "value", "limit"), score.missed)
        terminal.say(remedy)
    else:
        terminal.say("It passes the scenario's own checks.")
    terminal.say(f"Scenario: {out}")
    if score.missed:
        raise Exit(1)
