"""`stability`."""

from pathlib import Path
from typing import Annotated

from typer import Exit

from bench.cli import arguments as shared
from bench.cli import terminal


def stability(
    scenario: shared.ScenarioName,
    out: Annotated[
        Path, shared.out_file("A JSON file for the margins. The plots go beside it, as .html.")
    ] = Path("runs/stability.json"),
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    workers: shared.Workers = None,
) -> None:
    """Measure each axis's gain and phase margins, with Bode plots.

    It breaks the loop at one axis at a time, wherever the scenario goes, and gives the delay
    margins too. For how much lag, mass error or wind a flight survives, use `margins`.
    """
    from bench.calls.stability import stability as measure
    from bench.studies import stability_page as page

    found = measure(
        scenario, shared.settings(sets), seed=seed, out=out, workers=workers, screen=terminal
    )
    study = found.study
    for title, margins in study.tables():
        terminal.say(f"{title}, simulated:", "bold")
        terminal.show_table(page.HEADINGS, page.margin_rows(margins))
        for note in page.notes(margins):
            terminal.say(note)
    for lines, style in ((study.remarks, ""), (study.warnings, "yellow"), (study.problems, "red")):
        for line in lines:
            terminal.say(line, style)
    terminal.say(f"Margins: {found.file}\nReport: {found.report}")
    raise Exit(0 if found.passed else 1)
