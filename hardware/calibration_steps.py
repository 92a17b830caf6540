"""What the user is asked to do during a calibration. The board beeps as each step begins."""

from typing import NamedTuple


class Step(NamedTuple):
    name: str
    seconds: float
    beep_hz: int
    prompt: str


TIP_DEG = 30.0
STILL = Step("still", 2.0, 440, "Leave the vehicle standing level on the floor.")
NOSE_DOWN = Step(
    "nose-down",
    6.0,
    880,
    f"Tip its NOSE (+x) DOWN by {TIP_DEG:g}°, with its two sides level, and hold it there.",
)
SIDE_DOWN = Step(
    "side-down",
    6.0,
    988,
    f"Tip its LEFT side (+y) DOWN by {TIP_DEG:g}°, with nose and tail level, and hold it there.",
)
STEPS = (
    STILL,
    Step("pitch", 6.0, 523, "Pick it up. Rock its nose up and down by 45°, about once in 2 s."),
    Step("roll", 5.0, 587, "Rock it from side to side, likewise."),
    Step("yaw", 5.0, 659, "Turn it left and right, likewise."),
    Step("carry", 5.0, 784, "Carry it briskly to and fro: forwards, sideways, and up and down."),
    NOSE_DOWN,
    SIDE_DOWN,
)
