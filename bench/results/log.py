"""Messages gathered into numpy arrays, by topic and field."""

from collections import defaultdict
from typing import Any

import numpy as np

from bench.results.layout import unpack_alike
from bench.results.own_signals import Gathered
from nodes.runtime.messages import PHASES, STAMPS, TOPICS, Event, decode, pack

BLOCK = 4096  # messages kept as bytes before they are unpacked
Topics = dict[str, dict[str, Any]]
PHASE_CODES = {name: code for code, name in enumerate(PHASES)}
ECHOED = ("commanded_tick", "commanded_hz", "shortfall", "measured_hz")  # other topics have them
LEFT_OUT = {
    "imu": ECHOED,
    "state": ECHOED,
    "wrench": ("speed_hz", "signals"),  # see `own_signals`
    "rotors": ("intended_hz",),
}
TYPES = {"phase": np.int8} | dict.fromkeys(
    ("tick", "rejected", "stamps", "delivered", "failed_rotor", "asked_tick"), np.int64
)

KEPT = {
    topic: [
        field
        for field in row.type.__annotations__
        if field not in ("topic", "alarm", *LEFT_OUT.get(topic, ()))
    ]
    for topic, row in TOPICS.items()
}


class Column:
    """Rows that grow in place. Blocks that were joined at the end would take twice the memory."""

    def __init__(self) -> None:
        self._bytes, self._rows = bytearray(), 0

    def extend(self, block: Any) -> None:
        self._bytes += block.tobytes()
        self._rows += len(block)
        self._type, self._row_shape = block.dtype, block.shape[1:]

    def array(self) -> Any:
        return np.frombuffer(self._bytes, self._type).reshape(self._rows, *self._row_shape)


class Log:
    def __init__(self) -> None:
        self._pending: dict[str, list[bytes]] = defaultdict(list)
        self._columns: dict[str, dict[str, Column]] = defaultdict(lambda: defaultdict(Column))
        self._own = Gathered()

    @property
    def events(self) -> list[Event]:
        return [decode(data) for data in self._pending["event"]]

    def record(self, message: Any) -> None:
        pending = self._pending[message.topic]
        pending.append(pack(message.__dict__))
        if len(pending) >= BLOCK:
            self._unpack(message.topic)

    def extend(self, topic: str, messages: list[bytes]) -> None:
        self._pending[topic] += messages
        if len(self._pending[topic]) >= BLOCK:
            self._unpack(topic)

    def topics(self) -> Topics:
        """A phase becomes its index in PHASES, and a vector that a message left out is NaN."""
        for topic in self._pending:
            self._unpack(topic)
        return {
            topic: {field: columns.pop(field).array() for field in list(columns)}
            for topic, columns in self._columns.items()
        } | self._own.topics()

    def _unpack(self, topic: str) -> None:
        messages = self._pending[topic]
        if topic == "event" or not messages:
            return
        self._pending[topic], kind = [], TOPICS[topic].type
        columns: dict[str, Any] = {}
        for rows, fields in unpack_alike(messages):
            place = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
            if topic == "wrench":
                self._own.take(fields)
            for field in KEPT[topic]:
                value = _value(topic, field, fields.get(field), getattr(kind, field, 0))
                if field not in columns:
                    shape = (len(messages), len(value)) if type(value) is list else len(messages)
                    columns[field] = np.empty(shape, TYPES.get(field, float))
                if type(value) is list:
                    for i, part in enumerate(value):
                        columns[field][place, i] = part
                else:
                    columns[field][place] = value
        for field, column in columns.items():
            self._columns[topic][field].extend(column)


def _value(topic: str, field: str, value: Any, default: Any) -> Any:
    if field == "phase":
        return PHASE_CODES.get(value, -1)
    if field == "stamps":  # the last two are the publisher's own
        return [0, 0, *(value or ())][-(len(STAMPS) if topic in ("timing", "onboard") else 2) :]
    if value is None:
        return [np.nan] * len(default) if isinstance(default, tuple) else default
    return value
