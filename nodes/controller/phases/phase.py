"""What every phase has. Each names the next in `step`:

    Arming → TakeOff → Tracking → Landing → Disarming → Done

An alarm skips to Landing in the air, and to Disarming on the floor. A vehicle that lifts off while
arming gets there through EasingDown.
"""

import abc

from nodes.controller.course import Leg
from nodes.model.curve import Curve, Setpoint
from nodes.runtime.messages import State


class Phase(abc.ABC):
    """After `step`, it has a `target` on its `curve` for a law to fly, or else a bare `thrust`."""

    name: str  # one of `messages.PHASES`
    curve: Curve
    later: tuple[Leg, ...] = ()  # what is planned after it
    target: Setpoint | None = None
    thrust = 0.0  # a share of the weight
    levelled = 0.0  # see `Law.step`

    @abc.abstractmethod
    def step(self, state: State, t: float) -> "Phase":
        """Itself, or the phase that takes over at this very state."""
