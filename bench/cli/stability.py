"""`stability`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.cli.studying import on_all_cores
from bench.results.files import write_text
from scenarios.inputs import inputs_of
from scenarios.load import load_plan


def stability(
    scenario: shared.ScenarioName,
    out: Annotated[
        Path, Option(help="A JSON file for the margins. The plots go beside it, as .html.")
    ] = Path("runs/stability.json"),
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    workers: shared.Workers = None,
) -> None:
    """Measure each axis's gain, phase and delay margins, wherever the scenario goes."""
    from bench.running.stability import trace
    from bench.studies import stability_page as page
    from bench.studies.stability_study import study

    settings = shared.settings(sets, seed) | {"expect.stability": "stable"}
    plan, report = load_plan(scenario, settings), shared.writable(out.with_suffix(".html"))
    inputs = inputs_of(plan.scenario, scenario, settings)
    out = shared.writable(out.with_suffix(".json") if out == report else out, *inputs)
    terminal.warn_of(plan.scenario.vehicle)
    found = study(plan, lambda plans: on_all_cores(trace.fly, plans, "simulated flights", workers))
    for title, margins in found.tables():
        terminal.say(f"{title}, simulated:", "bold")
        terminal.show_table(page.HEADINGS, page.margin_rows(margins))
        for note in page.notes(margins):
            terminal.say(note)
    for lines, style in ((found.remarks, ""), (found.warnings, "yellow"), (found.problems, "red")):
        for line in lines:
            terminal.say(line, style)
    write_text(out, json.dumps(found.as_json(), indent=2) + "\n")
    write_text(report, page.stability_page(plan.scenario.name, found))
    terminal.say(f"Margins: {out}\nReport: {report}")
    raise Exit(1 if found.problems else 0)
