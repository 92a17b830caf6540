"""Every message, and the table of topics. `docs/wire-format.md` describes them for other languages.

`tick` counts samples from 0. `t` is the sample's time in seconds, 0 where the reference starts.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgpack
import msgspec

from nodes.model.quantities import IDENTITY, ZERO, Quat, Vec3

# What each entry of `stamps` marks, in ns of CLOCK_MONOTONIC. Each stage appends its own.
STAMPS = (
    "due",
    "plant woke",
    "plant sent",
    "estimator began",
    "estimator sent",
    "controller began",
    "controller sent",
    "allocator began",
    "allocator sent",
    "plant received",
)
PHASES = ("arm", "takeoff", "track", "land", "disarm", "done")
FLYING = ("takeoff", "track", "land")
NO_POSE = 1e6  # s, the age of a pose that never came
NO_COMMAND, NO_SHORTFALL = -1, (0.0,) * 6
Signals = dict[str, Any]  # a law's own: each is a number, or a list of them
SIGNAL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # which MATLAB takes too


@dataclass
class Imu:
    tick: int
    t: float
    gyro: Vec3
    accel: Vec3
    alarm: str = ""  # "ending: reason" asks for a landing; every stage passes it on
    stamps: tuple[int, ...] = ()
    temperature: float = math.nan  # °C, from a board that gives it
    failed_rotor: int = 0  # from 1, once its ESC has reported it; every stage passes it on
    # The rotor command that is in force: its `tick`, `speed_hz` and `shortfall`. The estimator
    # passes these on, which is how the controller learns what the allocator delivered.
    commanded_tick: int = NO_COMMAND
    commanded_hz: Sequence[float] = ()
    shortfall: Sequence[float] = NO_SHORTFALL
    topic: str = "imu"
    measured_hz: Sequence[float] = ()  # the rotors' speeds, while every ESC reports its own


@dataclass
class Mocap:
    tick: int  # of the IMU sample that follows it
    t: float  # when it was taken
    position: Vec3
    attitude: Quat
    topic: str = "mocap"


@dataclass
class State:
    tick: int
    t: float
    position: Vec3
    velocity: Vec3
    attitude: Quat
    rate: Vec3
    gyro_bias: Vec3 = ZERO
    accel_bias: Vec3 = ZERO
    pose_age: float = 0.0  # s since the last accepted pose was taken
    position_sigma: float = 0.0  # m, at that pose
    rejected: int = 0  # poses so far
    alarm: str = ""
    stamps: tuple[int, ...] = ()
    failed_rotor: int = 0
    imu_failed: bool = False  # the estimate then comes from the poses alone
    latency: float = 0.0  # s by which the poses have turned out to be older than they say
    commanded_tick: int = NO_COMMAND  # these three are the sample's
    commanded_hz: Sequence[float] = ()
    shortfall: Sequence[float] = NO_SHORTFALL
    topic: str = "state"
    # These three are filled in only for a user's controller, and for contact.
    accel: Sequence[float] = ()  # specific force in the body frame, less its bias
    speed_hz: Sequence[float] = ()
    speed_measured: bool = False  # or else the speeds are modelled from the commands
    # These three are empty unless something may need them: see `Scenario.estimates_wrench`.
    external_force: tuple[float, ...] = ()  # on the vehicle, in the world frame
    external_moment: tuple[float, ...] = ()  # about its centre of mass, in the body frame
    tare: tuple[float, ...] = ()  # what was taken from those two


@dataclass
class Wrench:
    tick: int
    t: float
    force: Vec3
    moment: Vec3
    phase: str
    ref_position: Vec3 = ZERO
    ref_velocity: Vec3 = ZERO
    ref_acceleration: Vec3 = ZERO
    ref_attitude: Quat = IDENTITY
    des_attitude: Quat = IDENTITY
    lateral_limit: float = -1.0  # N; negative where there is none
    alarm: str = ""
    stamps: tuple[int, ...] = ()
    failed_rotor: int = 0  # the allocator then does without it
    upset: bool = False  # the allocator then keeps within the rotors' acceleration
    topic: str = "wrench"
    speed_hz: Sequence[float] = ()  # if the law chose them itself; the wrench is then theirs
    signals: Signals | None = None
    # For a law with a rate of its own: the tick that this answers, and the seconds that it took.
    asked_tick: int = NO_COMMAND
    computed_for: float = 0.0


@dataclass
class RotorCommand:
    tick: int
    t: float
    speed_hz: Sequence[float]
    shortfall: Sequence[float]  # the wrench asked for, less the wrench delivered
    phase: str
    alarm: str = ""
    stamps: tuple[int, ...] = ()
    topic: str = "rotors"
    # The speeds without any excitation or gain factor. A user's law is told of these instead.
    intended_hz: Sequence[float] = ()


@dataclass
class Truth:
    tick: int
    t: float
    position: Vec3
    velocity: Vec3
    attitude: Quat
    rate: Vec3
    speed_hz: Sequence[float]
    gyro_bias: Vec3
    accel_bias: Vec3
    topic: str = "truth"
    # From the surfaces, if the tool has any: the force on it in the world frame, and then the size
    # of that without friction.
    contact: Sequence[float] = ()


@dataclass
class Speeds:
    tick: int
    t: float
    speed_hz: Sequence[float]  # as the ESCs measured them
    topic: str = "speeds"


@dataclass
class Timing:
    tick: int
    t: float
    stamps: tuple[int, ...]  # all ten; 0 for those that the plant never saw
    delivered: int = 0  # when the command's last byte left the serial line; 0 without one
    topic: str = "timing"


@dataclass
class OnboardTiming:
    """A tick as the onboard computer saw it, on its own clock, from its arrival to its leaving."""

    tick: int
    t: float
    stamps: tuple[int, ...]  # as in `Timing`, with the gateway in the plant's place
    topic: str = "onboard"


@dataclass
class Event:
    tick: int
    t: float
    text: str
    fault: int = -1  # its index in the scenario, if a fault was applied
    topic: str = "event"


@dataclass
class Token:
    """Goes round the loop unchanged: the handshake, or in lockstep a turn with nothing to say."""

    tick: int
    t: float = 0.0
    topic: str = "token"


class Topic(NamedTuple):
    type: type
    rate: str
    publisher: str
    subscriber: str


TOPICS = {
    "imu": Topic(Imu, "each tick", "plant", "estimator"),
    "mocap": Topic(Mocap, "100 Hz", "plant", "estimator"),
    "state": Topic(State, "each tick", "estimator", "controller"),
    "wrench": Topic(Wrench, "each tick", "controller", "allocator"),
    "rotors": Topic(RotorCommand, "each tick", "allocator", "plant"),
    "truth": Topic(Truth, "each tick, in simulation", "plant", "recorder"),
    "timing": Topic(Timing, "each tick, in real time", "plant", "recorder"),
    "event": Topic(Event, "as they happen", "any", "recorder"),
    "speeds": Topic(Speeds, "as they change, on a serial link", "plant", "recorder"),
    "onboard": Topic(OnboardTiming, "each tick, with --onboard", "gateway", "recorder"),
    "token": Topic(Token, "at the start", "plant", "each in turn"),
}
# The topic whose arrival fires each process.
INPUT = {"estimator": "imu", "controller": "state", "allocator": "wrench", "plant": "rotors"}
_TYPES: dict[str, Any] = {name: topic.type for name, topic in TOPICS.items()}
# Three times as fast as msgpack's own. The hook is for numpy's numbers.
pack = msgspec.msgpack.Encoder(enc_hook=lambda value: value.tolist()).encode


def encode(message: Any) -> bytes:
    return pack(message.__dict__)


def decode(data: bytes) -> Any:
    """The message in `data`. Fields that it leaves out take their defaults."""
    fields = msgpack.unpackb(data, use_list=False)
    message = object.__new__(_TYPES[fields["topic"]])
    message.__dict__ = fields
    return message


def decoder_expecting(topic: str) -> Callable[[bytes], Any]:
    """Like `decode`, but faster for this topic, whose unknown fields it drops."""
    decode_expected = msgspec.msgpack.Decoder(_TYPES[topic]).decode

    def decode_any(data: bytes) -> Any:
        try:
            return decode_expected(data)
        except msgspec.ValidationError:  # no topic has all the fields that another requires
            return decode(data)

    return decode_any
