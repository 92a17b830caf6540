"""What the terminal shows. Users' text is never read as markup or as control codes."""

import contextlib
import re
import sys
import termios
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bench.results import onboard_wording, px4_wording, step_wording, wording
from nodes.errors import BadInput
from nodes.model.vehicle import Vehicle
from scenarios import plausibility

console = Console(
    markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200
)
LINE_EVERY = 5.0  # s, when output isn't a terminal
STEP_COLUMNS, MOST_STEPS = 4, 12  # that are shown here; the report has them all
STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
NOT_FLYING = {
    "probe": "testing stability (the first run compiles for about half a minute)",
    "rehearsal": "testing stability, and rehearsing the scenario in simulation",
    "connect": "connecting to the onboard computer",
    "start": "starting",
    "report": "writing the report",
}


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def say(text: str, style: str = "") -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not end a flight
        if console.is_terminal:
            console.print(Text(_plain(text), style), soft_wrap=True)
        else:
            print(_plain(text), flush=True)


def warn_of(vehicle: Vehicle) -> None:
    """For a command that makes no run, whose own warnings would include these."""
    for doubt in plausibility.doubts(vehicle):
        say(f"Warning: {doubt}", "yellow")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str | bool]]) -> None:
    """True and False show as pass and FAIL."""
    table = Table(box=box.SIMPLE_HEAD if console.is_terminal else None, pad_edge=False)
    for heading in headings:
        table.add_column(Text(_plain(heading)), overflow="fold")
    for row in rows:
        table.add_row(*(_cell(cell) for cell in row))
    console.print(table)


def _cell(cell: str | bool) -> Text:
    if isinstance(cell, str):
        return Text(_plain(cell), STYLES["inconclusive"] if cell == "inconclusive" else "")
    return Text("pass", "green") if cell else Text("FAIL", STYLES["fail"])


def show_summary(summary: dict[str, Any], source: str, report: Path) -> None:
    rows = [
        (
            *wording.check_row(check),
            "inconclusive" if check.get("inconclusive") else check["passed"],
        )
        for check in summary["checks"]
    ]
    for line in px4_wording.lines(summary):
        say(line)
    if steps := summary.get("steps"):
        shown = [step_wording.step_row(step)[:STEP_COLUMNS] for step in steps[:MOST_STEPS]]
        show_table(step_wording.HEADINGS[:STEP_COLUMNS], shown)
        if len(steps) > MOST_STEPS:
            say(f"The report has all {len(steps)} steps.")
    show_table(("check", "value", "limit", ""), rows)
    if "timing" in summary:
        say(wording.timing_line(summary["timing"]))
        say(wording.blame_line(summary["timing"]))
    for line in wording.law_lines(summary) + onboard_wording.lines(summary):
        say(line)
    if "serial" in summary:
        say(wording.serial_line(summary["serial"]))
    for finding in wording.findings(summary) + onboard_wording.findings(summary):
        say(finding, "red")
    for assurance in wording.assurances(summary):
        say(assurance)
    for caution in wording.cautions(summary) + onboard_wording.cautions(summary):
        say(caution, "yellow")
    for caution in px4_wording.cautions(summary):
        say(caution, "yellow")
    say(
        f"{wording.headline(summary)}. {source}. {wording.ending(summary)}",
        STYLES[summary["verdict"]],
    )
    say(f"Report: {report}")


def require_keyboard(remedy: str) -> None:
    if not sys.stdin.isatty():
        raise BadInput(
            f"Motors start only after a typed confirmation, and there is no terminal. {remedy}"
        )


def typed(warning: str, word: str) -> bool:
    """Anything typed before the question doesn't count."""
    termios.tcflush(sys.stdin, termios.TCIFLUSH)
    say(warning, "bold yellow")
    return input(f'Type "{word}" to start the motors: ').strip().lower() == word


class Display(contextlib.ExitStack):
    """The flight as it goes: a live view on a terminal, and plain lines anywhere else."""

    def __init__(self, label: str, start: float, end: float) -> None:
        super().__init__()
        self._label, self._start, self._end = label, start, end
        self._phase, self._shown = "", 0.0
        self.warnings: list[str] = []  # so far
        self._live = (
            Live(console=console, auto_refresh=False, transient=True)
            if console.is_terminal
            else None
        )
        if self._live:
            self.enter_context(self._live)

    def __call__(self, status: dict[str, Any]) -> None:
        if "warning" in status:
            self.warnings.append(status["warning"])
            say(f"Warning: {status['warning']}", "yellow")
        waited, phase = time.monotonic() - self._shown, status["phase"]
        if phase == self._phase and waited < (0.2 if self._live else LINE_EVERY):
            return
        self._phase, self._shown = phase, time.monotonic()
        words = NOT_FLYING.get(phase) or self._describe(status)
        if self._live and phase == "connect":  # ssh may ask for a password
            self._live.stop()
        if not self._live or phase == "connect":
            say(words)
            return
        self._live.start()
        done = self._end if phase == "report" else status.get("t", self._start)
        bar = ProgressBar(self._end - self._start, done - self._start, width=min(80, console.width))
        with contextlib.suppress(OSError):
            self._live.update(Group(Text(self._label, "bold"), Text(words), bar), refresh=True)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        if self._live:
            self._live.stop()
        yield
        if self._live:
            self._live.start()

    def _describe(self, status: dict[str, Any]) -> str:
        parts = [f"{status['phase']:<8}"]
        if "t" in status:
            parts.append(f"t {status['t']:6.1f} s")
        if "error" in status:
            parts.append(f"error {1000 * status['error']:3.0f} mm")
        if "ticks" in status:
            parts.append(f"latency {status['p50']:.0f} µs, p99 {status['p99']:.0f}")
            parts.append(f"missed {status['missed']}/{status['ticks']}")
        return "  ".join(parts)


@contextlib.contextmanager
def counting(total: int, what: str) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number done: a progress bar, or a line now and then."""
    if console.is_terminal:
        from rich.progress import MofNCompleteColumn, Progress

        with Progress(
            *Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True
        ) as bar:
            task = bar.add_task(what, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    shown = 0.0

    def line(done: int) -> None:
        nonlocal shown
        if done == total or time.monotonic() - shown > LINE_EVERY:
            shown = time.monotonic()
            say(f"{done} of {total} {what}")

    yield line
