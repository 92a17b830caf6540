"""A run in other tools' formats."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from bench.results.run import Run
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.signals import OWN

POSES = {"true": "", "estimate": "est_", "reference": "ref_"}
BLOCK = 1000  # rows formatted at a time


def _blocks(named: dict[str, Array]) -> Iterator[Array]:
    for start in range(0, len(named["t"]), BLOCK):
        yield np.column_stack([values[start : start + BLOCK] for values in named.values()])


def write_csv(named: dict[str, Array], path: Path, delimiter: str = ",", lead: str = "") -> None:
    """Each number has the fewest digits that read back as the same number."""
    with path.open("wb") as file:
        file.write((lead + delimiter.join(named) + "\n").encode())
        for block in _blocks(named):
            # JSON's encoder writes numbers ten times as fast as `repr`.
            text = msgspec.json.encode(block.tolist())[2:-2].replace(b"],[", b"\n")
            text = text.replace(b"null", b"nan")
            file.write(text.replace(b",", delimiter.encode()) + b"\n")


def to_csv(run: Run, path: Path, pose: str) -> None:
    write_csv(run.flat(), path)


def to_mat(run: Run, path: Path, pose: str) -> None:
    from scipy.io import savemat

    about = {"source": run.summary["source"], "phases": np.array(PHASES, object)}
    named: dict[str, Any] = {k: v for k, v in run.flat().items() if not k.startswith(OWN)}
    if own := {name.removeprefix(OWN): run[name] for name in run.table["own"]}:
        named["own"] = own  # a struct, so that MATLAB too says own.NAME
    with path.open("wb") as file:
        savemat(file, named | about, oned_as="column", long_field_names=True)


def to_tum(run: Run, path: Path, pose: str) -> None:
    named, order = run.flat(), ("px", "py", "pz", "qx", "qy", "qz", "qw")
    write_csv(
        {"t": named["t"]} | {name: named[POSES[pose] + name] for name in order}, path, " ", "# "
    )


def _object(**properties: Any) -> dict[str, Any]:
    typed = {k: {"type": v} if isinstance(v, str) else v for k, v in properties.items()}
    return {"type": "object", "properties": typed}


def to_foxglove(run: Run, path: Path, pose: str) -> None:
    """Poses and a transform for the 3D panel, and every CSV column on /signals for plots."""
    from mcap.writer import Writer

    named = run.flat()
    stamp = _object(sec="integer", nsec="integer")
    vector, turn = (_object(**dict.fromkeys(parts, "number")) for parts in ("xyz", "xyzw"))
    frames = {"parent_frame_id": "string", "child_frame_id": "string"}
    in_frame = _object(
        timestamp=stamp, frame_id="string", pose=_object(position=vector, orientation=turn)
    )
    schemas = {
        "/tf": (
            "foxglove.FrameTransform",
            _object(timestamp=stamp, **frames, translation=vector, rotation=turn),
        ),
        **{f"/pose/{name}": ("foxglove.PoseInFrame", in_frame) for name in POSES},
        "/signals": ("tilthex.Signals", _object(**dict.fromkeys(named, "number"))),
    }
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_metadata("tilthex-export", {"source": run.summary["source"]})
        channels = {}
        for topic, (name, schema) in schemas.items():
            number = writer.register_schema(name, "jsonschema", json.dumps(schema).encode())
            channels[topic] = writer.register_channel(topic, "json", number)
        for block in _blocks(named):
            for values in np.nan_to_num(block).tolist():
                row = dict(zip(named, values, strict=True))
                ns = round((row["t"] - float(named["t"][0])) * 1e9)
                for topic, message in _foxglove_messages(row, ns):
                    writer.add_message(channels[topic], ns, json.dumps(message).encode(), ns)
        writer.finish()


def _foxglove_messages(row: dict[str, float], ns: int) -> Iterator[tuple[str, dict[str, Any]]]:
    stamp = {"timestamp": {"sec": ns // 10**9, "nsec": ns % 10**9}}
    for name, prefix in POSES.items():
        position = {axis: row[f"{prefix}p{axis}"] for axis in "xyz"}
        orientation = {axis: row[f"{prefix}q{axis}"] for axis in "xyzw"}
        pose = {"position": position, "orientation": orientation}
        yield f"/pose/{name}", {**stamp, "frame_id": "world", "pose": pose}
        if name == "true":
            frames = {"parent_frame_id": "world", "child_frame_id": "body"}
            yield "/tf", {**stamp, **frames, "translation": position, "rotation": orientation}
    yield "/signals", row


FORMATS = {"csv": to_csv, "mat": to_mat, "tum": to_tum, "foxglove": to_foxglove}
