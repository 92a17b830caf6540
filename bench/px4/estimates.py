"""Where PX4 believed the vehicle to be, for comparing with the truth afterwards."""

from typing import Any, NamedTuple

import numpy as np

from bench.px4.messages import flipped, flipped_turn
from nodes.model.quantities import Array


class Series(NamedTuple):
    t: Array  # s, on the run's clock
    values: Array  # in the bench's frames


class Estimates:
    def __init__(self) -> None:
        self.clock_offset = 0.0  # s by which PX4's clock is ahead of the run's
        self._positions: dict[int, Any] = {}  # each by PX4's time in ms
        self._attitudes: dict[int, Any] = {}

    def note(self, latest: dict[str, Any]) -> None:
        if (told := latest.get("LOCAL_POSITION_NED")) and told.time_boot_ms not in self._positions:
            self._positions[told.time_boot_ms] = flipped((told.x, told.y, told.z))
        if (told := latest.get("ATTITUDE_QUATERNION")) and told.time_boot_ms not in self._attitudes:
            self._attitudes[told.time_boot_ms] = flipped_turn((told.q1, told.q2, told.q3, told.q4))

    @property
    def positions(self) -> Series:
        return self._series(self._positions)

    @property
    def attitudes(self) -> Series:
        return self._series(self._attitudes)

    def _series(self, told: dict[int, Any]) -> Series:
        return Series(
            np.array(list(told)) / 1000 - self.clock_offset, np.array(list(told.values()))
        )
