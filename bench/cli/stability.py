"""`stability`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.cli.studying import on_all_cores
from bench.results.files import write_text
from nodes.allocator.settings import AXES
from scenarios.load import load_plan
from scenarios.schema import FORMAT

TITLES = {"hover": "In a hover", "moving": "On the scenario's reference"}


def stability(
    scenario: shared.ScenarioName,
    out: Annotated[
        Path, Option(help="A JSON file for the margins. The plots go beside it, as .html.")
    ] = Path("runs/stability.json"),
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    workers: shared.Workers = None,
) -> None:
    """Measure each axis's frequency response, and its gain, phase and delay margins."""
    from bench.running.probing import stability_of
    from bench.studies import frequency_response as measure
    from bench.studies import stability_page as page

    settings = shared.settings(sets, seed) | {"expect.stability": "stable"}
    plan, report = load_plan(scenario, settings), shared.writable(out.with_suffix(".html"))
    out = shared.writable(out.with_suffix(".json") if out == report else out, Path(scenario))
    probed = stability_of(plan, isolated=False)
    assert probed
    unmeasured = {name: asdict(measure.Margins()) for name in AXES}
    result: dict[str, Any] = {"format": FORMAT, "source": "simulated", "stable": probed.stable}
    result |= {"axes": unmeasured, "moving": None}
    problems, sections, planned = [], [], {}
    if probed.stable is False:
        problems.append(f"The loop is unstable, so it has no margins: {probed.text}.")
    else:
        planned["hover"] = measure.experiments(plan, moving=False)
        if np.ptp(plan.curve.channels(np.linspace(0, plan.curve.end, 999))[:, 0], axis=0).any():
            planned["moving"] = measure.experiments(plan, moving=True)
    jobs = [each for plans in planned.values() for each in plans]
    flights = iter(on_all_cores(measure.fly, jobs, "simulated flights", workers))
    for name, plans in planned.items():
        flown = [next(flights) for _ in plans]
        if not plans:
            terminal.say("The reference is under 7 s, too short to measure on.", "yellow")
        elif problem := next((flight.problem for flight in flown if flight.problem), ""):
            problems.append(f"{TITLES[name]} it has no margins, since the flight ended: {problem}.")
        else:
            responses = measure.responses(plans, flown)
            margins = {axis: measure.margins(responses.get(axis)) for axis in AXES}
            axes = {axis: asdict(found) for axis, found in margins.items()}
            result |= {"axes": axes} if name == "hover" else {"moving": {"axes": axes}}
            sections += page.section(TITLES[name], responses, margins)
            terminal.say(f"{TITLES[name]}, simulated:", "bold")
            terminal.show_table(page.HEADINGS, page.margin_rows(margins))
            for note in page.notes(margins):
                terminal.say(note)
    for problem in problems:
        terminal.say(problem, "red")
    write_text(out, json.dumps(result | {"problems": problems}, indent=2) + "\n")
    write_text(report, page.stability_page(plan.scenario.name, problems, sections))
    terminal.say(f"Margins: {out}\nReport: {report}")
    raise Exit(1 if problems else 0)
