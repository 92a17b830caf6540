"""PX4's own topics in a ROS 2 bag, whose types are those of `px4_msgs`."""

import re
from array import array
from collections import defaultdict
from dataclasses import fields, replace
from typing import Any

import numpy as np

from scenarios.readers import px4_topics
from scenarios.readers.bag_file import Bag
from scenarios.readers.table import Rank, Table, damage_named

PACKAGE = "px4_msgs/msg/"
# The topic that each type stands for, if its own name doesn't say.
TOPICS = {
    "SensorCombined": "sensor_combined",
    "VehicleOdometry": "vehicle_odometry",
    "VehicleVisualOdometry": "vehicle_visual_odometry",
    "VehicleLocalPosition": "vehicle_local_position",
    "VehicleAttitude": "vehicle_attitude",
    "ActuatorMotors": "actuator_motors",
    "ActuatorOutputs": "actuator_outputs",
}
USED = re.compile(
    r"timestamp(_sample)?|gyro_rad|accelerometer_m_s2|position|q|[xyz]|(xy|z)_valid|control|output"
)
# Until Iron, a .db3 bag held no definitions. These types have stayed the same since PX4 1.14:
# the fields that are used, by their place after CDR's header, and each message's size in bytes.
CDR_HEADER = 4
TIMES = {"timestamp": ("<u8", 0), "timestamp_sample": ("<u8", 8)}
LAYOUTS: dict[str, tuple[int, dict[str, Any]]] = {
    "VehicleOdometry": (114, TIMES | {"position": ("3<f4", 20), "q": ("4<f4", 32)}),
    "SensorCombined": (
        48,
        {"timestamp": ("<u8", 0), "gyro_rad": ("3<f4", 8), "accelerometer_m_s2": ("3<f4", 28)},
    ),
    "ActuatorMotors": (68, TIMES | {"control": ("12<f4", 20)}),
}
PADDING = 3  # bytes, that a writer may add to a message
# In a bag, ROS's own types come before these.
RANKS = {Rank.FIRST: Rank.SECOND, Rank.SECOND: Rank.LAST}


def tables(bag: Bag, types: dict[str, str]) -> list[Table]:
    kinds = {topic: kind.removeprefix(PACKAGE) for topic, kind in types.items()}
    kinds = {topic: kind for topic, kind in kinds.items() if kind in TOPICS}
    by_vehicle: dict[str, dict[str, str]] = defaultdict(dict)
    columns = _columns(bag, kinds)
    for topic in columns:
        name = re.sub(r"_v\d+$", "", topic.rpartition("/")[2])
        name = name if name in px4_topics.WANTED else TOPICS[kinds[topic]]
        vehicle = topic.partition("/fmu/")[0] if "/fmu/" in topic else topic
        by_vehicle[topic if name in by_vehicle[vehicle] else vehicle][name] = topic
    found = []
    for topics in by_vehicle.values():
        instances = {name: [columns[topic]] for name, topic in topics.items()}
        with damage_named(bag.path, "bag"):
            made = px4_topics.Topics(bag.path, bag.format, instances, {}).tables()
        found += [replace(t, name=topics[t.name], rank=RANKS.get(t.rank, t.rank)) for t in made]
    return found


def _columns(bag: Bag, kinds: dict[str, str]) -> dict[str, px4_topics.Fields]:
    """For each topic that can be read, its fields as a ULog names them."""
    read: dict[str, dict[str, array[float]]] = defaultdict(lambda: defaultdict(lambda: array("d")))
    for topic, _, message in bag.messages(list(kinds)):
        for name, value in _used_fields(message, kinds[topic]).items():
            if np.ndim(value):
                for i, each in enumerate(value.tolist()):
                    read[topic][f"{name}[{i}]"].append(each)
            else:
                read[topic][name].append(value)
    return {topic: {k: np.array(v) for k, v in data.items()} for topic, data in read.items()}


def _used_fields(message: Any, kind: str) -> dict[str, Any]:
    if not isinstance(message, bytes | memoryview):
        names = [field.name for field in fields(message) if USED.fullmatch(field.name)]
        return {name: getattr(message, name) for name in names}
    size, layout = LAYOUTS.get(kind, (0, {}))
    if not 0 <= len(message) - CDR_HEADER - size <= PADDING:
        return {}
    return {
        name: np.frombuffer(message, form, 1, CDR_HEADER + place)[0]
        for name, (form, place) in layout.items()
    }
