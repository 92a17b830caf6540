"""`report`, `export`, `compare` and `replay`: commands that start from recordings."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.report import wording
from bench.results import export as exporting
from bench.results import run as results
from bench.results.files import replacing, write_text
from bench.results.verdict import SOURCES
from bench.running import runner
from nodes.errors import BadInput


def report(run: shared.RunFolder) -> None:
    """Write a run's report again, and its summary if that is missing."""
    loaded = results.load_run(run)
    assert loaded.folder
    runner.save(loaded, loaded.folder)
    terminal.show_summary(
        loaded.summary, SOURCES[loaded.summary["source"]], loaded.folder / results.REPORT
    )


def export(
    run: shared.RunFolder,
    out: Annotated[Path, Option(help="The file to write.")],
    form: Annotated[str, Option("--format", help="csv, mat, tum or foxglove.")] = "csv",
    pose: Annotated[str, Option(help="For tum: true, estimate or reference.")] = "true",
) -> None:
    """Write a run in another tool's format."""
    write = exporting.FORMATS[shared.one_of("--format", form, exporting.FORMATS)]
    pose, out = shared.one_of("--pose", pose, exporting.POSES), shared.writable(out)
    loaded = results.load_run(run)
    with replacing(out) as draft:
        write(loaded, draft, pose)
    for caution in wording.cautions(loaded.summary):
        terminal.say(caution, "yellow")
    terminal.say(f"Wrote {len(loaded['t'])} ticks to {out}. {SOURCES[loaded.summary['source']]}.")


def compare(
    runs: Annotated[list[Path], Argument(help="Two or more runs' folders.")],
    out: Annotated[Path, Option(help="The page to write.")] = Path("runs/compare.html"),
) -> None:
    """Overlay runs in one report, with what differs in their settings."""
    from bench.report.compare_page import compare_page, differences

    if len(runs) < 2:
        raise BadInput("There is nothing to compare one run with. Give two or more.")
    loaded, names = [results.load_run(run) for run in runs], [run.resolve().name for run in runs]
    names = names if len(set(names)) == len(names) else [str(run) for run in runs]
    write_text(shared.writable(out), compare_page(loaded, names))
    if changed := differences(loaded):
        terminal.show_table(("setting", *names), changed)
    else:
        terminal.say("Their settings are the same.")
    terminal.say(f"Report: {out}")


def replay(
    out: Annotated[
        Path, Option(help="The CSV file to write; for a run, an .html name gives plots.")
    ],
    run: Annotated[Path | None, Argument(help="A run's folder.")] = None,
    node: Annotated[
        list[str] | None, Option(help="estimator, controller or allocator. All if absent.")
    ] = None,
    sets: shared.Sets = None,
    imu: Annotated[Path | None, Option(help="A CSV log of t, wx, wy, wz, ax, ay, az.")] = None,
    pose: Annotated[Path | None, Option(help="A CSV log of t, px, py, pz, qw, qx, qy, qz.")] = None,
    gaps: Annotated[
        float,
        Option(
            min=0,
            max=10,
            help="For logs: report the drift over gaps this long in the poses.",
        ),
    ] = 0.0,
) -> None:
    """Rerun nodes on a recording and show what changes, or run the UKF on outside logs."""
    if run and not (imu or pose or gaps):
        _replay_run(run, node, sets, shared.writable(out))
    elif imu and pose and not (run or node):
        _replay_logs(imu, pose, sets, gaps, shared.writable(out, imu, pose))
    else:
        raise BadInput(
            "Give a run's folder, with any --node; or --imu and --pose, with any --gaps."
        )


def _replay_run(run: Path, nodes: list[str] | None, sets: list[str] | None, out: Path) -> None:
    from bench.report.difference_page import HEADINGS, difference_page, difference_rows
    from bench.results import replay as replaying

    chosen = [
        shared.one_of("--node", name, replaying.OUTPUTS) for name in nodes or replaying.OUTPUTS
    ]
    found = replaying.replay(run, list(dict.fromkeys(chosen)), shared.settings(sets))
    if out.suffix == ".html":
        write_text(out, difference_page(run, sets or [], found))
    else:
        with replacing(out) as draft:
            exporting.write_csv(replaying.as_columns(found), draft)
    terminal.show_table(HEADINGS, difference_rows(found))
    differing = sum(bool(d.change.any()) for d in found)
    terminal.say(f"{differing} of {len(found)} outputs differ." if differing else "No differences.")
    terminal.say(f"Wrote {out}")


def _replay_logs(imu: Path, pose: Path, sets: list[str] | None, gaps: float, out: Path) -> None:
    from bench.results.log_replay import estimate_logs

    estimate = estimate_logs(imu, pose, shared.settings(sets), gaps)
    with replacing(out) as draft:
        exporting.write_csv(estimate.columns, draft)
    terminal.say(
        f"{len(estimate.columns['t'])} IMU samples and {estimate.poses} poses, "
        f"of which {estimate.rejected} were rejected."
    )
    if len(estimate.drifts):
        drift = f"median {np.median(estimate.drifts):.4f} m, worst {estimate.drifts.max():.4f} m"
        terminal.say(f"Drift over {len(estimate.drifts)} gaps of {gaps:g} s: {drift}.")
    elif gaps:
        terminal.say("The logs are too short to measure the drift.", "yellow")
    terminal.say(f"Wrote {out}")
