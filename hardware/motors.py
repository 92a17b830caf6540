"""What is known of all the board's motors, and whether they can be relied on."""

from collections.abc import Sequence

from hardware.motor import Motor
from hardware.protocol import MotorFrame

STEADY_REPORTS = 5  # from a motor that the vehicle lacks, before it is believed to be there


class Motors(list[Motor]):
    """The vehicle's, in the order of its rotors. `numbers` are the board's for them."""

    def __init__(self, numbers: Sequence[int], rate_hz: float) -> None:
        super().__init__(Motor(number, rate_hz) for number in numbers)
        self.rotor_of = {number: rotor for rotor, number in enumerate(numbers)}
        self.repeats = 0  # reports that were not fresh
        self._rate_hz, self._aged_at = rate_hz, 0.0
        self._unlisted: dict[int, Motor] = {}  # by number; the vehicle file has no rotor for these

    def take(self, report: MotorFrame) -> None:
        number = report.motor
        if number not in self.rotor_of:
            self._unlisted.setdefault(number, Motor(number, self._rate_hz)).take(report)
        elif not self[self.rotor_of[number]].take(report):
            self.repeats += 1

    def age(self, now: float) -> None:
        """A gap in all the data counts as one period at most: it may be a pause of this host."""
        seconds, self._aged_at = min(now - self._aged_at, 1 / self._rate_hz), now
        for motor in (*self, *self._unlisted.values()):
            motor.age(seconds)

    @property
    def extra(self) -> list[Motor]:
        """Those that the vehicle lacks, yet that keep reporting. A damaged frame makes none."""
        listed = min(motor.fresh_reports for motor in self)
        steady = max(STEADY_REPORTS, listed / 2)
        return [motor for motor in self._unlisted.values() if motor.fresh_reports >= steady]

    @property
    def every(self) -> list[Motor]:
        return [*self, *self.extra]

    def doubt_rest(self) -> None:
        for motor in self.every:
            motor.doubt_rest()

    def in_doubt(self) -> bool:
        """Whether a motor may be turning. One that has reported and is now unknown may be."""
        return any(motor.may_turn or (motor.report and motor.unknown) for motor in self.every)

    def emergency(self) -> str:
        for motor in self:
            if motor.in_emergency:
                return (
                    f"the ESC of motor {motor.number} flagged an emergency. Check it for a "
                    "blockage or heat."
                )
        return ""

    def failed_rotor(self) -> int:
        """The first rotor, from 1, that was started and now reports that it isn't turning; or 0."""
        return next((r for r, motor in enumerate(self, 1) if motor.running and motor.at_rest), 0)

    def trouble(self) -> str:
        """Why those that were started can't be relied on, if they can't."""
        if emergency := self.emergency():
            return emergency
        advice = "Check its ESC and wiring."
        if rotor := self.failed_rotor():
            return f"motor {self[rotor - 1].number} reports that it has stopped. {advice}"
        for motor in self:
            if motor.may_turn and motor.unknown:
                return f"motor {motor.number} gives no fresh report. {advice}"
        return ""
