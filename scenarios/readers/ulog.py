"""PX4's ULog."""

from collections import defaultdict
from pathlib import Path

from scenarios.readers import px4_topics, ulog_file
from scenarios.readers.table import Table, damage_named


def read(path: Path) -> list[Table]:
    with damage_named(path, "ULog"):
        log, losses = ulog_file.opened(path, px4_topics.WANTED)
        instances = defaultdict(list)
        for topic in sorted(log.data_list, key=lambda each: each.multi_id):
            instances[topic.name].append(topic.data)
        tables = px4_topics.Topics(path, "a ULog", instances, log.initial_parameters).tables()
    for table in tables:
        table.notes += losses
    return tables
