"""Finds what a model includes, on this computer alone."""

import os
from collections.abc import Sequence
from pathlib import Path

from bench.importing.elements import Reader
from nodes.errors import BadInput

SEARCH_PATHS = (
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
    "ROS_PACKAGE_PATH",
)
# From the file that includes, as from package/urdf/parts/ to the package's neighbours.
LEVELS_UP = 4


def find_folder(name: str, beside: Path, given: Sequence[Path]) -> Path | None:
    """A model or a package: under --model-path, near the file, or where Gazebo would look."""
    listed = (os.environ.get(key, "").split(os.pathsep) for key in SEARCH_PATHS)
    usual = [Path(folder) for folders in listed for folder in folders if folder]
    for folder in (*given, *beside.resolve().parents[:LEVELS_UP], *usual):
        for candidate in (folder / name, folder):
            if candidate.name == name and os.path.isdir(candidate):
                return candidate
    return None


def find_include(uri: str, beside: Path, given: Sequence[Path]) -> Path | None:
    """A file or a model's folder. For an address on the web, a folder of its name is looked for."""
    scheme, separator, rest = uri.partition("://")
    if not separator or scheme == "file":
        path = beside.parent / (rest or uri)
        return path if uri and os.path.exists(path) else find_folder(uri, beside, given)
    if scheme not in ("model", "package"):
        rest = rest.partition("/models/")[2].partition("/")[0]
    name, _, inside = rest.partition("/")
    folder = find_folder(name, beside, given) if name else None
    return folder / inside if folder and os.path.exists(folder / inside) else None


def model_file(path: Path, reader: Reader) -> Path:
    """The path itself, or the file that a model's folder names for the newest version of SDF."""
    if path.name == "model.config":
        path = path.parent
    if not path.is_dir():
        return path
    if (path / "model.config").is_file():
        named = reader.read(path / "model.config").children("sdf")
        for entry in sorted(named, key=lambda sdf: version_of(sdf.get("version")), reverse=True):
            if os.path.isfile(file := path / (entry.text or "").strip()):
                return file
    for file in (path / "model.sdf", path / f"{path.name}.sdf", path / "model.urdf"):
        if file.is_file():
            return file
    raise BadInput(f"{path}: this folder has no model.sdf. Give the model's SDF or URDF file.")


def version_of(written: str | None) -> tuple[int, ...]:
    return tuple(int(part[:9]) for part in (written or "").split(".") if part.isdecimal())
