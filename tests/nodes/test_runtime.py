import subprocess
import sys

import msgpack
import numpy as np
import pytest

from nodes.controller.attitude import in_body
from nodes.runtime.faults import Fault, Faults
from nodes.runtime.messages import (
    INPUT,
    Imu,
    Mocap,
    RotorCommand,
    State,
    Token,
    Wrench,
    decode,
    decoder_expecting,
    encode,
)
from nodes.runtime.stage import Stage

PERIOD = 2_000_000


class Echo:
    def __init__(self):
        self.seen = []

    def step(self, message):
        self.seen.append(message.tick)
        return message

    def fuse(self, pose):
        self.seen.append("pose")


def imu(tick):
    return Imu(tick, tick / 500, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81))


def state(tick):
    return State(tick, tick / 500, (0, 0, 0), (0, 0, 0), (1, 0, 0, 0), (0, 0, 0))


def answers(name, make, fault, ticks=12):
    node, events = Echo(), []
    stage = Stage(name, node, Faults([fault], 1, events.append), PERIOD)
    outputs = [stage.turn(tick, [make(tick)]) for tick in range(ticks)]
    assert [event.fault for event in events] == [0]
    return [output and output.tick for output in outputs], node.seen


def test_a_message_is_a_map_with_named_fields():
    sent = Mocap(3, 0.5, (1.0, 2.0, 3.0), (1.0, 0.0, 0.0, 0.0))
    expected = {
        "topic": "mocap",
        "tick": 3,
        "t": 0.5,
        "position": [1, 2, 3],
        "attitude": [1, 0, 0, 0],
    }
    assert msgpack.unpackb(encode(sent)) == expected
    assert decode(encode(sent)) == sent


@pytest.mark.parametrize("expected", INPUT.values())
def test_a_hop_reads_every_topic_as_itself_whichever_it_expects(expected):
    for sent in (
        Imu(1, 0.5, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0), temperature=20.0, commanded_hz=(7.0,)),
        Mocap(1, 0.5, (1.0, 2.0, 3.0), (1.0, 0.0, 0.0, 0.0)),
        state(1),
        Wrench(1, 0.5, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0), "track", stamps=(1, 2)),
        RotorCommand(1, 0.5, (7.0,), (0.0,) * 6, "track"),
        Token(-1),
    ):
        read = decoder_expecting(expected)(encode(sent))
        assert type(read) is type(sent)
        assert msgpack.unpackb(encode(read)) == msgpack.unpackb(encode(sent))


def test_after_a_stall_the_estimator_takes_every_sample_and_the_controller_the_newest():
    outputs, seen = answers("estimator", imu, Fault("estimator", "stall", 0.004, 0.006), 7)
    assert outputs == [0, 1, None, None, None, 5, 6] and seen == list(range(7))
    outputs, seen = answers("controller", state, Fault("controller", "stall", 0.004, 0.006), 7)
    assert outputs == [0, 1, None, None, None, 5, 6] and seen == [0, 1, 5, 6]


def test_a_delay_of_6_ms_is_three_ticks():
    assert answers("controller", state, Fault("hop.state", "delay", size=0.006), 6)[0] == [
        None,
        None,
        None,
        0,
        1,
        2,
    ]


def test_jitter_keeps_the_order():
    _, seen = answers("estimator", imu, Fault("hop.imu", "jitter", size=0.01), 200)
    assert seen == list(range(len(seen))) and len(seen) >= 195


def test_loss_drops_its_share():
    _, seen = answers("controller", state, Fault("hop.state", "loss", size=0.25), 4000)
    assert len(seen) == pytest.approx(3000, abs=100)


def test_loop_processes_import_only_what_they_use():
    code = (
        "import sys, bench.processes.node, bench.processes.nursery;"
        "import nodes.controller.node, nodes.allocator.node;"
        "print([*{'pydantic', 'rich', 'typer', 'mcap', 'plotly', 'pybullet'} & set(sys.modules)])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


LIMITED_PRIORITY = """
import os, sys
from nodes.runtime.scheduling import NODE_PRIORITY, Placement

def allow_up_to_the_limit(pid, policy, parameters):
    if parameters.sched_priority > int(sys.argv[1]):
        raise PermissionError
    print("granted")

os.sched_setscheduler = allow_up_to_the_limit
Placement(tuple(os.sched_getaffinity(0)), NODE_PRIORITY).apply()
"""


@pytest.mark.parametrize(("limit", "granted"), [(40, False), (50, True)])
def test_a_node_takes_a_real_time_priority_only_where_the_plant_can_outrank_it(limit, granted):
    said = subprocess.check_output([sys.executable, "-c", LIMITED_PRIORITY, str(limit)], text=True)
    assert ("granted" in said) == granted


def test_compiled_code_takes_any_real_number_and_refuses_the_rest():
    """-1.0 is also how Python says that it couldn't read a float."""
    level = (1.0, 0.0, 0.0, 0.0)
    assert in_body(level, (-1.0, 2, np.float32(0.5))) == (-1.0, 2.0, 0.5)
    for bad in ((None, 0.0, 0.0), (0.0, 0.0, "1"), (0.0, 0.0), [0.0, 0.0, 0.0]):
        with pytest.raises((TypeError, ValueError, SystemError)):
            in_body(level, bad)
