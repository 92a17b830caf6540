"""What only some wrenches carry: a law's own signals, and the speeds that it chose.

Each becomes a topic of its own, such as `own.cost`, with `tick`, `t` and `value`.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from scenarios.signals import OWN, OwnSignal

ASKED_HZ = "asked_hz"


class Gathered:
    def __init__(self) -> None:
        self._blocks: dict[str, list[tuple[Any, Any, Any]]] = defaultdict(list)

    def take(self, fields: dict[str, Any]) -> None:
        """From wrenches of one layout, as `unpack_alike` gives them."""
        carried = {OWN + name: value for name, value in (fields.get("signals") or {}).items()}
        if fields.get("speed_hz"):
            carried[ASKED_HZ] = fields["speed_hz"]
        for name, value in carried.items():
            values = np.column_stack(value) if type(value) is list else value
            self._blocks[name].append((fields["tick"].astype(np.int64), fields["t"], values))

    def topics(self) -> dict[str, dict[str, Any]]:
        found = {}
        for name, blocks in self._blocks.items():
            tick, t, value = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
            order = np.argsort(tick, kind="stable")
            found[name] = {"tick": tick[order], "t": t[order].astype(float)}
            found[name]["value"] = value[order].astype(float)
        return found


def at_ticks(
    topics: dict[str, dict[str, Any]], ticks: Any, with_speeds: bool = False
) -> dict[str, OwnSignal]:
    """Each own signal, as the wrench that was in force at each of these ticks had it."""
    names = [name for name in topics if name.startswith(OWN) or (with_speeds and name == ASKED_HZ)]
    found = {}
    for name in names:
        sent, signal = topics["wrench"]["tick"], topics[name]
        in_force = sent[np.maximum(0, np.searchsorted(sent, ticks, "right") - 1)]
        rows = np.minimum(np.searchsorted(signal["tick"], in_force), len(signal["tick"]) - 1)
        values, given = signal["value"][rows], signal["tick"][rows] == in_force
        values[~given] = np.nan
        found[name] = OwnSignal(values, given)
    return found
