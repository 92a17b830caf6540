"""The files that pyulog's `ulog2csv` writes: one for each topic, with a ULog's names and axes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers import px4_topics
from scenarios.readers.stream import are_few
from scenarios.readers.table import Loader, Table, damage_named

FORMAT = "a ULog's topic, as CSV"
FILE_NAME = re.compile(rf".*?_({'|'.join(px4_topics.WANTED)})_(\d)\.csv")
# The fields by which each topic is known, beside its timestamp.
TELLING = {
    "sensor_combined": {"gyro_rad[0]", "accelerometer_m_s2[0]"},
    "vehicle_local_position": {"x", "xy_valid", "z_valid"},
    "vehicle_odometry": {"position[0]", "q[0]"},
    "vehicle_visual_odometry": {"x", "q[0]", "local_frame"},  # as it was before PX4 1.14
    "actuator_motors": {"control[0]", "reversible_flags"},
    "actuator_outputs": {"output[0]", "noutputs"},
    "esc_status": {"esc[0].esc_rpm"},
}


class Fields(Mapping[str, Array]):
    """A table's columns by their headings, each read when it is first asked for."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._places = {heading.strip(): place for place, heading in enumerate(table.headings)}
        self._read: dict[str, Array] = {}
        self.lines = np.empty(0)

    def __getitem__(self, name: str) -> Array:
        if name not in self._read:
            self.lines, values = self._table.load([self._places[name]])
            if not are_few(np.isin(self.lines, list(self._table.faults))):
                raise BadInput(f"{self._table.path}: {next(iter(self._table.faults.values()))}")
            self._read[name] = values[:, 0]
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def of_file(table: Table) -> list[Table]:
    """Empty if it is no topic of PX4's."""
    fields = Fields(table)
    topics = {name: fields for name, telling in TELLING.items() if telling <= set(fields)}
    if "timestamp" not in set(fields) or not topics:
        return []
    return _tables(table.path, {name: [each] for name, each in topics.items()})


def files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if FILE_NAME.fullmatch(file.name))


def is_one_log(files: list[Path]) -> bool:
    starts = {
        file.name[: found.start(1)] for file in files if (found := FILE_NAME.match(file.name))
    }
    return len(starts) == 1


def of_folder(folder: Path, tables: list[Table]) -> list[Table]:
    """`tables` are those of `files_in`."""
    instances = defaultdict(list)
    for table in tables:
        if found := FILE_NAME.fullmatch(table.path.name):
            instances[found[1]].append(Fields(table))
    return _tables(folder, instances)


def _tables(path: Path, instances: Mapping[str, list[Fields]]) -> list[Table]:
    with damage_named(path, "topic of a ULog"):
        try:
            tables = px4_topics.Topics(path, FORMAT, instances, {}).tables()
        except KeyError as field:
            raise BadInput(f"{path}: it lacks the column {field}. Convert it again.") from None
    return [replace(each, load=_by_line(each.load, instances[each.name][0])) for each in tables]


def _by_line(load: Loader, fields: Fields) -> Loader:
    """Rows are named by their lines in the file."""

    def read(places: Sequence[int]) -> tuple[Array, Array]:
        rows, values = load(places)
        return fields.lines if len(fields.lines) == len(rows) else rows, values

    return read
