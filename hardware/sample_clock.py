"""Sample times for frames that carry none: passive synchronisation, after Olson (2010)."""

DRIFT = 0.001  # the most that the two clocks' rates may differ


class PassiveClock:
    """Maps a sensor's clock to the host's. The frames that are least late tell the offset."""

    def __init__(self) -> None:
        self._offset, self._last = float("inf"), 0.0

    def host_time(self, sensor_time: float, arrival: float) -> float:
        elapsed, self._last = sensor_time - self._last, sensor_time
        drifted = self._offset + DRIFT * elapsed if elapsed >= 0 else float("inf")  # it restarted
        self._offset = min(drifted, arrival - sensor_time)
        return sensor_time + self._offset


class Sequence:
    """Counts a stream's frames from their 8-bit sequence numbers. Times are in seconds."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._clock = PassiveClock()
        self._number: int | None = None
        self._doubted: int | None = None
        self.count, self.time = -1, 0.0  # of the newest frame
        self.lost = self.duplicates = self.damaged = 0

    def take(self, number: int, arrival: float) -> bool:
        """False for a duplicate, or a number that can't be right."""
        step = 1
        if self._number is not None:
            step, waited = (number - self._number) % 256, (arrival - self.time) / self._period
            follows = self._doubted is not None and (number - self._doubted) % 256 == 1
            if step == 0:
                self.duplicates += 1
                return False
            # There is no checksum. A jump counts at once only if the time that passed bears it
            # out, and otherwise when the next frame agrees with it.
            if step > 1 and abs(step - waited) > 2 and not follows:
                self._doubted = number
                self.damaged += 1
                return False
            if follows and step > waited + 2:  # the board restarted its count
                step = max(1, round(waited))
            elif follows:
                step += 256 * int((waited - step + 2) // 256)
        self._number, self._doubted = number, None
        self.lost += step - 1
        self.count += step
        self.time = self._clock.host_time(self.count * self._period, arrival)
        return True
