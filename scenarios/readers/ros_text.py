"""What `rostopic echo -p` and `ros2 topic echo --csv` print."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from scenarios.readers.delimited import cells_of
from scenarios.readers.stream import listed
from scenarios.readers.table import Table
from scenarios.readers.text_columns import TextColumns

HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
POSE = [f"position.{a} [m]" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]
GYRO = [f"angular_velocity.{a} [rad/s]" for a in "xyz"]
ACCEL = [f"linear_acceleration.{a} [m/s²]" for a in "xyz"]
CHILD = ["child_frame_id"]
UNSTAMPED = "Its stamps aren't set, so the times are those at which it was recorded."


def _unused(name: str, count: int) -> list[str]:
    return [f"{name}{i}" for i in range(count)]


# ROS 2 prints no names, so a type is known by how many values follow the header.
AFTER_HEADER = {
    "PoseStamped": POSE,
    "TransformStamped": CHILD + POSE,
    "PoseWithCovarianceStamped": POSE + _unused("covariance", 36),
    "Odometry": CHILD + POSE + _unused("covariance", 36) + _unused("twist", 6 + 36),
    "Imu": [
        *_unused("filtered", 4 + 9),
        *GYRO,
        *_unused("covariance", 9),
        *ACCEL,
        *_unused("covariance", 9),
    ],
}
ROS2_ROW = re.compile(r"\d+,\d{1,9},([A-Za-z_/][\w/.-]*)?,")
WARNING_LINES = 5  # that ROS may print before the first message
SECONDS_AT_MOST = 1e3  # between two stamps; any less can't be in nanoseconds


def ros2_echo(path: Path, text: str, lines: list[str]) -> Table | None:
    """None if it is something else, such as a table with a header of its own."""
    skip = next((i for i, line in enumerate(lines[:WARNING_LINES]) if ROS2_ROW.match(line)), None)
    if skip is None:
        return None
    cells = cells_of(lines[skip], ",")
    if any(line.count(",") >= len(cells) / 2 for line in lines[:skip]):
        return None
    form = "a ROS 2 topic, printed as CSV"
    headings = HEADER + [f"column {i + 1}" for i in range(len(HEADER), len(cells))]
    has_child = not re.match(r"-?\d|-?nan|-?inf", cells[len(HEADER)])
    for kind, rest in AFTER_HEADER.items():
        if len(HEADER + rest) == len(cells) and has_child == (rest[:1] == CHILD):
            form, headings = f"{form}, and by its {len(cells)} values a {kind}", HEADER + rest
    load = TextColumns(path, text, ",", skip, headings)
    return with_frames(Table(path, form, headings, load, faults=load.faults, recorded=True))


def with_ros_meanings(table: Table) -> Table:
    """A table of `rostopic` has its times in nanoseconds, however small they are."""
    names = [heading.strip() for heading in table.headings]
    if names[0] != "%time" or not any(name.startswith("field") for name in names):
        return with_frames(table)
    headings, notes = list(table.headings), list(table.notes)
    for place, name in enumerate(names):
        if name not in ("%time", "field.header.stamp"):
            continue
        times = table.load([place])[1][:, 0]
        times = times[np.isfinite(times)]
        if place and len(times) > 1 and (np.median(times) == 0 or np.ptp(times) == 0):
            headings[place] = f"{name}, which isn't set"
            notes.append(UNSTAMPED)
        elif len(times) > 1 and np.ptp(times) / len(times) > SECONDS_AT_MOST:
            headings[place] = f"{name} [ns]"
    return with_frames(replace(table, headings=headings, notes=notes, recorded=True))


def with_frames(table: Table) -> Table:
    """From any columns that name the frames."""
    return replace(table, frame=_only(table, "header.frame_id"), body=_only(table, CHILD[0]))


def _only(table: Table, field: str) -> str:
    pattern = rf"(.*\W)?(header\W)?{field.removeprefix('header.')}"
    places = [i for i, name in enumerate(table.headings) if re.fullmatch(pattern, name.strip())]
    if len(places) != 1 or not isinstance(table.load, TextColumns):
        return ""
    counts = table.load.words(places[0])
    names = [name for name in counts if re.match(r"[A-Za-z_/]", name)]  # a camera numbers frames
    usual = [name for name in names if counts[name] > 0.1 * counts.total()]
    if len(usual) > 1:
        raise BadInput(
            f"{table.path}: {table.headings[places[0]].strip()} has several frames: "
            f"{listed(usual)}. Keep the rows of one, or give the bag itself."
        )
    return usual[0].lstrip("/") if usual else ""
