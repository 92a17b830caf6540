"""Runs one stage in its own process, under either clock that has processes."""

import time

from nodes.runtime.bus import Link
from nodes.runtime.messages import Token, encode
from nodes.runtime.stage import Stage, stall_at
from nodes.runtime.supervisor_link import SupervisorLink
from nodes.runtime.tap import Tap


def serve_realtime(stage: Stage, link: Link, tap: Tap, supervisor: SupervisorLink) -> None:
    hop, now = stage.hop, time.monotonic_ns
    while not supervisor.released:
        if not hop.faults:
            inputs = link.receive()
            began = link.received_at
        else:
            release = hop.next_release
            arrived = link.receive() if release is None else link.receive_until(release)
            inputs, began = hop.relay(arrived, now()), now()
        if not inputs:
            continue
        newest = inputs[-1]
        if type(inputs[0]) is Token:
            link.send(encode(inputs[0]))
            inputs = [message for message in inputs if type(message) is not Token]
        if stage.faults and inputs and (stall := stall_at(stage.faults, newest.tick, newest.t)):
            time.sleep(stall)
        output = stage.work(inputs)
        if output is None:
            continue
        output.stamps += (began, now())
        data = encode(output)
        link.send(data)
        tap.batch.append((output.topic, output.t, data))
        tap.flush_if_full()


def serve_lockstep(
    stage: Stage, link: Link, tap: Tap, supervisor: SupervisorLink, timed: bool = False
) -> None:
    """Each turn brings one message, besides any poses, and sends one: a token if nothing else.

    If `timed`, it is sent with stamps. It is recorded without, so that the recording repeats.
    """
    tick, inputs = 0, []
    while not supervisor.released:
        for message in link.receive():
            if type(message) is not Token:
                inputs.append(message)
                if message.topic == "mocap":
                    continue
            elif message.tick < 0:  # the handshake
                link.send(encode(message))
                continue
            began = time.monotonic_ns()
            output = stage.turn(tick, inputs)
            if timed and output is not None:
                output.stamps += (began, time.monotonic_ns())
            link.send(encode(output or Token(tick)))
            tick, inputs = tick + 1, []
            if output is not None:
                output.stamps = ()
                tap.record(output)
                tap.flush_if_full()
