"""Which code made a recording. Releases can share a version number, so it is known by a digest."""

import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

CODE = "code"  # in a recording's metadata; the releases 0.1.0 and 0.2.0 left it out
ROOT = Path(__file__).parents[2]
# What decides the nodes' outputs for given inputs. The scenario is in the recording itself.
REPLAYED = ("nodes", "scenarios", "bench/flight")
DATA_FOLDERS = ("__pycache__", "examples", "files", "vehicles")


@functools.cache
def code_digest(root: Path = ROOT) -> str:
    """Of the sources' contents, so that a clone and a wheel made from it agree."""
    digest = hashlib.sha256()
    for folder in REPLAYED:
        for path in _sources(root / folder):
            with open(path, "rb", buffering=0) as file:
                digest.update(file.read())
    return digest.hexdigest()[:12]


def _sources(top: Path) -> Iterator[str]:
    """In a fixed order, and without the lock files and backups that editors leave."""
    for folder, inner, names in os.walk(top):
        inner[:] = sorted(n for n in inner if n.isidentifier() and n not in DATA_FOLDERS)
        for name in sorted(names):
            if name.endswith(".py") and name.removesuffix(".py").isidentifier():
                yield f"{folder}/{name}"
