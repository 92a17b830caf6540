"""The vectors' framing is that of rotorcraft-genom3's encoder and decoder (commit 760804f)."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware import protocol
from hardware.framing import Deframer, frame

VECTORS = json.loads(Path(__file__).with_name("serial_vectors.json").read_text())
COMMANDS = {
    "identify": protocol.IDENTIFY,
    "imu period 2000 us": protocol.stream(b"i", 500),
    "imu off": protocol.stream(b"i", 0),
    "motor period 10000 us": protocol.stream(b"m", 100),
    "battery period 1000000 us": protocol.stream(b"b", 1),
    "magnetometer off": protocol.stream(b"c", 0),
    "start motor 1": protocol.start(1),
    "start motor 6": protocol.start(6),
    "stop motor 3": protocol.stop(3),
    "stop all": protocol.STOP_ALL,
    "beep 440 Hz": protocol.beep(440),
}
noise = st.lists(
    st.one_of(st.binary(max_size=200), st.sampled_from([b"^", b"$", b"\\", b"!"])), max_size=30
)


def named(vector):
    return vector["what"]


def splits(wire):
    """Byte by byte, and every way of cutting it in three."""
    yield [wire[i : i + 1] for i in range(len(wire))]
    for i in range(len(wire) + 1):
        for j in range(i, len(wire) + 1):
            yield [wire[:i], wire[i:j], wire[j:]]


@pytest.mark.parametrize("vector", VECTORS["host_to_board"], ids=named)
def test_commands(vector):
    payload = protocol.speeds(vector["hz"]) if "hz" in vector else COMMANDS[vector["what"]]
    assert frame(payload).hex() == vector["wire"]


@pytest.mark.parametrize("vector", VECTORS["board_to_host"] + VECTORS["streams"], ids=named)
def test_payloads_survive_however_the_bytes_are_split(vector):
    for reads in splits(bytes.fromhex(vector["wire"])):
        deframer = Deframer()
        found = [payload.hex() for data in reads for payload in deframer.feed(data)]
        assert found == vector.get("payloads", [vector.get("payload")])


@pytest.mark.parametrize("vector", VECTORS["board_to_host"], ids=named)
def test_fields(vector):
    parsed = protocol.parse(bytes.fromhex(vector["payload"]))
    found = parsed._asdict() | {"seq": getattr(parsed, "sequence", None)}
    if "accel" in found:
        found |= {key: [count / 1000 for count in found[key]] for key in ("accel", "gyro")}
    if "revision" in found:
        found["revision"] = float(".".join(map(str, found["revision"])))
    for key in vector.keys() - {"what", "wire", "payload"}:
        assert found[key] == pytest.approx(vector[key])


@pytest.mark.parametrize(
    ("text", "supported"),
    [
        (b"flymu1.8", True),
        (b"\x03mkbl1.10", True),
        (b"chimera1.1", True),
        (b"teensy2.0", True),
        (b"mkfl1.7", False),
        (b"acme9.9", False),
    ],
)
def test_identities(text, supported):
    assert protocol.parse(b"?" + text).supported is supported


def test_chimera_has_its_own_units():
    accel, gyro = protocol.parse(b"?chimera1.1").units
    assert (4096 * accel, 32768 * gyro) == pytest.approx((9.81, 17.4533), abs=1e-4)


@given(noise, st.binary(min_size=1, max_size=64))
def test_any_bytes_leave_it_small_and_ready_for_the_next_frame(reads, payload):
    deframer = Deframer()
    for data in reads:
        for found in deframer.feed(data):
            assert len(found) <= 64
            protocol.parse(found)
        assert len(deframer.unfinished) <= 129
    assert deframer.feed(frame(payload)) == [payload]


@given(st.sampled_from(b"?IMBCTNAE"), st.binary(max_size=20))
def test_a_frame_of_the_wrong_length_is_refused(letter, body):
    length = {"I": 14, "M": 9, "B": 4, "C": 8, "T": 3}.get(chr(letter), len(body) + 1)
    right = len(body) + 1 in ((14, 16) if chr(letter) == "I" else (length,))
    assert (protocol.parse(bytes([letter]) + body) is not None) == right


def test_a_current_chimera_adds_its_temperature():
    parsed = protocol.parse(b"I\7" + bytes(range(12)) + (3339).to_bytes(2))
    assert parsed.gyro[2] == 0x0A0B and parsed.temperature == pytest.approx(31, abs=0.01)


def test_damaged_frames_are_counted():
    deframer = Deframer()
    deframer.feed(b"^cut^cancelled!^" + b"a" * 65 + b"$^fine$")
    assert deframer.damaged == 3
