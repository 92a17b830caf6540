"""`bench.identify`."""

import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench.calls.findings import lasting_name, listed
from bench.calls.identify_result import IdentifyResult
from bench.identify import results
from bench.identify.false_speeds import without_false_speeds
from bench.identify.fit import Fit, fit
from bench.identify.flights import Flight, read_flight
from bench.identify.page import TITLE, identify_page, prediction
from bench.logs.sensors import Hints
from bench.results import guards
from bench.results.files import write_text
from bench.results.run import Run
from nodes.errors import BadInput
from nodes.model.up_axes import FILE_UP_AXES
from scenarios import plausibility
from scenarios.faults import suggestion
from scenarios.load import load_vehicle
from scenarios.readers.streams import split_choice

Log = str | Path | Run


def identify(
    logs: Log | Sequence[Log],
    vehicle: str | Path,
    *,
    validate: Log | Sequence[Log] | None = None,
    out: str | Path | None = None,
    columns: str | Sequence[str] | None = None,
    up_axis: str | None = None,
    pole_pairs: int | None = None,
    imu: str | None = None,
    pose: str | Path | None = None,
    clock_offset: float | None = None,
) -> IdentifyResult:
    """Fit a vehicle's coefficients, inertia, lag and drag to its flights.

    `logs` are runs, their folders, or logs with an IMU and commands. `vehicle` is a bundled name or
    a file, with the mass and geometry. Flights in `validate` are predicted, and not fitted. `out`
    names a vehicle file to write, and the report goes beside it. The rest say how to read the logs,
    as the flags of `tilthex identify` do.
    """
    fitted, known = [_path_of(log) for log in listed(logs)], load_vehicle(vehicle)
    inputs, pose = [*fitted, *map(_path_of, listed(validate))], str(pose) if pose else None
    if not fitted:
        raise BadInput("there is no flight to fit. Give a run's folder, or a log.")
    if len({path.resolve() for path in inputs}) < len(inputs):
        raise BadInput("a log is given twice. Fit each once, and --validate one that isn't fitted.")
    file = None if out is None else Path(out)
    report = file and _report_beside(file, [*inputs, Path(vehicle), split_choice(pose or "")[0]])
    if pose and len(inputs) > 1 and split_choice(pose)[0].is_file():
        raise BadInput(f"--pose {pose}: a file of poses belongs to one flight. Give one log.")
    if pole_pairs is not None and not (isinstance(pole_pairs, numbers.Integral) and pole_pairs > 0):
        raise BadInput(f"pole_pairs = {pole_pairs!r} is refused. Give a whole number, at least 1.")
    hints = _hints(columns, up_axis, clock_offset)
    flights = [read_flight(path, known, hints, pole_pairs, imu, pose) for path in inputs]
    flights = [without_false_speeds(known, flight) for flight in flights]
    found = fit(known, flights[: len(fitted)])
    return _judged(lasting_name(vehicle, "vehicle"), found, flights, len(fitted), file, report)


def _path_of(log: Any) -> Path:
    if isinstance(log, Run):
        if log.folder is None:
            raise BadInput("this run has no recording to fit. Give bench.run a folder, as out=.")
        return log.folder
    if not isinstance(log, str | os.PathLike):
        raise BadInput(f"a {type(log).__name__} is no log. Give a run, or a path.")
    return Path(log)


def _report_beside(out: Path, inputs: list[Path]) -> Path:
    if out.suffix == ".html":
        raise BadInput(f"--out {out} is the report's name. Give a .toml file.")
    report = guards.writable(guards.writable_toml(out, *inputs).with_suffix(".html"), *inputs)
    guards.keep_foreign(report, f"<title>{TITLE}", out)
    return report


def _hints(columns: Any, up_axis: str | None, offset: Any) -> Hints:
    if up_axis and up_axis.lower() not in FILE_UP_AXES:
        raise BadInput(f'--up-axis "{up_axis}" is unknown. {suggestion(up_axis, FILE_UP_AXES)}')
    if offset is not None and not (isinstance(offset, numbers.Real) and math.isfinite(offset)):
        raise BadInput(f"--clock-offset {offset!r} is refused. Give a number of seconds.")
    headings = listed(columns)
    if not all(isinstance(each, str) for each in headings):
        raise BadInput('columns is refused. Give text, such as "t[ms]=stamp,x=east".')
    seconds = None if offset is None else float(offset)
    return Hints(",".join(headings), up_axis and up_axis.lower(), seconds)


def _judged(
    given: str,
    found: Fit,
    flights: list[Flight],
    fitted: int,
    file: Path | None,
    report: Path | None,
) -> IdentifyResult:
    """The flights after the first `fitted` are only predicted."""
    judged = [(flight, i >= fitted) for i, flight in enumerate(flights)]
    problems = [text for each in judged if (text := results.unexplained(found, *each))]
    if not problems and (problem := results.cannot_fly(found)):
        problems.append(problem)
    predictions = [prediction(found, *each) for each in judged]
    reading = [note for flight in flights for note in flight.samples.notes]
    warnings = [text for flight in flights for text in flight.samples.cautions]
    warnings += results.doubts(found, flights[:fitted])
    warnings += plausibility.doubts(found.model.vehicle if problems else results.vehicle_of(found))
    if report:
        sections = [part for _, parts in predictions[::-1] for part in parts]
        page = identify_page(found, [*found.notes, *reading], sections, problems + warnings)
        write_text(report, page)
    written = None if problems else file
    if written:
        write_text(written, results.vehicle_file(found, warnings))
    sentences = [text for text, _ in predictions]
    return IdentifyResult(given, found, problems, warnings, reading, sentences, written, report)
