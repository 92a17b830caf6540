"""`paper`, `campaign`, `margins`, `envelope` and `benchmark`."""

import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.results.files import write_text
from bench.results.run import REPORT
from nodes.errors import BadInput
from scenarios.load import load_vehicle


def paper(
    seed: Annotated[int, Option(min=0, metavar="N", help=shared.A_SEED)] = 1,
    workers: shared.Workers = None,
) -> None:
    """Fly the paper's experiments, and show its figures beside ours.

    They are simulated, on the fast clock.
    """
    from bench.calls.cores import on_all_cores
    from bench.studies.paper import EXPERIMENTS, fly_experiment

    flown = on_all_cores(
        fly_experiment, [(name, seed) for name in EXPERIMENTS], "experiments", workers, terminal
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
    file: Annotated[Path, Argument(metavar="FILE", help="A campaign's TOML file.")],
    out: Annotated[
        Path | None,
        shared.out_folder("Its folder; runs/NAME if absent. Give the same one to resume."),
    ] = None,
    junit: shared.Junit = None,
    workers: shared.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Fly a scenario many times, over grids and draws of its settings."""
    from bench.calls.campaign import campaign as fly

    folder = out or Path("runs", file.stem)
    found = fly(
        file, out=folder, junit=junit, workers=workers, scheduler=scheduler, screen=terminal
    )
    terminal.show_table(*found.brief_table())
    for remark in found.remarks():
        terminal.say(remark)
    terminal.say(f"Report: {folder / REPORT}")
    raise Exit(0 if found.passed else 1)


def margins(
    scenario: shared.ScenarioName,
    falling: Annotated[
        bool,
        Option(
            "--falling", help="Ignore the checks: find where it aborts, crashes or is unstable."
        ),
    ] = False,
    vary: shared.Vary = None,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    out: Annotated[Path | None, shared.out_file("A JSON file for the margins.")] = None,
    workers: shared.Workers = None,
    only: Annotated[list[str] | None, Option(hidden=True)] = None,  # --vary's earlier name
) -> None:
    """Find how much delay, lag, mass error or wind makes a flight fail.

    It flies the scenario again and again, and changes one parameter at a time. The gain and a
    surface's stiffness are among them. --vary takes a word of their names, such as mass or
    stiffness. For gain and phase margins in dB and degrees, use `stability`.
    """
    from bench.calls.margins import HEADINGS
    from bench.calls.margins import margins as search

    found = search(
        scenario,
        shared.settings(sets),
        seed=seed,
        vary=[*(vary or ()), *(only or ())],
        falling=falling,
        out=out,
        workers=workers,
        screen=terminal,
    )
    for problem in found.problems:
        terminal.say(problem)
    if not found.passed:
        raise Exit(1)
    terminal.show_table(HEADINGS, found.in_words())


def envelope(
    vehicle: shared.VehicleArgument,
    reserve: Annotated[
        float, Option(min=0, metavar="MOMENT", help="N·m to keep in hand for moments.")
    ] = 0.3,
    out: Annotated[Path, shared.out_file("The page to write.")] = Path("runs/envelope.html"),
    fly: Annotated[
        bool,
        Option("--fly/--no-fly", help="Whether to simulate a landing with each rotor dead."),
    ] = True,
) -> None:
    """Draw the forces that a vehicle's rotors can give.

    The vehicle's declared set is drawn inside them.
    """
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
            metavar="PART",
            help="latency, commands, strain, speed, laws, onboard, start or memory. All if absent.",
        ),
    ] = None,
    rounds: Annotated[
        int, Option(min=1, max=100, metavar="N", help="Rounds of each measurement.")
    ] = 5,
    baseline: Annotated[
        Path | None, Option(metavar="FOLDER", help="A checkout of another release to compare with.")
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
