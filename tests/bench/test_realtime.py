"""Holds this machine to the budget. Run it on an idle one, with `make test-realtime`."""

import pytest

from bench.benchmark.suite import QUIET, Noise
from tests.support import host_stalled, summary_of, tilthex

pytestmark = pytest.mark.realtime
TIMING_CHECKS = {"ticks missed", "longest gap between commands", "p99 latency"}


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "exp1_1", "--set", "timing.p99_us=1000"],
        ["run", "hover", "--set", "rate_hz=1000", "--set", "reference.duration=20"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "emulator.clock_error=0.03"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "emulator.clock_error=-0.03"],
        ["hil", "hover", "--mode", "escs", "--emulate"],
    ],
    ids=" ".join,
)
def test_it_meets_its_checks_and_its_budget(tmp_path, arguments, pytestconfig):
    excuse = ["--excuse-host"] if pytestconfig.option.excuse_host else []
    noise = Noise()
    done = tilthex(*arguments, *excuse, "--out", tmp_path)
    print(done.stdout.partition("writing the report")[2])
    summary = summary_of(tmp_path)
    if excuse and summary["verdict"] != "pass":
        skip_what_the_host_left_open(summary, noise.share, host_stalled(tmp_path))
    assert summary["verdict"] == "pass"


def skip_what_the_host_left_open(summary, steal, stalled):
    """Only a quiet host can show the budget, but the flight must meet its checks on any."""
    if stalled:
        pytest.skip("the host paused for longer than a flight can ride through")
    assert {check["name"] for check in summary["checks"] if not check["passed"]} <= TIMING_CHECKS
    if summary["verdict"] == "inconclusive":
        pytest.skip("the flight met its checks and the loop its budget, but the host paused")
    if steal > QUIET:
        pytest.skip(f"the flight met its checks; {steal:.1%} of steal leaves its budget open")
