"""A noisy host excuses only what it could have caused."""

import pytest

from tests.noisy_host import why_left_open

FIGURE, GAP, MISSED = "slowest rotor command", "longest gap between commands", "ticks missed"


def judged(failed, pause=0.002, gap=0.004, own_gap=0.004, hosts=0, own=10, steal=0.0):
    timing = {
        "ticks": 10_000,
        "longest_gap": gap,
        "host": {"missed": hosts, "longest_pause": pause},
        "loop": {"missed": own, "longest_gap": own_gap},
    }
    checks = [{"name": name, "passed": False} for name in failed]
    try:
        reason = why_left_open({"verdict": "fail", "checks": checks, "timing": timing}, steal)
    except AssertionError:
        return "fails"
    return "skips" if reason else "fails"


@pytest.mark.parametrize(
    ("failed", "flight"),
    [
        (["crash"], {"pause": 0.1}),
        ([FIGURE, GAP, MISSED], {"pause": 0.045, "gap": 0.053, "own_gap": 0.008, "hosts": 90}),
        ([FIGURE], {"pause": 0.008, "gap": 0.028}),
        ([FIGURE, MISSED], {"hosts": 300}),
        ([MISSED], {"own": 150, "steal": 0.02}),
        ([MISSED], {"own": 150, "hosts": 70}),
    ],
)
def test_what_the_host_could_have_caused_is_left_open(failed, flight):
    assert judged(failed, **flight) == "skips"


@pytest.mark.parametrize(
    ("failed", "flight"),
    [
        (["crash"], {"pause": 0.045, "hosts": 300, "steal": 0.1}),
        ([FIGURE], {"pause": 0.008, "hosts": 70, "steal": 0.02}),
        ([FIGURE, GAP], {"gap": 0.06, "own_gap": 0.06}),
        ([GAP], {"gap": 0.06, "own_gap": 0.06}),
        ([MISSED], {"own": 150}),
        ([MISSED], {"own": 700, "pause": 0.03, "steal": 0.02}),
    ],
)
def test_what_it_could_not_have_caused_fails(failed, flight):
    assert judged(failed, **flight) == "fails"
