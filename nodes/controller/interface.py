"""What every law is given, and what it gives back."""

from typing import NamedTuple, Protocol

from nodes.model.curve import Curve, Setpoint
from nodes.model.quantities import Quat, Vec3
from nodes.runtime.messages import State

NO_LIMIT = -1.0


class Demand(NamedTuple):
    force: Vec3  # body frame, like the moment
    moment: Vec3
    desired: Quat  # R_d
    lateral_limit: float = NO_LIMIT  # N


class Law(Protocol):
    """A law knows nothing of flight phases, or of the other laws."""

    upset: bool  # whether its last demand should be kept within the rotors' acceleration

    def step(
        self, state: State, target: Setpoint, curve: Curve, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        """`target` is `curve` at the state's time. `airborne` is false near the floor.

        A vehicle that has lost a rotor flies leaning. For the touchdown, `levelled` runs from
        0 to 1: the share of that lean to give up.
        """
