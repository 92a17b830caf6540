"""Where a study tells how it is going: the command's terminal, or nowhere."""

import contextlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

from nodes.model.vehicle import Vehicle
from scenarios import plausibility


class Screen(Protocol):
    def say(self, text: str, style: str = "") -> None: ...

    def counting(self, total: int, what: str) -> AbstractContextManager[Callable[[int], None]]:
        """Gives a function to call with the number done."""


class Notes:
    """Keeps what is said for the result, and passes it on to the screen if there is one."""

    def __init__(self, screen: Screen | None) -> None:
        self._screen = screen
        self.said: list[str] = []

    def say(self, text: str, style: str = "") -> None:
        self.said.append(text)
        self.show(text, style)

    def show(self, text: str, style: str = "") -> None:
        """For what matters only to someone who is waiting."""
        if self._screen:
            self._screen.say(text, style)

    def warn_of(self, vehicle: Vehicle) -> None:
        for doubt in plausibility.doubts(vehicle):
            self.say(f"Warning: {doubt}", "yellow")

    def counting(self, total: int, what: str) -> AbstractContextManager[Callable[[int], None]]:
        if self._screen:
            return self._screen.counting(total, what)
        return contextlib.nullcontext(lambda done: None)
