"""Opens a ROS 1 or ROS 2 bag, with no ROS installed, and gives its messages."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from nodes.errors import BadInput
from scenarios.readers.table import damage_named

REMEDY = "Copy it again, or try `rosbag reindex` or `ros2 bag reindex`."
STORAGE = (".db3", ".mcap")
ZSTD = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Bag:
    path: Path
    suffix: str  # that its format should have; none for a folder

    @property
    def format(self) -> str:
        return f"a ROS {1 if self.suffix == '.bag' else 2} bag"

    def types(self) -> dict[str, str]:
        """Of each topic that has messages."""
        with self._opened() as reader:
            return {each.topic: each.msgtype for each in reader.connections if each.msgcount}

    def messages(self, topics: list[str]) -> Iterator[tuple[str, float, Any]]:
        """Each with its topic, and the seconds at which it was recorded.

        A message is bytes if the bag doesn't define its type.
        """
        if not topics:
            return
        with self._opened() as reader:
            chosen = [each for each in reader.connections if each.topic in topics]
            for each, recorded, data in reader.messages(chosen):
                if data[: len(ZSTD)] == ZSTD and self.suffix != ".bag":
                    raise BadInput(
                        f"{self.path}: its messages are compressed. Give its folder, with the "
                        "metadata.yaml that says how."
                    )
                is_defined = each.msgtype in reader.typestore.types
                message = reader.deserialize(data, each.msgtype) if is_defined else data
                yield each.topic, recorded / 1e9, message

    @contextlib.contextmanager
    def _opened(self) -> Iterator[AnyReader]:
        """The library goes by the name's ending, so it is given links that have the right one."""
        with tempfile.TemporaryDirectory() as folder, damage_named(self.path, "bag", REMEDY):
            links = []
            for number, (part, suffix) in enumerate(self._parts()):
                links.append(Path(folder, f"bag{number}{suffix}"))
                links[-1].symlink_to(part.resolve())
            with AnyReader(links, default_typestore=get_typestore(Stores.LATEST)) as reader:
                yield reader

    def _parts(self) -> list[tuple[Path, str]]:
        """A recorder that is killed leaves a folder without its metadata."""
        if self.path.is_dir() and not (self.path / "metadata.yaml").is_file():
            return [(file, file.suffix) for file in storage_in(self.path)]
        return [(self.path, self.suffix)]


def storage_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix in STORAGE)
