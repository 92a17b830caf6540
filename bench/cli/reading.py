"""`report`, `export`, `compare` and `replay`: commands that start from recordings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.results import export as exporting
from bench.results import guards, wording
from bench.results import run as results
from bench.results.files import replacing, write_text
from bench.results.sources import SOURCES
from nodes.errors import BadInput
from nodes.model.up_axes import FILE_UP_AXES
from scenarios.named_files import files_behind

if TYPE_CHECKING:
    from bench.logs.sensors import Hints


def report(run: shared.RunFolder) -> None:
    """Write a run's report again, and its summary if that is missing."""
    from bench.running import runner

    loaded = results.load_run(run)
    assert loaded.folder
    runner.save(loaded, loaded.folder)
    terminal.show_summary(
        loaded.summary, SOURCES[loaded.summary["source"]], loaded.folder / results.REPORT
    )


def export(
    run: shared.RunFolder,
    out: Annotated[Path, shared.out_file("The file to write.")],
    form: Annotated[
        str, Option("--format", metavar="FORMAT", help="csv, mat, tum or foxglove.")
    ] = "csv",
    pose: Annotated[
        str,
        Option(metavar="NAME", help="Which pose to write, for tum: true, estimate or reference."),
    ] = "true",
) -> None:
    """Write a run in another tool's format."""
    write = exporting.FORMATS[shared.one_of("--format", form, exporting.FORMATS)]
    pose = shared.one_of("--pose", pose, exporting.POSES)
    shared.writable(out, _scenario_of(run))
    loaded = results.load_run(run)
    with replacing(out) as draft:
        write(loaded, draft, pose)
    for caution in wording.cautions(loaded.summary):
        terminal.say(caution, "yellow")
    terminal.say(f"Wrote {len(loaded['t'])} ticks to {out}. {SOURCES[loaded.summary['source']]}.")


def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN", help="Two or more runs' folders.")],
    out: Annotated[Path, shared.out_file("The page to write.")] = Path("runs/compare.html"),
) -> None:
    """Overlay runs in one report, with the settings that differ."""
    from bench.report.compare_page import compare_page, differences

    if len(runs) < 2:
        raise BadInput("There is nothing to compare one run with. Give two or more.")
    loaded, names = [results.load_run(run) for run in runs], [run.resolve().name for run in runs]
    names = names if len(set(names)) == len(names) else [str(run) for run in runs]
    write_text(shared.writable(out, *map(_scenario_of, runs)), compare_page(loaded, names))
    if changed := differences(loaded):
        terminal.show_table(("setting", *names), changed)
    else:
        terminal.say("Their settings are the same.")
    terminal.say(f"Report: {out}")


def replay(
    out: Annotated[Path, shared.out_file("The CSV file to write; an .html name gives plots.")],
    run: Annotated[
        Path | None,
        Argument(metavar="RUN|LOG", help="A run's folder, or a log with an IMU and poses."),
    ] = None,
    node: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="estimator, controller or allocator. All if absent."),
    ] = None,
    sets: shared.Sets = None,
    imu: Annotated[
        Path | None,
        Option(
            metavar="NAME|FILE",
            help="The IMU's topic in the log; or its own file, as FILE or FILE:NAME.",
        ),
    ] = None,
    pose: Annotated[Path | None, shared.POSES] = None,
    gaps: Annotated[
        float,
        Option(
            min=0,
            max=10,
            metavar="SECONDS",
            help="For logs: report the drift over gaps this long in the poses.",
        ),
    ] = 0.0,
    columns: shared.ColumnNames = None,
    up_axis: shared.UpAxis = None,
    clock_offset: shared.ClockOffset = None,
) -> None:
    """Rerun nodes on a recording and show what changes, or run the UKF on outside logs."""
    settings = shared.settings(sets)
    is_run = run is not None and results.holds_a_run(run)
    if run and is_run and not (imu or pose or gaps or columns or up_axis or clock_offset):
        inputs = _scenario_of(run), *files_behind(settings)
        _replay_run(run, node, settings, sets or [], shared.writable(out, *inputs))
        return
    if is_run or node or not (run or (imu and pose)):
        raise BadInput(
            "Give a run's folder, with any --node; or a log, or --imu and --pose, with any --gaps."
        )
    from bench.logs.sensors import Hints
    from scenarios.readers.streams import split_choice

    log, body = split_choice(run) if run else (None, None)
    imu_from, pose_from = _source(log, imu, None), _source(log, pose, body)
    hints = Hints(
        ",".join(columns or ()),
        up_axis and shared.one_of("--up-axis", up_axis, FILE_UP_AXES),
        clock_offset,
    )
    _replay_logs(imu_from, pose_from, hints, settings, gaps, out)


def _scenario_of(run: Path) -> Path:
    """It leads to the user's own code, of which a run keeps no copy."""
    return results.folder_of(run) / results.SCENARIO


def _source(log: Path | None, given: Path | None, named: str | None) -> tuple[Path, str | None]:
    """A file, and a name in it. `given` is a file or a bag's folder, or else a name in `log`."""
    from scenarios.readers.streams import split_choice

    file, name = split_choice(given or "")
    if log is None or (given and (file.is_file() or (file / "metadata.yaml").is_file())):
        return file, name
    return log, str(given) if given else named


def _replay_run(
    run: Path, nodes: list[str] | None, settings: dict[str, Any], as_typed: list[str], out: Path
) -> None:
    from bench.report.difference_page import HEADINGS, difference_page, difference_rows
    from bench.results import replay as replaying
    from bench.results.replay_context import pose_gaps, release_caution

    chosen = [
        shared.one_of("--node", name, replaying.OUTPUTS) for name in nodes or replaying.OUTPUTS
    ]
    chosen = list(dict.fromkeys(chosen))
    found = replaying.replay(run, chosen, settings)
    caution = release_caution(run, chosen, settings, found)
    if out.suffix == ".html":
        write_text(out, difference_page(run, as_typed, found, caution, pose_gaps(run)))
    else:
        with replacing(out) as draft:
            exporting.write_csv(replaying.as_columns(found), draft)
    terminal.show_table(HEADINGS, difference_rows(found))
    differing = sum(bool(d.change.any()) for d in found)
    terminal.say(f"{differing} of {len(found)} outputs differ." if differing else "No differences.")
    if caution:
        terminal.say(caution, "yellow")
    terminal.say(f"Wrote {out}")


def _replay_logs(
    imu: Any, pose: Any, hints: "Hints", settings: dict[str, Any], gaps: float, out: Path
) -> None:
    from bench.logs.estimate import COLUMNS, estimate_logs
    from bench.logs.estimate_page import TITLE, estimate_page

    names = (
        (out.with_suffix(".report.csv"), out)
        if out.suffix == ".html"
        else (out, out.with_suffix(".report.html"))
    )
    inputs = imu[0], pose[0], *files_behind(settings)
    table, page = shared.writable(names[0], *inputs), names[1]
    if page.exists():
        shared.writable(page, *inputs)
    if out == page:
        guards.keep_foreign(table, ",".join(["t", *COLUMNS]), out)
    else:
        guards.keep_foreign(page, f"<title>{TITLE}", out)
    estimate = estimate_logs(imu, pose, settings, gaps, hints)
    findings = [
        *estimate.notes,
        f"{len(estimate.columns['t'])} IMU samples and {estimate.poses} poses, of which "
        f"{estimate.rejected} were rejected.",
    ]
    if len(estimate.drifts):
        drift = f"median {np.median(estimate.drifts):.4f} m, worst {estimate.drifts.max():.4f} m"
        findings.append(f"Drift over {len(estimate.drifts)} gaps of {gaps:g} s: {drift}.")
    elif gaps:
        findings.append("The logs are too short to measure the drift.")
    with replacing(table) as draft:
        exporting.write_csv(estimate.columns, draft)
    for finding in findings:
        terminal.say(finding)
    terminal.say(f"Wrote {table}")
    if table.is_file():  # and not, say, /dev/stdout
        write_text(page, estimate_page(estimate, findings))
        terminal.say(f"Report: {page}")
