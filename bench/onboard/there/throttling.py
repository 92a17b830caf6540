"""Watches for what slows the onboard computer down: heat, a weak supply, or a quota."""

from pathlib import Path
from typing import Any

# The low bits of a Raspberry Pi's `get_throttled`, which say what holds at this moment.
FIRMWARE_FLAGS = {
    0x1: "its supply's voltage was too low",
    0x2: "its firmware capped the frequency",
    0x4: "its firmware throttled the processor",
    0x8: "it reached its soft limit of temperature",
}
FIRMWARE = "sys/devices/platform/soc*/*firmware/get_throttled"
COOLERS = ("cpufreq", "thermal-cpufreq", "Processor", "cpu-balanced")  # those that slow a core
SLOWED = 0.9  # of the core's top frequency, or of its base one if it has a turbo


class Throttling:
    """Call `look` now and then during the flight. `root` is where /sys and /proc are."""

    def __init__(self, core: int, root: Path = Path("/")) -> None:
        self._root, self._cpu = root, root / f"sys/devices/system/cpu/cpu{core}"
        self._events, self._quota_us = self._thermal_events(), self._throttled_us()
        self._mhz: list[float] = []
        self._celsius: list[float] = []
        self._seen: set[str] = set()

    def look(self) -> None:
        if khz := _number(self._cpu / "cpufreq/scaling_cur_freq"):
            self._mhz.append(khz / 1000)
        zones = self._root.glob("sys/class/thermal/thermal_zone*")
        # A Jetson's PMIC reads a constant 100 °C.
        warm = [_number(zone / "temp") for zone in zones if "PMIC" not in _text(zone / "type")]
        if any(warm):
            self._celsius.append(max(warm) / 1000)
        for cooler in self._root.glob("sys/class/thermal/cooling_device*"):
            if _text(cooler / "type").startswith(COOLERS) and _number(cooler / "cur_state"):
                self._seen.add("the kernel slowed the processor to cool it")
        for firmware in self._root.glob(FIRMWARE):
            flags = _number(firmware, 16)
            self._seen |= {text for flag, text in FIRMWARE_FLAGS.items() if flags & flag}
        for sensor in self._root.glob("sys/class/hwmon/hwmon*"):
            if _text(sensor / "name") == "rpi_volt" and _number(sensor / "in0_lcrit_alarm"):
                self._seen.add(FIRMWARE_FLAGS[0x1])

    def findings(self) -> dict[str, Any]:
        """A figure is None where this computer doesn't give it."""
        found = sorted(self._seen)
        if events := self._thermal_events() - self._events:
            found.append(f"the processor throttled itself {events} times, for heat")
        if held := self._throttled_us() - self._quota_us:
            found.append(f"a CPU quota held the run back for {held / 1e6:.2g} s")
        frequency = self._cpu / "cpufreq"
        full = _number(frequency / "base_frequency") or _number(frequency / "cpuinfo_max_freq")
        lowest = min(self._mhz, default=None)
        if lowest and lowest < SLOWED * full / 1000:
            found.append(f"the loop's core fell to {lowest:.0f} of its {full / 1000:.0f} MHz")
        hottest = max(self._celsius, default=None)
        return {"throttling": found, "lowest_mhz": lowest, "hottest_celsius": hottest}

    def _thermal_events(self) -> int:
        return sum(map(_number, self._cpu.glob("thermal_throttle/*_throttle_count")))

    def _throttled_us(self) -> int:
        """By the quota of this process's control group, or of one above it, in either version."""
        total = 0
        for line in _text(self._root / "proc/self/cgroup").splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for each in (group, *group.parents):
                words = _text(
                    self._root / "sys/fs/cgroup" / controllers / each / "cpu.stat"
                ).split()
                counts = dict(zip(words[::2], map(int, words[1::2]), strict=False))
                total += counts.get("throttled_usec", counts.get("throttled_time", 0) // 1000)
        return total


def _text(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace").strip()
    except (OSError, AttributeError):  # a sensor that isn't ready reads as None
        return ""


def _number(path: Path, base: int = 10) -> int:
    try:
        return int(_text(path), base)
    except ValueError:
        return 0
