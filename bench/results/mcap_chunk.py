"""An MCAP chunk of messages, and the message indexes that follow it in the file.

The layouts here are those of the MCAP specification.
"""

import struct
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.stream_reader import get_chunk_data_stream
from numpy.typing import NDArray

RECORD_HEAD = struct.Struct("<BQ")  # of every record: its opcode, and the length of the rest
UP_TO_CHANNEL = struct.Struct("<BQH")  # the same, then a message's channel
INDEX_HEAD = struct.Struct("<BQHI")  # the same, then the length of the index's entries
MESSAGE_HEAD = np.dtype(
    [
        ("opcode", "u1"),
        ("length", "<u8"),
        ("channel", "<u2"),
        ("sequence", "<u4"),
        ("log_time", "<u8"),
        ("publish_time", "<u8"),
    ]
)
INDEX_ENTRY = np.dtype([("log_time", "<u8"), ("offset", "<u8")])
COMPRESSION = "zstd"


@dataclass(frozen=True)
class Messages:
    """A row for each message, in the order that they were recorded."""

    channels: NDArray[np.uint16]
    times: NDArray[np.uint64]  # ns
    payloads: Sequence[bytes]

    def rows_by_channel(self) -> dict[int, NDArray[np.intp]]:
        present = np.flatnonzero(np.bincount(self.channels)).tolist()
        return {channel: np.flatnonzero(self.channels == channel) for channel in present}


def packed(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return builder.end()


def indexed_chunk(
    messages: Messages, position: int, compressor: zstandard.ZstdCompressor
) -> tuple[bytes, records.ChunkIndex]:
    """The bytes to write at `position` in the file, and the summary's record of them."""
    plain, offsets = _message_records(messages)
    squeezed = compressor.compress(plain)
    shared: dict[str, Any] = {
        "compression": COMPRESSION,
        "message_start_time": int(messages.times.min()),
        "message_end_time": int(messages.times.max()),
        "uncompressed_size": len(plain),
    }
    chunk = packed(records.Chunk(data=squeezed, uncompressed_crc=zlib.crc32(plain), **shared))
    indexes, index_positions = b"", {}
    for channel, rows in messages.rows_by_channel().items():
        index_positions[channel] = position + len(chunk) + len(indexes)
        indexes += _message_index(channel, messages.times[rows], offsets[rows])
    return chunk + indexes, records.ChunkIndex(
        chunk_length=len(chunk),
        chunk_start_offset=position,
        compressed_size=len(squeezed),
        message_index_length=len(indexes),
        message_index_offsets=index_positions,
        **shared,
    )


def _message_records(messages: Messages) -> tuple[bytes, NDArray[np.int64]]:
    """The records end to end, and where each starts."""
    count = len(messages.payloads)
    sizes = MESSAGE_HEAD.itemsize + np.fromiter(map(len, messages.payloads), np.int64, count)
    heads = np.zeros(count, MESSAGE_HEAD)
    heads["opcode"] = Opcode.MESSAGE
    heads["length"] = sizes - RECORD_HEAD.size
    heads["channel"] = messages.channels
    heads["log_time"] = heads["publish_time"] = messages.times
    parts = [b""] * (2 * count)
    parts[0::2] = heads.view((np.void, MESSAGE_HEAD.itemsize)).tolist()  # each head as bytes
    parts[1::2] = messages.payloads
    return b"".join(parts), np.cumsum(sizes) - sizes


def _message_index(channel: int, times: NDArray[np.uint64], offsets: NDArray[np.int64]) -> bytes:
    """Its entries go by time, even where the messages came out of order."""
    order = np.argsort(times, kind="stable")
    entries = np.empty(len(order), INDEX_ENTRY)
    entries["log_time"], entries["offset"] = times[order], offsets[order]
    length = INDEX_HEAD.size - RECORD_HEAD.size + entries.nbytes
    head = INDEX_HEAD.pack(Opcode.MESSAGE_INDEX, length, channel, entries.nbytes)
    return head + entries.tobytes()


def payloads_by_channel(chunk: records.Chunk) -> dict[int, list[bytes]]:
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    plain = stream.read(size)
    # Local names, because the loop runs for every message.
    read_head, message = UP_TO_CHANNEL.unpack_from, int(Opcode.MESSAGE)
    record_head_size, message_head_size = RECORD_HEAD.size, MESSAGE_HEAD.itemsize
    found = defaultdict(list)
    at = 0
    while at < size:
        opcode, length, channel = read_head(plain, at)
        end = at + record_head_size + length
        if opcode == message:
            found[channel].append(plain[at + message_head_size : end])
        at = end
    return found
