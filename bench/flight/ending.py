"""How a flight ended, and whom to suspect if it fell silent."""

from dataclasses import dataclass

from nodes.runtime.alarm import ENDINGS, Alarm
from scenarios.schema import Scenario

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


def suspects_in(scenario: Scenario) -> str:
    """The plant can't see where the ring is broken, so it names whatever isn't the bench's own."""
    controller = scenario.controller
    own = {
        "your estimator": scenario.estimator.custom,
        "your controller": controller.custom or controller.cost or controller.own_force_set,
        "your library": controller.library,
        "the controller's program": controller.command,
        "your allocator": scenario.allocator.custom,
    }
    return " or ".join(name for name, code in own.items() if code)
