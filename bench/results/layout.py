"""Unpacks many msgpack maps at once.

A topic's messages nearly all have their numbers at the same offsets. So one message is parsed, and
numpy reads the numbers of every other whose remaining bytes are the same.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgpack
import numpy as np

Rows = np.typing.NDArray[np.intp]
# The byte that starts each kind of number, and the type of the bytes after it.
NUMBERS = {0xCA: ">f4", 0xCB: ">f8"}
NUMBERS |= {0xCC + i: f">u{2**i}" for i in range(4)} | {0xD0 + i: f">i{2**i}" for i in range(4)}
LEAST_BARE = -32  # from here to 127 a number is one signed byte, with nothing before it


class Number(NamedTuple):
    offset: int
    type: np.dtype[Any]
    bare: bool


def unpack_alike(messages: Sequence[bytes]) -> Iterator[tuple[Rows, dict[str, Any]]]:
    """Groups of messages: their indices, and for each field an array or the value they share."""
    for rows, table in _by_size(messages):
        while len(rows):
            fields = _layout(messages[rows[0]])
            alike = _alike(table, fields)
            chosen = table if alike.all() else table[alike]
            yield rows[alike], _read(chosen, fields)
            rows, table = rows[~alike], table[~alike]


def _by_size(messages: Sequence[bytes]) -> Iterator[tuple[Rows, Any]]:
    """The indices of the messages of each size, and a table with a row of bytes for each."""
    sizes = np.fromiter(map(len, messages), int, len(messages))
    whole = np.frombuffer(b"".join(messages), np.uint8)
    if sizes.min() == sizes.max():  # the usual case, which needs no copy
        yield np.arange(len(sizes)), whole.reshape(len(sizes), -1)
        return
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        yield rows, np.lib.stride_tricks.sliding_window_view(whole, size)[starts[rows]]


def _layout(message: bytes) -> dict[str, Any]:
    """The message with a `Number` in the place of each number."""
    reader = msgpack.Unpacker()
    reader.feed(message)
    fields: dict[str, Any] = _next_value(reader, message)
    return fields


def _next_value(reader: msgpack.Unpacker, message: bytes) -> Any:
    """Not a closure: one that calls itself is a cycle, and would keep the reader's megabyte."""
    at = reader.tell()
    first = message[at]
    if 0x90 <= first <= 0x9F or first == 0xDC:
        return [_next_value(reader, message) for _ in range(reader.read_array_header())]
    if 0x80 <= first <= 0x8F or first == 0xDE:
        count = reader.read_map_header()
        return {reader.unpack(): _next_value(reader, message) for _ in range(count)}
    found = reader.unpack()
    if first in NUMBERS:
        return Number(at + 1, np.dtype(NUMBERS[first]), False)
    return Number(at, np.dtype("i1"), True) if type(found) is int else found


def _numbers(value: Any) -> Iterator[Number]:
    if type(value) is Number:
        yield value
    elif type(value) in (list, dict):
        for part in value.values() if type(value) is dict else value:
            yield from _numbers(part)


def _alike(table: Any, fields: dict[str, Any]) -> Any:
    fixed, alike = np.ones(table.shape[1], bool), np.ones(len(table), bool)
    for number in _numbers(fields):
        fixed[number.offset : number.offset + number.type.itemsize] = False
        if number.bare:
            alike &= table[:, number.offset].view("i1") >= LEAST_BARE
    varies = np.bitwise_or.reduce(table) != np.bitwise_and.reduce(table)
    differing = np.flatnonzero(fixed & varies)  # mostly none
    return alike & (table[:, differing] == table[0, differing]).all(axis=1)


def _read(table: Any, value: Any) -> Any:
    if type(value) is Number:
        return table[:, value.offset : value.offset + value.type.itemsize].view(value.type)[:, 0]
    if type(value) is dict:
        return {name: _read(table, part) for name, part in value.items()}
    return [_read(table, part) for part in value] if type(value) is list else value
