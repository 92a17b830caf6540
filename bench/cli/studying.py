"""`paper`, `campaign`, `margins`, `envelope` and `benchmark`."""

import json
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.results.files import write_text
from bench.results.run import REPORT, SUMMARY
from bench.results.wording import quantity
from nodes.errors import BadInput, BenchFailure
from scenarios.inputs import inputs_of
from scenarios.load import load_plan, load_vehicle


def on_all_cores(
    work: Callable[[Any], Any], jobs: Sequence[Any], what: str, workers: int | None
) -> list[Any]:
    from bench.studies import pool

    with terminal.counting(len(jobs), what) as progress, pool.Workers(workers) as cores:
        progress(0)
        try:
            return cores.in_order(work, jobs, progress)
        except pool.Crash:
            raise BenchFailure(
                "a worker died. Check the free memory, and any code of your own."
            ) from None


def paper(seed: Annotated[int, Option(min=0)] = 1, workers: shared.Workers = None) -> None:
    """Fly the paper's experiments on the fast clock, and show its figures beside ours."""
    from bench.studies.paper import EXPERIMENTS, fly_experiment

    flown = on_all_cores(
        fly_experiment, [(name, seed) for name in EXPERIMENTS], "experiments", workers
    )
    rows = [
        ("" if i else name, *row)
        for name, found in zip(EXPERIMENTS, flown, strict=True)
        for i, row in enumerate(found)
    ]
    terminal.show_table(
        ("scenario", "", "paper (real flight)", "ours (simulated)", "check", ""), rows
    )
    raise Exit(0 if all(row[-1] for row in rows) else 1)


def campaign(
    file: Annotated[Path, Argument(help="A campaign's TOML file.")],
    out: Annotated[
        Path | None, Option(help="Its folder; runs/NAME if absent. Give the same one to resume.")
    ] = None,
    workers: shared.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Fly a scenario many times, over grids and random draws of its settings."""
    from bench.studies import campaign_page, design, statistics
    from bench.studies.campaign import fly_campaign

    planned, scenario = design.read_campaign(file, terminal.say)
    terminal.warn_of(scenario.vehicle)
    folder = out or Path("runs", file.stem)
    try:
        with terminal.counting(planned.size, "simulated flights") as progress:
            flown = fly_campaign(
                planned, scenario, folder, workers, scheduler, progress, terminal.say
            )
    except KeyboardInterrupt:
        terminal.say("Interrupted. The same command resumes it.")
        raise
    summary = statistics.summarise(planned, flown)
    write_text(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
    write_text(folder / REPORT, campaign_page.campaign_page(file.stem, planned, flown, summary))
    terminal.show_table(*campaign_page.brief_table(planned, flown, summary))
    terminal.say(campaign_page.influence_line(summary))
    if summary["failures"]:
        terminal.say(f"To repeat the first failure: {summary['failures'][0]['command']}")
    terminal.say(f"Report: {folder / REPORT}")
    raise Exit(1 if summary["failures"] else 0)


def margins(
    scenario: shared.ScenarioName,
    falling: Annotated[
        bool,
        Option(
            "--falling", help="Ignore the checks: find where it aborts, crashes or is unstable."
        ),
    ] = False,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    out: Annotated[Path | None, Option(help="A JSON file for the margins.")] = None,
    workers: shared.Workers = None,
    only: Annotated[
        list[str] | None,
        Option(help="A word of the parameters to vary, such as stiffness or mass."),
    ] = None,
) -> None:
    """Find the delay, lag, mass error, gain, wind and surface at which a scenario first fails."""
    from bench.studies.margins import (
        STIFFNESS,
        Search,
        axes_for,
        failure,
        find_margin,
        softer_surfaces,
    )

    settings = shared.settings(sets, seed)
    nominal = load_plan(scenario, settings).scenario
    terminal.warn_of(nominal.vehicle)
    out = out and shared.writable(out, *inputs_of(nominal, scenario, settings))
    if nominal.plant.ideal:
        raise BadInput(f"{scenario}: plant.ideal ignores lag and mass error. Remove it.")
    axes = list(axes_for(nominal))
    for word in only or ():
        if not any(word in axis for axis in axes):
            raise BadInput(f"--only {word} is in none of: {'; '.join(axes)}. Give a word of those.")
    axes = [axis for axis in axes if not only or any(word in axis for word in only)]
    if why := failure(nominal, {}, falling):
        terminal.say(f"{nominal.name} fails as it stands, so it has no margins: {why}.")
        if STIFFNESS in axes:
            terminal.say(softer_surfaces(nominal, falling))
        raise Exit(1)
    searches = [Search(nominal, axis, falling) for axis in axes]
    found = dict(zip(axes, on_all_cores(find_margin, searches, "margins", workers), strict=True))
    terminal.show_table(
        ("simulated, one at a time", "passes at", "fails at", "because of"),
        [
            (
                name,
                quantity(m.passes, m.unit),
                "none found" if m.fails is None else quantity(m.fails, m.unit),
                m.why,
            )
            for name, m in found.items()
        ],
    )
    if out:
        write_text(out, json.dumps({name: asdict(m) for name, m in found.items()}, indent=2) + "\n")


def envelope(
    vehicle: Annotated[str, Argument(help="A bundled vehicle, or a TOML file.")],
    reserve: Annotated[float, Option(min=0, help="N·m to keep in hand for moments.")] = 0.3,
    out: Annotated[Path, Option(help="The page to write.")] = Path("runs/envelope.html"),
    fly: Annotated[bool, Option(help="Simulate a landing with each rotor dead.")] = True,
) -> None:
    """Draw the forces that a vehicle's rotors can give, with its declared set inside them."""
    from bench.report import greatest_push
    from bench.report.envelope_page import NOT_FLOWN, Envelope, envelope_page
    from bench.studies import rotor_loss

    found = Envelope(load_vehicle(vehicle), reserve)
    terminal.warn_of(found.vehicle)
    page = shared.writable(out, Path(vehicle))
    landings = rotor_loss.account(rotor_loss.fly_each(found.vehicle)) if fly else [NOT_FLOWN]
    write_text(page, envelope_page(found, landings))
    terminal.show_table(found.headings, found.figures())
    terminal.say(found.judgement())
    terminal.say(greatest_push.account(found.vehicle))
    for sentence in (found.with_a_rotor_lost(), *landings):
        terminal.say(sentence)
    terminal.say(f"Report: {out}")


def benchmark(
    only: Annotated[
        list[str] | None,
        Option(
            help="latency, commands, strain, speed, laws, onboard, start or memory. All if absent."
        ),
    ] = None,
    rounds: Annotated[int, Option(min=1, max=100)] = 5,
    baseline: Annotated[
        Path | None, Option(help="A checkout of another release to compare with.")
    ] = None,
    onboard: shared.OnboardHost = None,
    onboard_python: shared.OnboardPython = None,
) -> None:
    """Measure the bench on this machine, which should be idle. It takes about half an hour."""
    from bench.benchmark.rows import Job, Row
    from bench.benchmark.suite import PARTS

    if baseline and not (baseline / "bench").is_dir():
        raise BadInput(f"--baseline {baseline} holds no folder `bench`. Give a checkout.")
    computer = shared.onboard(onboard, onboard_python)
    rows: list[Row] = []
    for name in [shared.one_of("--only", name, PARTS) for name in only or PARTS]:
        terminal.say(f"Measuring {name}.")
        with tempfile.TemporaryDirectory(prefix="tilthex-benchmark-") as folder:
            rows += PARTS[name](Job(Path(folder), rounds, baseline, computer))
    terminal.show_table(("measure", "the bench", "against", "goal", ""), rows)
    raise Exit(1 if False in [row[-1] for row in rows] else 0)
