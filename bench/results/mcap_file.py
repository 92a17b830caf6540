"""`flight.mcap`: a channel for each topic, with the loop's msgpack messages as they were sent.

The library reads and writes every record but the messages, for which it is ten times too slow.
"""

import contextlib
import struct
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgpack
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from mcap.writer import MCAP0_MAGIC

from nodes.errors import BadInput
from nodes.runtime.messages import TOPICS, pack

FORMAT = 1  # of recordings and summaries
FLUSH_SECONDS = 0.4  # with the taps' batches, a cut costs about half a second
CHUNK_MESSAGES = 2500  # about a megabyte
METADATA = "tilthex"
CHANNELS = {topic: i for i, topic in enumerate((t for t in TOPICS if t != "token"), 1)}
RECORD = struct.Struct("<BQH")  # opcode, length of the rest, and a message's channel
MESSAGE = struct.Struct("<BQHIQQ")  # the same, then its sequence number and two times
LENGTH_ENDS = 9  # bytes into a record
Batch = dict[str, list[bytes]]  # messages by topic


class Recorder:
    """If the disk fails, `failure` says why, and later messages are dropped.

    `copy_to` is given each topic's messages as they are written.
    """

    def __init__(
        self,
        path: Path,
        start: float,
        about: dict[str, str],
        copy_to: Callable[[str, list[bytes]], None] = lambda topic, messages: None,
    ) -> None:
        self._start, self._copy_to = start, copy_to
        self._file = path.open("xb")
        self._compress = zstandard.ZstdCompressor(level=-1).compress
        self._waiting: list[tuple[str, float, bytes]] = []
        self._counts: dict[int, int] = defaultdict(int)
        self._chunks: list[records.ChunkIndex] = []
        self._flushed, self._size = time.monotonic(), 0
        self.failure = ""
        self._put(MCAP0_MAGIC + _packed(records.Header("", "tilthex-bench")))
        metadata = _packed(records.Metadata(METADATA, {"format": str(FORMAT), **about}))
        self._index = records.MetadataIndex(self._size, len(metadata), METADATA)
        self._put(metadata + _channels())

    def record(self, message: Any) -> None:
        self._waiting.append((message.topic, message.t, pack(message.__dict__)))

    def write(self, topic: str, t: float, data: bytes) -> None:
        self._waiting.append((topic, t, data))

    def flush_if_due(self) -> None:
        overdue = time.monotonic() - self._flushed > FLUSH_SECONDS
        if overdue or len(self._waiting) >= CHUNK_MESSAGES:
            self._write_chunk()

    def close(self) -> None:
        self._write_chunk()
        self._put(_packed(records.DataEnd(0)))
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(CHANNELS),
            channel_message_counts=self._counts,
            chunk_count=len(self._chunks),
            message_count=sum(self._counts.values()),
            message_end_time=max((c.message_end_time for c in self._chunks), default=0),
            message_start_time=min((c.message_start_time for c in self._chunks), default=0),
            metadata_count=1,
            schema_count=0,
        )
        footer = records.Footer(self._size, 0, 0)
        self._put(_channels() + _packed(statistics, *self._chunks, self._index, footer))
        self._put(MCAP0_MAGIC)
        with contextlib.suppress(OSError):  # `_put` has met the same failure
            self._file.close()

    def _write_chunk(self) -> None:
        waiting, self._waiting, self._flushed = self._waiting, [], time.monotonic()
        if not waiting:
            return
        start, head, rest = self._start, MESSAGE.pack, MESSAGE.size - LENGTH_ENDS
        stamps = [int((t - start) * 1e9 + 0.5) if t > start else 0 for _, t, _ in waiting]
        parts, opcode = [], int(Opcode.MESSAGE)
        batch: Batch = defaultdict(list)
        for (topic, _, data), stamp in zip(waiting, stamps, strict=True):
            parts.append(head(opcode, rest + len(data), CHANNELS[topic], 0, stamp, stamp))
            parts.append(data)
            batch[topic].append(data)
        plain = b"".join(parts)
        squeezed = self._compress(plain)
        shared: dict[str, Any] = {
            "compression": "zstd",
            "message_start_time": min(stamps),
            "message_end_time": max(stamps),
            "uncompressed_size": len(plain),
        }
        chunk = _packed(records.Chunk(data=squeezed, uncompressed_crc=zlib.crc32(plain), **shared))
        self._chunks.append(
            records.ChunkIndex(
                chunk_length=len(chunk),
                chunk_start_offset=self._size,
                compressed_size=len(squeezed),
                message_index_length=0,
                message_index_offsets={},
                **shared,
            )
        )
        self._put(chunk)
        for topic, messages in batch.items():
            self._counts[CHANNELS[topic]] += len(messages)
            self._copy_to(topic, messages)

    def _put(self, data: bytes) -> None:
        if not self.failure:
            try:
                self._size += self._file.write(data)
                self._file.flush()
            except OSError as error:
                self.failure = error.strerror or str(error)


def _packed(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return builder.end()


def _channels() -> bytes:
    return _packed(*(records.Channel(i, topic, "msgpack", {}, 0) for topic, i in CHANNELS.items()))


class Recording:
    """Reads as far as the file goes. Once it has been read through, `cut` says if it was whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut = True
        opening = (records.Metadata, records.Message, records.Chunk)
        found = next((r for r in self._records() if isinstance(r, opening)), None)
        if not isinstance(found, records.Metadata) or found.name != METADATA:
            raise BadInput(f"{path}: this is not a recording of a run. Give a run's folder.")
        self.about = found.metadata
        if self.about.get("format") != str(FORMAT):
            raise BadInput(
                f"{path}: its format is {self.about.get('format')}, and this release reads "
                f"format {FORMAT}. Upgrade tilthex-bench."
            )

    def messages(self) -> Iterator[dict[str, Any]]:
        """One by one, in the order that they were recorded."""
        for record in self._records(whole_chunks=False):
            if type(record) is records.Message:
                yield msgpack.unpackb(record.data, use_list=False)

    def batches(self) -> Iterator[Batch]:
        topics = {channel: topic for topic, channel in CHANNELS.items()}
        with _as_far_as_it_goes():
            for record in self._records():
                if type(record) is records.Chunk:
                    stream, size = get_chunk_data_stream(record, validate_crc=True)
                    found = _messages_in(stream.read(size))
                    yield {topics[c]: messages for c, messages in found.items() if c in topics}
                elif type(record) is records.Footer:
                    self.cut = False

    def _records(self, whole_chunks: bool = True) -> Iterator[Any]:
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise BadInput(f"{self._path}: {error.strerror}. Give a run's folder.") from None
        with file, _as_far_as_it_goes():
            yield from StreamReader(file, emit_chunks=whole_chunks, record_size_limit=2**26).records


def _as_far_as_it_goes() -> contextlib.suppress:
    return contextlib.suppress(McapError, zstandard.ZstdError, struct.error, ValueError, EOFError)


def _messages_in(chunk: bytes) -> dict[int, list[bytes]]:
    found = defaultdict(list)
    at, size, head, message, skip = 0, len(chunk), RECORD.unpack_from, Opcode.MESSAGE, MESSAGE.size
    while at < size:
        opcode, length, channel = head(chunk, at)
        end = at + LENGTH_ENDS + length
        if opcode == message:
            found[channel].append(chunk[at + skip : end])
        at = end
    return found
