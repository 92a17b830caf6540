"""A reason to end a flight. In messages it is the text "ending: reason"."""

from typing import NamedTuple

ENDINGS = ("completed", "aborted", "interrupted", "fault")  # each outranks those before it


class Alarm(NamedTuple):
    ended: str
    reason: str

    @property
    def text(self) -> str:
        return f"{self.ended}: {self.reason}"

    @classmethod
    def parse(cls, text: str) -> "Alarm":
        """Text in any other form, from another program, is a reason to abort."""
        ended, _, reason = text.partition(": ")
        return cls(ended, reason) if ended in ENDINGS else aborted(text)


def aborted(reason: str) -> Alarm:
    return Alarm("aborted", reason)


def interrupted(reason: str) -> Alarm:
    return Alarm("interrupted", reason)


def fault(reason: str) -> Alarm:
    return Alarm("fault", reason)
