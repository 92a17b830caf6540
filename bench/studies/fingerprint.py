"""Digests of everything that a campaign's results depend on, besides its own settings."""

import hashlib
from pathlib import Path
from typing import Any

from nodes.runtime.plugins import PACKAGES
from scenarios.named_files import files_behind

RELEASE = "the release of tilthex-bench"
ROOT = Path(__file__).parents[2]


def fingerprint(settings: Any) -> dict[str, str]:
    """For the release, and for each file that the settings name, or that those files name."""
    ours = (path for name in PACKAGES for path in sorted((ROOT / name).rglob("*")))
    found = {RELEASE: _digest(*(path for path in ours if path.suffix in (".py", ".toml")))}
    return found | {str(path): _digest(path) for path in files_behind(settings)}


def _digest(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:20]
