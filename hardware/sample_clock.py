"""Sample times for frames that carry none: passive synchronisation, after Olson (2010)."""

import math
import statistics
from collections import deque

# The most that the clocks' rates may differ: at all, and from the estimate once there is one.
GREATEST_DRIFT, DRIFT = 0.06, 0.001
STRETCH, STRETCHES, FEWEST_STRETCHES = 0.2, 40, 4  # s, and how many the estimate is made from


class PassiveClock:
    """Maps a sensor's clock to the host's. The frames that are least late tell offset and rate."""

    def __init__(self) -> None:
        self._offset, self._last = math.inf, 0.0
        self._earliest: deque[tuple[float, float]] = deque(maxlen=STRETCHES)  # time and offset
        self._stretch_ends = -math.inf
        self.drift = 0.0  # host seconds for each of the sensor's, less 1

    def host_time(self, sensor_time: float, arrival: float) -> float:
        elapsed, self._last, offset = sensor_time - self._last, sensor_time, arrival - sensor_time
        if elapsed < 0:  # it restarted
            self._offset, self._stretch_ends = math.inf, -math.inf
            self._earliest.clear()
        self._note(sensor_time, offset)
        known = len(self._earliest) > FEWEST_STRETCHES
        drift = self.drift + DRIFT if known else GREATEST_DRIFT
        self._offset = min(self._offset + drift * elapsed, offset)
        return sensor_time + self._offset

    def _note(self, time: float, offset: float) -> None:
        if time < self._stretch_ends:
            then, least = self._earliest[-1]
            if offset < least + self.drift * (time - then):
                self._earliest[-1] = (time, offset)
            return
        if len(points := list(self._earliest)) >= FEWEST_STRETCHES:
            pairs = zip(points, points[len(points) // 2 :], strict=False)
            slope = statistics.median((b - a) / (t - s) for (s, a), (t, b) in pairs)
            self.drift = min(GREATEST_DRIFT, max(-GREATEST_DRIFT, slope))
        self._earliest.append((time, offset))
        self._stretch_ends = time + STRETCH


class Sequence:
    """Counts a stream's frames from their 8-bit sequence numbers. Times are in seconds."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.clock = PassiveClock()
        self._number: int | None = None
        self._doubted: int | None = None
        self.count, self.time = -1, 0.0  # of the newest frame
        self.lost = self.duplicates = self.damaged = 0

    def take(self, number: int, arrival: float) -> bool:
        """False for a duplicate, or a number that can't be right."""
        step = 1
        if self._number is not None:
            period = self._period * (1 + self.clock.drift)
            step, waited = (number - self._number) % 256, (arrival - self.time) / period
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
        self.time = self.clock.host_time(self.count * self._period, arrival)
        return True
