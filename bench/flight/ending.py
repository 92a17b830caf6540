"""How a flight ended."""

from dataclasses import dataclass

from nodes.runtime.alarm import ENDINGS, Alarm

ENDED = "ended "  # starts the last event of a recording


@dataclass(frozen=True)
class Ending:
    ended: str = "completed"
    reasons: tuple[str, ...] = ()

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons)

    def then(self, alarm: Alarm) -> "Ending":
        """This ending, and after it an alarm. One that says nothing new changes nothing."""
        if alarm.reason in self.reason:
            return self
        return Ending(
            max(self.ended, alarm.ended, key=ENDINGS.index), (*self.reasons, alarm.reason)
        )
