"""What helps to read a replay's differences: who made the recording, and where it has no poses."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bench.results import run as results
from bench.results.release import CODE, code_digest
from bench.results.replay import Difference, replay
from nodes.errors import BadInput

POSE_GAP = 3.5  # times the usual interval between poses


def release_caution(
    path: Path, nodes: list[str], settings: Mapping[str, Any], found: list[Difference]
) -> str:
    """Empty if nothing differs, or if this very code made the recording."""
    recorded_by = results.open_run(path)[1].about.get(CODE)
    if recorded_by == code_digest() or not _differing(found):
        return ""
    origin = "This recording was made by another release of tilthex-bench"
    if recorded_by:
        origin += f", or before an edit to its code ({recorded_by} then, {code_digest()} now)"
    remedy = "Fly the scenario again, and replay that run to see your change alone."
    try:
        anyway = _differing(replay(path, nodes, {}) if settings else found)
    except BadInput:  # the settings may stand in for a file that has moved
        return f"{origin}. The differences may come from that. {remedy}"
    if not anyway:
        return f"{origin}. It replays exactly without --set, so your change makes the differences."
    return (
        f"{origin}. With no setting changed, {anyway} of its outputs "
        f"{'differs' if anyway == 1 else 'differ'} already. {remedy}"
    )


def _differing(found: list[Difference]) -> int:
    return sum(bool(difference.change.any()) for difference in found)


def pose_gaps(path: Path) -> list[tuple[float, float]]:
    """The start and end of each stretch in which the recording has no poses."""
    topics = results.read_log(results.open_run(path)[1]).topics()
    if "mocap" not in topics or "state" not in topics or len(topics["mocap"]["t"]) < 2:
        return []
    t = np.append(np.sort(topics["mocap"]["t"]), topics["state"]["t"][-1])
    waits = np.diff(t)
    waits[-1] -= topics["state"]["pose_age"].min()  # the last poses were still on their way
    gaps = np.flatnonzero(waits > POSE_GAP * np.median(waits))
    return [(float(t[i]), float(t[i + 1])) for i in gaps]
