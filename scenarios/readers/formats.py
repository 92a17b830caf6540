"""Knows a file's format by its content, whatever its name."""

import json
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from scenarios.readers import bodies, lab_text, matlab, px4_text, ros_text, vicon
from scenarios.readers.delimited import DELIMITERS, cells_of, first_lines, plain_table
from scenarios.readers.headings import name_and_unit
from scenarios.readers.table import Table, damage_named, in_memory, refuse_if_over
from scenarios.text import read_text

LARGEST_TEXT, LARGEST_EXPORT = 200_000_000, 1_000_000_000  # bytes
BAGS = {b"#ROSBAG V": ".bag", b"SQLite format 3": ".db3"}
UNUSABLE = {
    b"PK\3\4": "a zip archive or a workbook, not a text file. Unpack it, or save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first, or give its bag's folder",
    b"\xa3\x95": "an ArduPilot log, which isn't read. Convert it to CSV",
    b"\x89HDF": "an HDF5 file, which isn't read. Save its columns as CSV",
    b"MATLAB 7.3": "a MATLAB 7.3 file, which isn't read. Save it with -v7",
    b"\xd0\xcf\x11\xe0": "a workbook or a Motive take, not a text file. Export it as CSV",
}


def tables_in(path: Path, named: Sequence[str] = ()) -> list[Table]:
    """`named` are headings that the user has pointed to, which helps to find the header."""
    if path.is_dir():
        return _folder(path)
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:
        start = b""  # `read_text` says what is wrong
    for magic, what in UNUSABLE.items():
        if start.startswith(magic):
            raise BadInput(f"{path}: this is {what}.")
    if start.startswith(b"ULog"):
        from scenarios.readers import ulog

        return ulog.read(path)
    if start.startswith(b"MATLAB"):
        refuse_if_over(path, LARGEST_EXPORT)
        return matlab.read(path)
    if start.startswith(b"\x89MCAP"):
        if b"tilthex-export" in start:
            return _foxglove(path)
        if b"tilthex" in start[:200]:
            raise BadInput(
                f"{path}: this is a run's recording. Give its folder to `replay` or "
                "`identify`, or `tilthex export` it to fly it."
            )
        return _bag(path, ".mcap")
    if suffix := next((suffix for magic, suffix in BAGS.items() if start.startswith(magic)), None):
        return _bag(path, suffix)
    return _text(path, read_text(path, LARGEST_TEXT, fallback="cp1252"), named)


def _text(path: Path, text: str, named: Sequence[str]) -> list[Table]:
    lines = first_lines(text)
    if lines[0].lstrip('"').startswith("Format Version"):
        return lab_text.motive(path, text)
    if any(line.startswith("NO_OF_FRAMES") for line in lines[:3]):
        with damage_named(path, "Qualisys export"):
            return lab_text.qualisys(path, text)
    if (start := vicon.starts_at(lines)) is not None and "frame" not in named:
        return vicon.read(path, text, start)
    if echoed := ros_text.ros2_echo(path, text, lines):
        return [echoed]
    for skip, line in enumerate(lines, 1):
        words = line.split()
        if words[:2] == ["name", "ts"] or (words[:1] == ["ts"] and {"posp", "imu_wx"} & set(words)):
            return lab_text.telekyb(path, text, skip, words)
        for delimiter in DELIMITERS if "x^0" in line.lower() else ():
            if len(cells_of(line, delimiter)) >= lab_text.POLYNOMIAL_COLUMNS:
                return lab_text.crazyswarm(path, text, skip, delimiter)
    table = plain_table(path, text, named)
    is_mapped = any(name_and_unit(heading)[0] in named for heading in table.headings)
    topics = [] if is_mapped else px4_text.of_file(table)  # the user's word wins over PX4's names
    return topics or bodies.apart(ros_text.with_ros_meanings(table))


def _folder(path: Path) -> list[Table]:
    metadata = path / "metadata.yaml"
    if metadata.is_file() and b"rosbag2" in metadata.read_bytes()[:200]:
        return _bag(path, "")
    if (path / "flight.mcap").is_file():
        return tables_in(path / "flight.mcap")
    if any(file.suffix in (".db3", ".mcap") for file in path.iterdir()):
        return _bag(path, "")
    if px4_text.is_one_log(topics := px4_text.files_in(path)):
        texts = {file: read_text(file, LARGEST_TEXT, fallback="cp1252") for file in topics}
        return px4_text.of_folder(path, [plain_table(*each, ()) for each in texts.items()])
    files = sorted(p for p in path.iterdir() if p.suffix in (".log", ".csv", ".tsv", ".ulg"))
    if not 0 < len(files) <= 12:
        raise BadInput(
            f"{path}: this folder is no run, no ROS 2 bag and no small set of logs. Give a file."
        )
    return [
        replace(table, name="/".join(filter(None, (file.name, table.name))))
        for file in files
        for table in tables_in(file)
    ]


def _bag(path: Path, suffix: str) -> list[Table]:
    from scenarios.readers import rosbag

    return rosbag.read(path, suffix)


def _foxglove(path: Path) -> list[Table]:
    from mcap.reader import make_reader

    refuse_if_over(path, LARGEST_EXPORT)
    columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
    with damage_named(path, "MCAP file"), path.open("rb") as file:
        for *_, message in make_reader(file, validate_crcs=True).iter_messages(["/signals"]):
            for name, value in json.loads(message.data).items():
                columns[name].append(value)
    load = in_memory([np.array(column) for column in columns.values()])
    return [Table(path, "a Foxglove export", list(columns), load)]
