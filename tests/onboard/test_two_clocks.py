"""Who is blamed for what, on stamps that are made up so that the right answer is known."""

import numpy as np
import pytest

from bench.flight.ending import Ending
from bench.results import onboard_verdict, onboard_wording
from bench.results.onboard_timing import Computer
from bench.results.pauses import HostEvidence, Pause
from nodes.runtime.alarm import fault
from scenarios.load import load_plan

TICKS, PERIOD, DAY = 2000, 2000.0, 86400e6  # times are in µs until they are stamped
HOP, NODE = 50.0, 60.0
OWN = 4 * HOP + 3 * NODE
FACTS = {"destination": "hexa", "is_this_machine": False}


class Flight:
    """Each array has a value for each tick. TCP keeps the order, and so does the onboard loop."""

    def __init__(self, offset=DAY, rate=1.0):
        self.there, self.back = np.full(TICKS, 100.0), np.full(TICKS, 100.0)
        self.controller, self.unnoticed = np.full(TICKS, NODE), np.zeros(TICKS)
        self.computer, self.offset, self.rate = Computer(dict(FACTS)), offset, rate
        self.queued = False  # whether the gateway knows that it waited for a core

    def far_clock(self, time):
        return np.where(time > 0, 1e3 * (self.offset + self.rate * time), 0).astype(np.int64)

    def freeze(self, tick, length):
        start = 1e6 + tick * PERIOD
        arrivals = 1e6 + np.arange(TICKS) * PERIOD + self.there
        frozen = (arrivals >= start) & (arrivals < start + length)
        self.unnoticed[frozen] = start + length - arrivals[frozen]
        ends = self.far_clock(np.array([start, start + length])).tolist()
        return Pause(*ends, ends[1] - ends[0])

    def topics(self):
        due = 1e6 + np.arange(TICKS) * PERIOD
        noticed = np.maximum.accumulate(due + self.there + self.unnoticed)
        far, free = np.zeros((TICKS, 10)), 0.0
        far[:, :3] = noticed[:, None]
        far[:, 0] -= self.unnoticed * self.queued
        for i in range(TICKS):
            began = max(noticed[i], free)
            if i + 1 == TICKS or noticed[i + 1] > began:  # else a newer one has overtaken it
                spans = [HOP, NODE, HOP, self.controller[i], HOP, NODE, HOP]
                far[i, 3:] = began + np.cumsum(spans)
                free = far[i, -1]
        near = np.zeros((TICKS, 10))
        near[:, :3] = due[:, None]
        received = np.maximum.accumulate(far[:, -1] + self.back)
        near[:, -1] = np.where((far[:, -1] > 0) & np.isfinite(received), received, 0)
        rows = {"tick": np.arange(TICKS), "t": np.arange(TICKS) * 0.002}
        timing = {"stamps": (1e3 * near).astype(np.int64), "delivered": np.zeros(TICKS)}
        return {"timing": rows | timing, "onboard": rows | {"stamps": self.far_clock(far)}}

    def judged(self, ending=None, excuse_host=False, **settings):
        plan, ending = load_plan("hover", settings), ending or Ending()
        return onboard_verdict.judge(
            self.topics(), plan, self.computer, ending, HostEvidence(), True, excuse_host
        )

    def causes(self, **settings):
        """Of the whole way round, and of the onboard computer's own misses."""
        tables = self.judged(**settings).tables
        return tables["timing"]["causes"], tables["onboard"]["causes"]


@pytest.mark.parametrize(("offset", "rate"), [(DAY, 1.0), (-0.9e6, 1.0), (400 * DAY, 1.0005)])
def test_neither_the_clocks_offset_nor_their_rates_enter_a_figure(offset, rate):
    onboard = Flight(offset, rate).judged().tables["onboard"]
    assert onboard["own_us"]["max"] == pytest.approx(OWN, abs=0.5)
    assert onboard["network_us"]["max"] == pytest.approx(200, abs=0.5)
    assert onboard["headroom_us"]["p99"] == pytest.approx(PERIOD - OWN, abs=0.5)
    assert onboard["stages_us"]["controller"]["p50"] == pytest.approx(NODE, abs=0.5)


@pytest.mark.parametrize("way", ["there", "back"])
def test_a_steady_delay_either_way_is_the_networks_alone(way):
    flight = Flight()
    getattr(flight, way)[:] = 5000
    assert flight.causes() == ({"network": TICKS}, {})


def test_a_computer_that_just_fits_is_not_blamed_for_the_hop_that_a_vehicle_lacks():
    flight = Flight()
    flight.controller[:] = 1900 - (OWN - NODE)
    assert flight.causes() == ({"network": TICKS}, {})


def test_samples_that_the_network_bunched_are_not_counted_onboard():
    flight = Flight()
    flight.there[500] = 200_000  # a packet that TCP had to send again
    whole_way, own = flight.causes()
    assert own == {} and whole_way == {"network": pytest.approx(100, abs=1)}


def test_a_law_that_is_slow_now_and_then_is_found_as_often_over_a_jittery_link():
    steady, jittery = Flight(), Flight()
    jittery.there += np.random.default_rng(1).uniform(0, 1200, TICKS)
    steady.controller[::20] = jittery.controller[::20] = 2500
    assert steady.causes() == ({"controller": 100}, {"controller": 100})
    assert jittery.causes()[1]["controller"] >= 100


@pytest.mark.parametrize("length", [2200, 3000, 9000])
def test_every_miss_of_a_law_that_always_overruns_is_its_own(length):
    flight = Flight()
    flight.controller[:] = length
    assert flight.causes() == ({"controller": TICKS}, {"controller": TICKS})


@pytest.mark.parametrize("rate", [1.0, 1.0002])
def test_a_pause_there_bunches_samples_too_and_is_that_computers(rate):
    flight = Flight(rate=rate)
    flight.computer.evidence.loop_core.append(flight.freeze(1500, 100_000))
    for causes in flight.causes():
        assert causes == {"onboard.pause": pytest.approx(50, abs=1)}


def test_a_wait_that_every_tick_has_takes_nothing_from_the_networks_share():
    flight = Flight()
    flight.there += np.random.default_rng(1).uniform(3000, 3600, TICKS)
    topics = flight.topics()
    topics["onboard"]["stamps"][:, 0] -= 1_200_000
    flight.topics = lambda: topics
    assert flight.causes() == ({"network": TICKS}, {})
    assert flight.judged().tables["onboard"]["own_us"]["max"] == pytest.approx(OWN, abs=0.5)


def test_waiting_for_its_core_is_that_computers_too():
    flight = Flight()
    flight.queued = True
    flight.freeze(500, 20_000)
    for causes in flight.causes():
        assert causes == {"onboard.busy": pytest.approx(10, abs=1)}


@pytest.mark.parametrize("is_this_machine", [False, True])
def test_only_this_machines_pauses_can_be_excused(is_this_machine):
    flight = Flight()
    flight.computer.facts["is_this_machine"] = is_this_machine
    flight.computer.evidence.loop_core.append(flight.freeze(500, 100_000))
    [result] = flight.judged(excuse_host=True).results
    assert not result.passed and result.inconclusive == is_this_machine


def test_a_fault_that_the_scenario_injects_is_not_the_networks():
    flight = Flight()
    flight.back[500:550] = 2100
    injected = {"target": "hop.rotors", "kind": "delay", "size": 0.002, "at": 1.0, "duration": 0.1}
    assert flight.causes(faults=[injected]) == ({"hop.rotors": 50}, {})


def test_commands_that_left_and_never_came_explain_the_watchdog():
    flight, silent = Flight(), Ending().then(fault("the loop sent no command for 0.5 s"))
    flight.back[-250:] = np.inf
    assert flight.judged(silent).ending.reasons[0].startswith("the network to hexa stopped")
    flight = Flight()
    flight.controller[-250] = 1e6
    assert flight.judged(silent).ending == silent


def test_a_freeze_is_that_computers_even_if_it_never_saw_the_samples():
    flight, silent = Flight(), Ending().then(fault("the loop sent no command for 0.5 s"))
    flight.computer.evidence.loop_core.append(flight.freeze(TICKS - 250, 900_000))
    topics = flight.topics()
    topics["onboard"] = {name: values[:-250] for name, values in topics["onboard"].items()}
    topics["timing"]["stamps"][-250:, -1] = 0
    flight.topics = lambda: topics
    assert flight.causes()[0] == {"onboard.pause": 250}
    assert flight.judged(silent).ending.reasons[0].startswith("hexa stood still")


def test_throttling_is_warned_of_even_when_every_check_passes():
    onboard = FACTS | {"throttling": ["its supply's voltage was too low"]}
    [warning] = onboard_wording.cautions({"onboard": onboard})
    assert "hexa was throttled: its supply's voltage was too low" in warning
