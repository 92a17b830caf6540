"""Messages gathered into numpy arrays, by topic and field."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np

from nodes.runtime.messages import PHASES, STAMPS, TOPICS, Event

BLOCK = 2048  # messages kept as Python objects before they are packed
Topics = dict[str, dict[str, Any]]
_PHASE_CODES = {name: code for code, name in enumerate(PHASES)}


class Log:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self._pending: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._blocks: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def record(self, message: Any) -> None:
        self.add(message.__dict__)

    def add(self, fields: dict[str, Any]) -> None:
        topic = fields["topic"]
        if topic == "event":
            self.events.append(Event(**fields))
            return
        pending = self._pending[topic]
        pending.append(fields)
        if len(pending) == BLOCK:
            self._pack(topic)

    def topics(self) -> Topics:
        """A phase becomes its index in PHASES, and a field that a message left out is NaN."""
        for topic in self._pending:
            self._pack(topic)
        return {
            topic: {field: np.concatenate(blocks.pop(field)) for field in list(blocks)}
            for topic, blocks in self._blocks.items()
        }

    def _pack(self, topic: str) -> None:
        messages, self._pending[topic] = self._pending[topic], []
        kind = TOPICS[topic].type
        for field in kind.__annotations__ if messages else ():
            if field not in ("topic", "alarm"):
                values = [message.get(field) for message in messages]
                self._blocks[topic][field].append(_column(field, values, getattr(kind, field, 0)))


def _column(field: str, values: list[Any], default: Any) -> Any:
    if field == "phase":
        return np.array([_PHASE_CODES.get(value, -1) for value in values], np.int8)
    if field == "stamps":  # the last two are the publisher's own
        values = [value or () for value in values]
        width = len(STAMPS) if len(values[0]) == len(STAMPS) else 2
        return np.array([((0, 0) + tuple(v))[-width:] for v in values], np.int64)
    if None in values:
        absent = (np.nan,) * len(default) if isinstance(default, tuple) else default
        values = [absent if value is None else value for value in values]
    if isinstance(values[0], tuple | list):
        return np.fromiter(chain.from_iterable(values), float).reshape(len(values), -1)
    return np.array(values, np.int64 if field in ("tick", "rejected") else float)
