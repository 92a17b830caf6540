"""On made-up copies of the files that Linux gives, since no test machine throttles on demand."""

import pytest

from bench.onboard.there.throttling import Throttling

CPU = "sys/devices/system/cpu/cpu3"
WELL = {
    f"{CPU}/cpufreq/scaling_cur_freq": "1500000",
    f"{CPU}/cpufreq/cpuinfo_max_freq": "1500000",
    f"{CPU}/thermal_throttle/core_throttle_count": "7",
    "sys/class/thermal/thermal_zone0/temp": "61300",
    "sys/class/thermal/cooling_device0/type": "pwm-fan",
    "sys/class/thermal/cooling_device0/cur_state": "2",
    "sys/class/thermal/cooling_device1/type": "cpufreq-cpu0",
    "sys/devices/platform/soc/soc:firmware/get_throttled": "50000",  # which is all in the past
    "proc/self/cgroup": "0::/user.slice/login",
    "sys/fs/cgroup/user.slice/cpu.stat": "nr_throttled 1\nthrottled_usec 500",
}


def findings_after(changes, root):
    def write(files):
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text + "\n")

    write(WELL)
    watch = Throttling(3, root)
    write(changes)
    watch.look()
    return watch.findings()


def test_a_fan_and_what_happened_before_the_flight_are_no_throttling(tmp_path):
    found = findings_after({}, tmp_path)
    assert found == {"throttling": [], "lowest_mhz": 1500, "hottest_celsius": 61.3}


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        (f"{CPU}/cpufreq/scaling_cur_freq", "600000", "fell to 600 of its 1500 MHz"),
        (f"{CPU}/thermal_throttle/core_throttle_count", "9", "2 times, for heat"),
        ("sys/class/thermal/cooling_device1/cur_state", "1", "slowed the processor to cool it"),
        ("sys/devices/platform/soc/soc:firmware/get_throttled", "50001", "voltage was too low"),
        ("sys/fs/cgroup/user.slice/cpu.stat", "throttled_usec 250500", "back for 0.25 s"),
    ],
)
def test_each_sign_is_named(tmp_path, name, text, said):
    [found] = findings_after({name: text}, tmp_path)["throttling"]
    assert said in found


def test_a_computer_that_reports_nothing_has_no_figures(tmp_path):
    watch = Throttling(0, tmp_path)
    watch.look()
    assert watch.findings() == {"throttling": [], "lowest_mhz": None, "hottest_celsius": None}
