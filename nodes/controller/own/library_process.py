"""The process that holds a user's library, and calls it whenever it is its turn."""

import ctypes
import json
from typing import Any

from nodes.controller.own import c_types
from nodes.controller.own.answers import SignalReader
from nodes.controller.own.c_library import CLibrary
from nodes.controller.own.library_page import AHEAD_AT_ONCE, SIGNALS_AT, Page, Turns
from nodes.errors import BadInput
from nodes.model.vehicle import Vehicle


def serve(turns: Turns, path: str, vehicle: Vehicle, parameters: dict[str, Any]) -> None:
    page, wait, hand_over = turns.page, turns.to_library.acquire, turns.to_bench.release
    library = _load(page, path, vehicle, parameters)
    hand_over()
    if library is None:
        return

    def ahead(seconds: int, count: int, rows: int) -> None:
        row, time = c_types.SETPOINT.size, ctypes.sizeof(ctypes.c_double)
        for first in range(0, count, AHEAD_AT_ONCE):
            page.asked = asked = min(AHEAD_AT_ONCE, count - first)
            ctypes.memmove(page.seconds, (seconds or 0) + first * time, asked * time)
            hand_over()
            wait()
            ctypes.memmove((rows or 0) + first * row, page.rows, asked * row)
        page.asked = 0

    page.reference.ahead = c_types.Ahead(ahead)
    state, reference, command = map(ctypes.byref, (page.state, page.reference, page.command))
    step, signals = library.step, [values.data for values in library.signals.values()]
    shown = slice(SIGNALS_AT, SIGNALS_AT + sum(values.nbytes for values in signals))
    while wait() and not page.stop:
        page.status = step(state, reference, command)
        if signals:
            turns.memory[shown] = b"".join(signals)
        hand_over()


def _load(page: Page, path: str, vehicle: Vehicle, parameters: dict[str, Any]) -> CLibrary | None:
    """Writes the greeting."""
    try:
        library = CLibrary(path)
        defaults = {name: values.squeeze().tolist() for name, values in library.parameters.items()}
        SignalReader().read(library.signals)
        library.start(vehicle, parameters)
        counts = {name: len(values) for name, values in library.signals.items()}
        page.greeting = json.dumps({"defaults": defaults, "signals": counts}).encode()
    except (BadInput, ValueError) as error:
        text = str(error) if isinstance(error, BadInput) else f"{path}: {error}."
        page.greeting = json.dumps({"error": text[:4000]}).encode()
        return None
    return library
