"""Each way that an onboard run can end badly. `serving` checks that nothing is left there."""

import os
import signal
import time

import pytest

import bench
from tests.onboard.far_end import BRIEFLY, LASTING
from tests.onboard.sshd import needs
from tests.support import ROOT, alive, wait_until

pytestmark = [pytest.mark.lengthy, pytest.mark.both_lanes]


def recorded(far_end, run):
    assert "Traceback" not in run.output
    flown = bench.load(far_end.folder)
    assert len(flown.topics["state"]["t"]) > 100 and "onboard" in flown.summary
    return flown.summary


def test_ctrl_c_in_the_terminal_leaves_a_whole_recording(far_end):
    with far_end.serving(), far_end.running("run", "hover", *LASTING, process_group=0) as run:
        run.until("takeoff")
        os.killpg(run.process.pid, signal.SIGINT)  # which reaches ssh too
        assert run.finish() == 130
    summary = recorded(far_end, run)
    assert summary["reason"] == "Ctrl-C" and summary["recording"] == {"dropped": 0, "cut": False}
    assert "throttling" in summary["onboard"]


@pytest.mark.parametrize("everything", [False, True])
def test_a_kill_here_winds_the_far_end_up(far_end, everything):
    with far_end.serving(), far_end.running("run", "hover", *LASTING) as run:
        run.until("track")
        for name in ["supervisor", *(run.pids if everything else ())]:
            run.signal(name, signal.SIGKILL)
        run.finish()
    cause = "the recording stops before the end" if everything else "the supervisor died"
    assert recorded(far_end, run)["reason"].startswith(cause)


@pytest.mark.parametrize(
    ("victim", "cause"),
    [
        ("tilthex controller", "the controller died, on hexa"),
        ("tilthex agent", "on hexa: the bench's process there was killed"),
        ("keeper", "on hexa: the bench's process there was killed"),
    ],
)
def test_a_death_there_is_named_and_is_not_the_networks(far_end, victim, cause):
    with far_end.serving(), far_end.running("run", "hover", *LASTING) as run:
        run.until("track")
        os.kill(far_end.processes()[victim], signal.SIGKILL)
        assert run.finish() == 3
    assert recorded(far_end, run)["reason"].startswith(cause)
    assert "network is the cause" not in run.output


def test_what_a_power_cut_leaves_there_is_cleared_by_the_next_run(far_end):
    with far_end.serving(), far_end.running("run", "hover", *LASTING) as run:
        run.until("track")
        everyone = far_end.sshd.processes()
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in everyone:
                os.kill(pid, number)
        assert run.finish() == 3
        assert "That computer has gone down" in recorded(far_end, run)["reason"]
        assert "network is the cause" not in run.output
        assert list(far_end.temporary.iterdir())
        far_end.command("doctor")


def test_a_law_that_spins_there_is_ended_and_named(far_end):
    law = f'controller={{custom="{ROOT}/tests/laws.py:Computing", parameters.then="hang"}}'
    with far_end.serving():
        done, summary = far_end.fly("run", "hover", *LASTING, "--set", law)
    assert done.returncode == 3 and "too slow" not in done.stdout
    assert summary["reason"].startswith("your controller fell silent, on hexa")


def test_a_freeze_there_that_outlasts_the_watchdog_is_not_the_networks(far_end):
    with far_end.serving(), far_end.running("run", "hover", *LASTING) as run:
        run.until("takeoff")
        everyone = far_end.sshd.processes()
        for pid in everyone:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(0.5)  # the watchdog may end the plant sooner, and the pause must be known
        wait_until(lambda: not alive(run.pids["plant"]), "the watchdog")
        for pid in everyone:
            os.kill(pid, signal.SIGCONT)
        assert run.finish() == 3
    summary = recorded(far_end, run)
    assert summary["reason"].startswith("hexa stood still")
    assert summary["onboard"]["longest_pause"] > 0.4


def test_a_full_disk_there_is_named(far_end):
    needs("unshare", "--mount", "true")
    small = 'mount -t tmpfs -o size=200k none "$0" && exec "$@"'
    with far_end.serving(["unshare", "--mount", "sh", "-c", small, far_end.temporary]):
        done, summary = far_end.fly("run", "hover", *BRIEFLY)
        seen_there = f"/proc/{far_end.sshd.listener}/root{far_end.temporary}"
        assert not os.listdir(seen_there)
    assert done.returncode == 3 and "Traceback" not in done.output
    assert "on hexa" in summary["reason"] and "No space left on device" in summary["reason"]
    assert bench.load(far_end.folder).summary == summary
