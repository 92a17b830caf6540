"""What a column's heading says: its quantity, its axis and its unit."""

import math
import re
from typing import NamedTuple

from nodes.model.quantities import GRAVITY

DEGREE = math.pi / 180
_ANGLE = {"rad": 1.0, "deg": DEGREE}
# For each quantity, its units and their worth in SI. Rotor speeds are in Hz.
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "position": {"m": 1.0, "cm": 0.01, "mm": 1e-3, "in": 0.0254, "ft": 0.3048},
    "quaternion": {},
    "angles": _ANGLE,
    "gyro": {"rad/s": 1.0, "deg/s": DEGREE},
    "accel": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000, "mm/s2": 1e-3},
    "command": {"hz": 1.0, "rpm": 1 / 60, "rad/s": 1 / math.tau},
    "measured": {"hz": 1.0, "rpm": 1 / 60, "rad/s": 1 / math.tau, "erpm": 1 / 60},
    "throttle": {"%": 0.01, "us": 1.0},
    "volts": {"v": 1.0, "mv": 1e-3},
}
SPELLINGS = {
    r"sec(ond)?s?": "s",
    r"m(sec|illisecond)s?|millis": "ms",
    r"[µμ]s|usec|microseconds?|micros": "us",
    r"nsec|nanoseconds?": "ns",
    r"met(er|re)s?": "m",
    r"millimet(er|re)s?": "mm",
    r"centimet(er|re)s?": "cm",
    r"inch(es)?": "in",
    r"radians?": "rad",
    r"°|º|degrees?|degs": "deg",
    r"rad(ian)?s?(/s(ec)?|s-1|ps)|rads": "rad/s",
    r"(°|deg(ree)?s?)(/s(ec)?|s-1)|dps": "deg/s",
    r"m(/s(ec)?2|/s/s|s-2|ps2|s2|ss)": "m/s2",
    r"-|1|none|": "",
}
_KNOWN = {unit for units in UNITS.values() for unit in units}
_WORDS = {
    "quaternion": "q|quat|quaternion|orientation|ori|rotation|rot|att|attitude|q_rs",
    "gyro": "w|g|gyro?|gyroscope|omega|angular_(?:velocity|vel|rate)|ang_vel|w_rs_s",
    "accel": "a|acc|accel|accelerometer|acceleration|linear_acceleration|lin_acc|a_rs_s",
    "position": "p|t|pos|position|translation|trans|p_rs_r",
}
_TIME = "t|time|tout|timestamp|time_stamp|stamp|ts|elapsed(_time)?|(field_)?header_stamp"
_ANGLES = {name: name for name in ("roll", "pitch", "yaw")}
_ANGLES |= {"phi": "roll", "theta": "pitch", "psi": "yaw"}
_RATE = re.compile(
    r"(^|_)(rate|speed|vel|velocity|dot|acc|accel|covariance|cov|std|var|err|error)(_|\d*$)|rate$"
)
_ATTITUDE = re.compile(
    r"roll(?!er|ing)|pitch|yaw|heading|azimuth|orient|quat|euler|(^|_)(phi|theta|psi|rot|rotation|att|attitude|angle|hdg|rpy|q\d|q[wxyzijk]|r[xyz]|r_?\d\d)(_|\d*$)"
)
_ROTORS = {
    "command": r"(?:w|cmd_v|speed_?|omega_?)(\d+)",
    "measured": r"(?:meas_v|meas_w|rpm_?)(\d+)|m(?:otor)?_?(\d+)",
    "throttle": r"(?:motor_)*(?:m|motor_?|throttle_?|pwm_?)(\d+)(?:_thrust|_cmd|_throttle|_pwm)?",
}
TRACKERS = r"mocap|vicon|optitrack|qualisys|gt|true|truth|ground_?truth|pose|world"


class Meaning(NamedTuple):
    quantity: str
    axis: str
    tag: str  # what else the name says, such as "imu" or "ref"
    unit: str  # empty if it names none

    @property
    def role(self) -> tuple[str, str, str]:
        """What a column is for, whatever its unit."""
        return self.quantity, self.axis, self.tag


def tidy_unit(text: str) -> str:
    unit = re.sub(r"[\s^*·()\[\]]", "", text.lower()).replace("²", "2").replace("⁻¹", "-1")
    return next((name for pattern, name in SPELLINGS.items() if re.fullmatch(pattern, unit)), unit)


def is_unit(text: str) -> bool:
    return tidy_unit(text) in _KNOWN


def name_and_unit(heading: str) -> tuple[str, str]:
    """The name is in lower case, with underscores between its words."""
    text, unit = heading.strip().lstrip("#%").strip().strip("\"'"), None
    if found := re.fullmatch(r"(.+?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|/\s*(\D+\d?))", text):
        given = next(part for part in found.groups()[1:] if part is not None)
        if not given.isdecimal() and (found[4] is None or is_unit(given)):
            text, unit = found[1], tidy_unit(given)
    name = re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text).lower()).strip("_")
    if unit is None and (found := re.fullmatch(r"(.+?)_((?:rad|deg)_s|m_s2|[a-z]+2?)", name)):
        ending = tidy_unit(found[2].replace("_", "/"))
        return (found[1], ending) if ending in _KNOWN - {"in", "v"} else (name, "")
    return name, unit or ""


def meaning_of(heading: str) -> Meaning | None:
    name, unit = name_and_unit(heading)
    if re.fullmatch(_TIME, name):
        return Meaning("time", "t", "header" if "header" in name else "", unit)
    if name == "nanosec":
        return Meaning("time", "fraction", "", "ns")
    if re.fullmatch(r"(pwr_pm_)?(v_?bat|bat|volts|voltage|battery)", name):
        return Meaning("volts", "v", "", unit)
    for quantity, words in _WORDS.items():
        axes = "[wxyz0-3]" if quantity == "quaternion" else "[xyz]"
        if found := re.fullmatch(rf"(?:(.*?)_)??(?:{words})_?({axes})(?:_(.+))?", name):
            return Meaning(quantity, found[2], _tag(found[1], found[3]), unit)
    if found := re.fullmatch(
        rf"(?:({TRACKERS}|ref|est)_)?([xyz])(?:_({TRACKERS}|ref|est|pos))?", name
    ):
        return Meaning("position", found[2], _tag(found[1], found[3]), unit)
    found = re.fullmatch(
        rf"(?:(.*?)_)?({'|'.join(_ANGLES)})(?:_angle)?(?:_({TRACKERS}|ref|est))?", name
    )
    if found and looks_like_attitude(heading):
        return Meaning("angles", _ANGLES[found[2]], _tag(found[1], found[3]), unit)
    return _of_a_rotor(name, unit)


def _of_a_rotor(name: str, unit: str) -> Meaning | None:
    """A name such as m1 or motor1 is a speed if it has a speed's unit, and else a throttle."""
    goes_by_unit = name.startswith("m") and not name.startswith("meas")
    by_unit = "measured" if unit in UNITS["measured"] else "throttle"
    for quantity, pattern in _ROTORS.items():
        if (found := re.fullmatch(pattern, name)) and (quantity == by_unit or not goes_by_unit):
            number = str(int(found[found.lastindex or 0]))
            return Meaning(quantity, number, "", "rpm" if name.startswith("rpm") else unit)
    return None


def looks_like_attitude(heading: str) -> bool:
    name, unit = name_and_unit(heading)
    return bool(_ATTITUDE.search(name)) and not _RATE.search(name) and unit not in UNITS["gyro"]


def _tag(*parts: str | None) -> str:
    words = "_".join(filter(None, parts)).split("_")
    return "_".join(
        word for word in words if word not in ("field", "pose", "transform", "pos", "euler")
    )
