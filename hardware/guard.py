"""The watchdog of the process that owns the port. It needs no other process to act."""

import time
from collections import Counter

from hardware.board import Board
from nodes.runtime.alarm import Alarm, aborted, fault

LEAST_RATE = 0.8  # of a stream's own
RATE_WINDOW = 2.0  # s
ABSENCE = 0.04  # s between two looks, which means that this process itself was held up
GRACE = 0.05  # s that the others are then given


def is_slow(frames: int, rate_hz: float, seconds: float) -> bool:
    """One frame is forgiven, since the count may start just after one."""
    return frames + 1 < LEAST_RATE * rate_hz * seconds


class Guard:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._commanded = self._window_start = self._looked = time.monotonic()
        self._resumed = float("-inf")
        self._counted = Counter(board.frames)

    def commanded(self) -> None:
        self._commanded = time.monotonic()

    def dead_loop(self) -> str:
        """Why the loop can no longer fly the vehicle, if it can't. Poll the board first."""
        board, now = self._board, time.monotonic()
        limit, absent, self._looked = board.rig.watchdog, now - self._looked > ABSENCE, now
        # After a pause of the whole machine the others need a moment too, but only once in a while.
        if absent and now - self._resumed > RATE_WINDOW / 4:
            self._resumed = now
        if now - self._resumed < min(limit / 2, GRACE):
            return ""
        quiet, imu_quiet = now - max(board.heard.values()), now - board.heard.get("IMU", now)
        if quiet > limit + 1 / board.rig.motor_rate_hz or (imu_quiet > limit and quiet > limit / 2):
            return f"the board fell silent for {limit:g} s. Check its power and the cable"
        if imu_quiet > limit:
            return f"the IMU fell silent for {limit:g} s"
        # With no samples there are no commands either, and that is for the lines above to name.
        if now - self._commanded > limit and imu_quiet < limit / 2:
            return f"the loop sent no command for {limit:g} s"
        return ""

    def alarm(self) -> Alarm | None:
        """A reason to land, while the loop still can."""
        board, now = self._board, time.monotonic()
        if trouble := board.states.trouble():
            return fault(trouble.rstrip("."))
        if board.volts is not None and board.volts < board.rig.low_battery:
            return aborted(f"the battery is below {board.rig.low_battery:g} V. Charge it")
        if (elapsed := now - self._window_start) > RATE_WINDOW:
            counted, self._counted = self._counted, Counter(board.frames)
            self._window_start = now
            for name, rate in board.rates.items():
                if is_slow(board.frames[name] - counted[name], rate, elapsed):
                    return fault(f"the {name} stream fell below {LEAST_RATE:.0%} of its rate")
        return None
