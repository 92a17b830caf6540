"""`flight.mcap`: a channel for each topic, with the loop's msgpack messages as they were sent."""

import contextlib
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
from mcap.exceptions import McapError
from mcap.records import Footer, Message, Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import IndexType, Writer
from zstandard import ZstdError

from nodes.errors import BadInput
from nodes.runtime.messages import TOPICS, encode

FORMAT = 1  # of recordings and summaries
FLUSH_SECONDS = 0.4  # with the taps' batches, a cut costs about half a second
METADATA = "tilthex"


class Recorder:
    """If the disk fails, `failure` says why, and later messages are dropped."""

    def __init__(self, path: Path, start: float, about: dict[str, str]) -> None:
        self._start = start
        self._file = path.open("xb")
        self._writer = Writer(self._file, index_types=IndexType.CHUNK | IndexType.METADATA)
        self._flushed = time.monotonic()
        self.failure = ""
        with self._guard():
            self._writer.start()
            self._writer.add_metadata(METADATA, {"format": str(FORMAT), **about})
            recorded = [topic for topic in TOPICS if topic != "token"]
            self._channels = {t: self._writer.register_channel(t, "msgpack", 0) for t in recorded}
            self._writer.flush()

    def record(self, message: Any) -> None:
        self.write(message.topic, message.t, encode(message))

    def write(self, topic: str, t: float, data: bytes) -> None:
        if not self.failure:
            stamp = int((t - self._start) * 1e9 + 0.5) if t > self._start else 0
            try:
                self._writer.add_message(self._channels[topic], stamp, data, stamp)
            except OSError as error:
                self.failure = error.strerror or str(error)

    def flush_if_due(self) -> None:
        if not self.failure and time.monotonic() - self._flushed > FLUSH_SECONDS:
            self._flushed = time.monotonic()
            with self._guard():
                self._writer.flush()

    def close(self) -> None:
        if not self.failure:
            with self._guard():
                self._writer.finish()
        with self._guard():
            self._file.close()

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error.strerror or str(error)


class Recording:
    """Reads as far as the file goes. After `messages` is used up, `cut` says if it was whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut = True
        found = next((r for r in self._records() if isinstance(r, Metadata | Message)), None)
        if not isinstance(found, Metadata) or found.name != METADATA:
            raise BadInput(f"{path}: this is not a recording of a run. Give a run's folder.")
        self.about = found.metadata
        if self.about.get("format") != str(FORMAT):
            raise BadInput(
                f"{path}: its format is {self.about.get('format')}, and this release reads "
                f"format {FORMAT}. Upgrade tilthex-bench."
            )

    def messages(self) -> Iterator[dict[str, Any]]:
        for record in self._records():
            if type(record) is Message:
                yield msgpack.unpackb(record.data, use_list=False)
            elif type(record) is Footer:
                self.cut = False

    def _records(self) -> Iterator[Any]:
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise BadInput(f"{self._path}: {error.strerror}. Give a run's folder.") from None
        with file, contextlib.suppress(McapError, ZstdError, struct.error, ValueError, EOFError):
            yield from StreamReader(file, record_size_limit=2**26).records
