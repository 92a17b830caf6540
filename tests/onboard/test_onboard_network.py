"""Between two network namespaces: what the link does is put down to the network."""

import pytest

import bench
from tests.bench.test_safety import BoardLog
from tests.onboard.far_end import BRIEFLY, LASTING
from tests.onboard.network import Network
from tests.support import ANY_TIMING, alive, summary_of, wait_until

pytestmark = [pytest.mark.lengthy, pytest.mark.both_lanes]


def assert_the_network_is_blamed(output, summary):
    causes, onboard = summary["timing"]["causes"], summary["onboard"]
    assert "The network is the cause" in output, output
    assert causes["network"] > 0.7 * (summary["timing"]["missed"] - causes.get("host", 0))
    paused = onboard["causes"].get("onboard.pause", 0)
    assert onboard["missed"] - paused < 0.05 * onboard["ticks"]  # a busy machine causes a few


def test_a_delay_is_the_networks_and_lockstep_still_times_the_nodes(far_end):
    with Network() as network, far_end.serving(network=network):
        network.shape(delay=0.0015)
        done, summary = far_end.fly("run", "hover", *BRIEFLY)
        far_end.folder = far_end.folder.with_name("lockstep")
        stepped, steps = far_end.fly("run", "hover", *BRIEFLY, "--clock", "lockstep")
    assert done.returncode == 1
    assert_the_network_is_blamed(done.stdout, summary)
    assert 3000 < summary["onboard"]["network_us"]["p50"] < 5000
    assert stepped.returncode == 0, stepped.output
    assert all(each["onboard"]["own_us"]["p50"] < 2000 for each in (summary, steps))


def test_doctor_fails_a_link_that_is_prompt_but_too_narrow(far_end):
    with Network(direct=True) as network, far_end.serving(network=network):
        network.limit(3)
        doctor = far_end.command("doctor")
    assert doctor.returncode == 1 and "The network is too slow" in doctor.stdout


def test_lost_packets_are_the_networks(far_end):
    with Network() as network, far_end.serving(network=network):
        network.shape(delay=0.0002, loss=0.02)
        done, summary = far_end.fly("run", "hover", *BRIEFLY)
    assert done.returncode in (1, 3)
    assert_the_network_is_blamed(done.stdout, summary)
    assert summary["onboard"]["bunched"] and summary["recording"]["dropped"] == 0


def test_a_cut_link_stops_the_motors_and_is_named(far_end):
    escs = ["hil", "hover", "--mode", "escs", "--emulate", "--watchdog", 0.4, *LASTING]
    with (
        Network(direct=True) as network,
        far_end.serving(network=network),
        far_end.running(*escs) as run,
    ):
        run.until("takeoff")
        network.cut()
        assert run.finish() == 3
    board, flown = BoardLog(far_end.folder), bench.load(far_end.folder)
    assert board.turning and board.stopped and board.ramp_seconds < 1
    assert flown.summary["reason"].startswith("the network link to hexa was lost")
    assert flown.summary["timing"]["causes"]["network"] > 100  # of the watchdog's 200 ticks


def test_a_link_that_comes_back_too_late_is_named_and_the_recording_is_whole(far_end):
    with (
        Network(direct=True) as network,
        far_end.serving(network=network),
        far_end.running("run", "hover", *LASTING) as run,
    ):
        run.until("takeoff")
        network.cut()
        wait_until(lambda: not alive(run.pids["plant"]), "the watchdog")
        network.mend()
        assert run.finish() == 3
    summary = summary_of(far_end.folder)
    assert summary["reason"].startswith("the network to hexa stopped carrying")
    assert summary["recording"] == {"dropped": 0, "cut": False}


def test_the_emulator_flies_over_a_link_local_address(far_end):
    flight = ["hil", "hover", "--mode", "flight", "--emulate", "--watchdog", 1]
    with Network(direct=True) as network:
        named = {
            "address": network.there_link_local_own,
            "client_address": network.there_link_local,
        }
        with far_end.serving(network=network, **named):
            done, summary = far_end.fly(*flight, *BRIEFLY, *ANY_TIMING)
    assert done.returncode == 0 and summary["source"] == "emulated-flight", done.output
    assert summary["timing"]["stages_us"]["serial"]["p50"] > 0
