"""`flight.mcap`: a channel for each topic, with the loop's msgpack messages as they were sent.

The `mcap` library reads and writes every record but the messages and their indexes, which
`mcap_chunk` packs with numpy. The library's `Writer` takes them one by one, which makes a tick on
the fast clock about 30 µs longer, or half as long again. Its `StreamReader` parses every entry of
every index, which makes loading a run two thirds longer.
"""

import contextlib
import io
import struct
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk, read_magic
from mcap.writer import MCAP0_MAGIC
from numpy.typing import NDArray

from bench.results.mcap_chunk import (
    RECORD_HEAD,
    Messages,
    indexed_chunk,
    packed,
    payloads_by_channel,
)
from nodes.errors import BadInput
from nodes.runtime.messages import TOPICS, pack

FORMAT = 1  # of recordings and summaries
FLUSH_SECONDS = 0.4  # with the taps' batches, a cut costs about half a second
CHUNK_MESSAGES = 2500  # about a megabyte
METADATA = "tilthex"
CHANNELS = {topic: i for i, topic in enumerate((t for t in TOPICS if t != "token"), 1)}
TOPIC_OF = {channel: topic for topic, channel in CHANNELS.items()}
LATEST_TIME = 2.0**63  # ns; a later one might not fit its field
LONGEST_RECORD = 2**26  # bytes; a longer one is damage
CRC_SIZE = 4  # bytes
READERS: dict[int, Callable[[ReadDataStream], records.McapRecord]] = {
    Opcode.METADATA: records.Metadata.read,
    Opcode.CHUNK: records.Chunk.read,
    Opcode.FOOTER: records.Footer.read,
}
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
        self._compressor = zstandard.ZstdCompressor(level=-3)
        self._waiting: list[Any] = []  # a topic, a time and the bytes, for each message in turn
        self._counts: dict[int, int] = defaultdict(int)
        self._chunks: list[records.ChunkIndex] = []
        self._flushed, self._size = time.monotonic(), 0
        self.failure = ""
        self._put(MCAP0_MAGIC + packed(records.Header("", "tilthex-bench")))
        metadata = packed(records.Metadata(METADATA, {"format": str(FORMAT), **about}))
        self._index = records.MetadataIndex(self._size, len(metadata), METADATA)
        self._put(metadata + _channels())

    def record(self, message: Any) -> None:
        fields = message.__dict__
        self._waiting += fields["topic"], fields["t"], pack(fields)

    def write(self, topic: str, t: float, data: bytes) -> None:
        self._waiting += topic, t, data

    def flush_if_due(self) -> None:
        overdue = time.monotonic() - self._flushed > FLUSH_SECONDS
        if overdue or len(self._waiting) // 3 >= CHUNK_MESSAGES:
            self._write_chunk()

    def close(self) -> None:
        self._write_chunk()
        self._put(packed(records.DataEnd(0)))
        groups = {
            Opcode.CHANNEL: _channels(),
            Opcode.STATISTICS: packed(self._statistics()),
            Opcode.CHUNK_INDEX: packed(*self._chunks),
            Opcode.METADATA_INDEX: packed(self._index),
        }
        self._put(_summary_and_footer(groups, self._size) + MCAP0_MAGIC)
        with contextlib.suppress(OSError):  # `_put` has met the same failure
            self._file.close()

    def _write_chunk(self) -> None:
        waiting, self._waiting, self._flushed = self._waiting, [], time.monotonic()
        if not waiting:
            return
        topics, times, payloads = waiting[0::3], waiting[1::3], waiting[2::3]
        channels = np.fromiter(map(CHANNELS.__getitem__, topics), np.uint16, len(topics))
        seconds = np.array(times, float) - self._start
        messages = Messages(channels, _nanoseconds(seconds), payloads)
        chunk, index = indexed_chunk(messages, self._size, self._compressor)
        self._chunks.append(index)
        self._put(chunk)
        for channel, rows in messages.rows_by_channel().items():
            self._counts[channel] += len(rows)
            self._copy_to(TOPIC_OF[channel], [payloads[row] for row in rows.tolist()])

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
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

    def _put(self, data: bytes) -> None:
        if not self.failure:
            try:
                self._size += self._file.write(data)
                self._file.flush()
            except OSError as error:
                self.failure = error.strerror or str(error)


def _nanoseconds(seconds: NDArray[np.float64]) -> NDArray[np.uint64]:
    """MCAP's times have no sign, so one before the start, or a NaN, becomes 0."""
    return np.fmin(np.fmax(seconds, 0) * 1e9 + 0.5, LATEST_TIME).astype(np.uint64)


def _summary_and_footer(groups: dict[Opcode, bytes], position: int) -> bytes:
    """To write at `position`: each group of records, where each group is, and the footer."""
    summary, offsets = b"", []
    for opcode, group in groups.items():
        if group:
            offsets.append(records.SummaryOffset(opcode, position + len(summary), len(group)))
            summary += group
    footer = records.Footer(
        summary_start=position, summary_offset_start=position + len(summary), summary_crc=0
    )
    checked = (summary + packed(*offsets, footer))[:-CRC_SIZE]  # the footer ends with the CRC
    return checked + zlib.crc32(checked).to_bytes(CRC_SIZE, "little")


def _channels() -> bytes:
    return packed(*(records.Channel(i, topic, "msgpack", {}, 0) for topic, i in CHANNELS.items()))


class Recording:
    """Reads as far as the file goes. Once it has been read through, `cut` says if it was whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut = True
        found = next(self._records(), None)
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
        for record in self._records_in_chunks():
            if type(record) is records.Message:
                yield msgpack.unpackb(record.data, use_list=False)

    def batches(self) -> Iterator[Batch]:
        with _as_far_as_it_goes():
            for chunk in self._chunks():
                found = payloads_by_channel(chunk)
                yield {TOPIC_OF[c]: messages for c, messages in found.items() if c in TOPIC_OF}

    def _records_in_chunks(self) -> Iterator[records.McapRecord]:
        with _as_far_as_it_goes():
            for chunk in self._chunks():
                yield from breakup_chunk(chunk)

    def _chunks(self) -> Iterator[records.Chunk]:
        for record in self._records():
            if type(record) is records.Chunk:
                yield record
            elif type(record) is records.Footer:
                self.cut = False

    def _records(self) -> Iterator[records.McapRecord]:
        """Those of the kinds in READERS. The rest, such as the indexes, are passed over."""
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise BadInput(f"{self._path}: {error.strerror}. Give a run's folder.") from None
        with file, _as_far_as_it_goes():
            read_magic(ReadDataStream(file))
            opcode = None
            while opcode != Opcode.FOOTER:
                opcode, length = RECORD_HEAD.unpack(file.read(RECORD_HEAD.size))
                if length > LONGEST_RECORD or len(body := file.read(length)) < length:
                    return
                if opcode in READERS:
                    yield READERS[opcode](ReadDataStream(io.BytesIO(body)))


def _as_far_as_it_goes() -> contextlib.suppress:
    return contextlib.suppress(McapError, zstandard.ZstdError, struct.error, ValueError, EOFError)
