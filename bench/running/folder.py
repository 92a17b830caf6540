"""Makes a run's folder, and puts in it what is known before the flight."""

import contextlib
import itertools
import os
import re
import shutil
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench.results.files import write_text
from bench.results.run import (
    MAIN_FILES,
    SCENARIO,
    TRAJECTORY,
)
from nodes.errors import BadInput
from scenarios.load import as_toml
from scenarios.plan import Plan
from scenarios.references import Recorded

LONGEST_NAME = 60  # characters of a scenario's name that go into its folder's


@contextlib.contextmanager
def new_folder(out: Path | None, name: str) -> Iterator[Path]:
    """A folder that holds no run. Bad input undoes it, so the same command can be tried again."""
    try:
        existed = out is not None and out.exists()
        folder = _dated(name) if out is None else _as_given(out)
    except OSError as error:
        raise BadInput(f"{out or 'runs'}: {error.strerror}. Choose another --out.") from None
    before = set(folder.iterdir())
    try:
        yield folder
    except BadInput:
        for path in set(folder.iterdir()) - before:
            (shutil.rmtree if path.is_dir() else os.unlink)(path)
        if not existed:
            folder.rmdir()
        raise


def _as_given(out: Path) -> Path:
    out.mkdir(parents=True, exist_ok=True)
    if taken := [name for name in MAIN_FILES if (out / name).exists()]:
        raise BadInput(f"{out} already holds {taken[0]}. Choose another --out.")
    if not os.access(out, os.W_OK):
        raise PermissionError(0, "Permission denied")
    return out


def _dated(name: str) -> Path:
    stem = time.strftime("%Y%m%d-%H%M%S-") + re.sub(r"[^\w.-]+", "_", name)[:LONGEST_NAME]
    Path("runs").mkdir(exist_ok=True)
    for count in itertools.count(1):
        folder = Path("runs", stem if count == 1 else f"{stem}-{count}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def save_scenario(plan: Plan, folder: Path) -> str:
    """A trajectory is copied in, so that the folder alone repeats the run."""
    scenario = plan.scenario
    if isinstance(scenario.reference, Recorded):
        source, copy = Path(scenario.reference.file), folder / TRAJECTORY
        if copy.exists() and not copy.samefile(source):
            raise BadInput(f"{folder} already holds {TRAJECTORY}. Choose another --out.")
        if not copy.exists():
            (shutil.copytree if source.is_dir() else shutil.copyfile)(source, copy)
        scenario = replace(scenario, reference=replace(scenario.reference, file=TRAJECTORY))
    write_text(folder / SCENARIO, text := as_toml(scenario))
    return text
