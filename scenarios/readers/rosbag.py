"""The IMU samples, poses and frames in a ROS 1 or ROS 2 bag."""

import functools
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers import px4_bag
from scenarios.readers.bag_file import Bag
from scenarios.readers.ros_messages import Samples, frames_of
from scenarios.readers.ros_text import ACCEL, GYRO, POSE, UNSTAMPED
from scenarios.readers.stream import counted
from scenarios.readers.table import Rank, Table, in_memory, refuse_if_over
from scenarios.readers.tf_link import Link, Unreachable
from scenarios.readers.tf_tree import Tree, composed, described

LARGEST = 20_000_000_000  # bytes; only the chosen topics are kept in memory
IMU_TYPE, TF_TYPES = "sensor_msgs/msg/Imu", ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    "nav_msgs/msg/Odometry",
)
STAMP, RECORDED = "header.stamp [s]", "the bag's own time [s]"
IMU = GYRO + ACCEL
COMMANDED = re.compile(r"setpoint|target|goal|desired|command|reference")


def read(path: Path, suffix: str) -> list[Table]:
    refuse_if_over(path, LARGEST)
    bag = Bag(path, suffix)
    types = bag.types()
    links = _links(bag, [topic for topic, kind in types.items() if kind in TF_TYPES])
    trees = {topic: _tree(links, topic) for topic in dict.fromkeys(own for own, _, _ in links)}
    tables = []
    for topic, kind in types.items():
        if kind == IMU_TYPE or kind in POSE_TYPES:
            table = _unopened(bag, topic, IMU if kind == IMU_TYPE else POSE, Rank.FIRST)
            tree = trees.get("/tf") or next(iter(trees.values()), Tree([]))
            tables.append(replace(table, open=functools.partial(_topic, bag, table, tree)))
    for topic, child in dict.fromkeys((topic, child) for topic, _, child in links):
        rank = Rank.LAST if topic.endswith("static") else Rank.FIRST
        table = replace(_unopened(bag, f"{topic}/{child}", POSE, rank), body=child)
        if rank is Rank.FIRST or _rides_on_something(trees[topic], child):
            tables.append(replace(table, open=functools.partial(_frame, table, links, topic)))
    return tables + px4_bag.tables(bag, types)


Links = dict[tuple[str, str, str], Samples]  # by the topic, the parent and the child


def _links(bag: Bag, topics: list[str]) -> Links:
    links: Links = defaultdict(Samples)
    for topic, recorded, message in bag.messages(topics):
        for transform in message.transforms:
            links[topic, *frames_of(transform)].add(transform, recorded)
    return links


def _tree(links: Links, topic: str) -> Tree:
    """/tf and /tf_static make one tree. Those of another namespace make another."""
    chosen: dict[tuple[str, str], Link] = {}
    for (own, parent, child), samples in links.items():
        is_static = own.endswith("static")
        is_same_tree = own.removesuffix("_static") == topic.removesuffix("_static")
        if is_same_tree and not (is_static and (parent, child) in chosen):
            is_also_static = not is_static and (f"{own}_static", parent, child) in links
            chosen[parent, child] = Link(parent, child, samples.rows(), is_static, is_also_static)
    return Tree(list(chosen.values()))


def _rides_on_something(tree: Tree, frame: str) -> bool:
    try:
        return not all(link.is_static for link in tree.above(frame))
    except Unreachable:
        return False


def _unopened(bag: Bag, name: str, headings: list[str], rank: Rank) -> Table:
    nothing = in_memory([np.empty(0)] * (1 + len(headings)))
    table = Table(bag.path, bag.format, [STAMP, *headings], nothing, name, rank=rank)
    return replace(table, sortable=True, recorded=True)


def _filled(table: Table, rows: Array, is_stamped: bool, notes: list[str]) -> Table:
    if not is_stamped:
        table = replace(table, headings=[RECORDED, *table.headings[1:]])
        notes = [UNSTAMPED, *notes]
    return replace(table, load=in_memory(list(rows.T)), notes=notes)


def _topic(bag: Bag, table: Table, tree: Tree, top: str | None) -> Table:
    """In the frame that its messages name, unless `top` asks for one above that."""
    samples = Samples()
    for _, recorded, message in bag.messages([table.name]):
        samples.add(message, recorded)
    rows, (frame, body) = _in_one_frame(table, samples, top)
    if table.headings[1:] == IMU:
        return _filled(replace(table, frame=frame), rows, samples.is_stamped, [])
    notes = []
    if others := sum(map(len, samples.frames.values())) - len(samples.frames[frame, body]):
        notes.append(f"Left out {counted(others, 'row')} in another frame than {frame}.")
    if COMMANDED.search(table.name):
        notes.append("By its name it is a command, not a measurement.")
    try:
        if top is not None:
            chain = [Link(frame, body or table.name, rows), *tree.chain(frame, top)]
            rows, frame = composed(chain), top
            notes += _followed(chain, rows)
        elif above := tree.above(frame):
            root = above[-1].parent
            notes.append(f"/tf has {frame} under {root}. For that frame, give {table.name}@{root}.")
    except Unreachable as problem:
        if top is not None:
            raise BadInput(f"{table.path}: {table.name}: {problem}.") from None
    return _filled(replace(table, frame=frame, body=body), rows, samples.is_stamped, notes)


def _in_one_frame(table: Table, samples: Samples, top: str | None) -> tuple[Array, tuple[str, str]]:
    """Two publishers on one topic would otherwise be shuffled together."""
    rows, count = samples.rows(), {frames: len(own) for frames, own in samples.frames.items()}
    wanted = [frames for frames in count if frames[0] == top] or list(count)
    most = max(wanted, key=count.__getitem__)
    if count[most] < 0.9 * sum(count[frames] for frames in wanted):
        names = ", ".join(" to ".join(filter(None, frames)) or "none" for frames in wanted)
        is_choice = len({parent for parent, _ in wanted}) == len(wanted) and most[0]
        remedy = f"Choose one, as {table.name}@{most[0]}" if is_choice else "Record them apart"
        raise BadInput(f"{table.path}: {table.name} has several frames: {names}. {remedy}.")
    if len(wanted) < len(count):
        return rows[samples.frames[most]], most
    others = np.ones(len(rows), bool)
    others[samples.frames[most]] = False
    rows[others] = np.nan
    return rows, most


def _frame(table: Table, links: Links, topic: str, top: str | None) -> Table:
    """In the root of its tree, unless `top` asks for a nearer frame."""
    try:
        chain = _tree(links, topic).chain(table.body, top)
        if not chain:
            raise Unreachable(f"{top} is that frame itself. Name one above it")
        rows = composed(chain)
    except Unreachable as problem:
        raise BadInput(f"{table.path}: {table.name}: {problem}.") from None
    notes = _followed(chain, rows)
    if len(chain) > 1 and top is None:
        notes.append(f"For a nearer frame, give {table.body}@{chain[-1].child}.")
    moving = [links.get((topic.removesuffix("_static"), k.parent, k.child)) for k in chain]
    is_stamped = all(samples.is_stamped for samples in moving if samples)
    return _filled(replace(table, frame=chain[-1].parent), rows, is_stamped, notes)


def _followed(chain: list[Link], rows: Array) -> list[str]:
    notes = described(chain)
    if len(chain) > 1 and np.isnan(rows).any():
        notes.append("A row is missing where one of those links isn't known.")
    return notes
