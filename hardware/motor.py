"""What is known of one motor, from its ESC's reports."""

import math
from collections import deque

from hardware.protocol import MotorFrame

CONFIRMATIONS = 3  # fresh reports in a row before a state or a speed counts: there is no checksum
REMEMBERED = 3  # sequence numbers, since a board may hold more than one old report
SPEED_JUMP = 20.0  # Hz
# A motor is unknown once it has missed this many reports, and for this many seconds.
MISSED_REPORTS, LEAST_SILENCE = 5, 0.25


class Motor:
    def __init__(self, number: int, rate_hz: float) -> None:
        self.number = number  # the board's, from 1
        self.report: MotorFrame | None = None  # the last that was fresh
        self.may_turn = False  # it was told to start or seen turning, and no stop is confirmed
        self.running = False  # it has obeyed an order to start
        self.fresh_reports = 0
        self._sequences: deque[int] = deque(maxlen=REMEMBERED)
        self._patience = max(LEAST_SILENCE, MISSED_REPORTS / rate_hz)
        self._silence = math.inf
        self._emergencies = self._at_rest = 0  # reports in a row
        self._speeds = deque([0.0], maxlen=CONFIRMATIONS)

    def take(self, report: MotorFrame) -> bool:
        """False for a repeat: a board goes on sending the last word of an ESC that has died."""
        if report.sequence in self._sequences:
            return False
        self._sequences.append(report.sequence)
        self.fresh_reports += 1
        self.report, self._silence = report, 0.0
        self._speeds.append(report.hz)
        self._emergencies = self._emergencies + 1 if report.emergency else 0
        self._at_rest = 0 if self.turning else self._at_rest + 1
        self.may_turn |= self.turning
        return True

    def age(self, seconds: float) -> None:
        self._silence += seconds

    def doubt_rest(self) -> None:
        """From now on, only newer reports can show it at rest."""
        self._at_rest = 0

    @property
    def unknown(self) -> bool:
        return self._silence > self._patience

    @property
    def turning(self) -> bool:
        return bool(self.report and (self.report.spinning or self.report.starting))

    @property
    def spinning(self) -> bool:
        return bool(self.report and self.report.spinning)

    @property
    def at_rest(self) -> bool:
        return self._at_rest >= CONFIRMATIONS and not self.unknown

    @property
    def in_emergency(self) -> bool:
        return self._emergencies >= CONFIRMATIONS

    @property
    def speed_hz(self) -> float:
        """A speed that jumps may be damaged, so it must be repeated to count."""
        latest, middle = self._speeds[-1], sorted(self._speeds)[len(self._speeds) // 2]
        return latest if abs(latest - middle) < SPEED_JUMP else middle
