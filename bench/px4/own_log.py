"""Keeps the ULog that PX4 writes."""

import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.px4.link import Trouble
from bench.px4.process import Process
from nodes.errors import BadInput

ULOG = "px4.ulg"
PATIENCE = 10.0  # s


def check_room(folder: Path) -> None:
    if (folder / ULOG).exists():
        raise BadInput(f"{folder} already holds {ULOG}. Choose another --out.")


def keep(process: Process, folder: Path, tick: Callable[[], None]) -> dict[str, Any] | None:
    """What the summary says of it, or None if there is none. `tick` moves PX4's clock on."""
    if not process.logs():
        return None
    whole = process.status is None and _stop_logger(process, tick)
    shutil.move(process.logs()[-1], folder / ULOG)
    return {"file": ULOG, "whole": whole}


def _stop_logger(process: Process, tick: Callable[[], None]) -> bool:
    """A kill would lose what the logger hasn't written. It can stop only while time passes."""
    deadline = time.monotonic() + PATIENCE
    try:
        stopping = subprocess.Popen(
            process.command("logger", "stop"),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the bench
        )
    except OSError:
        return False
    try:
        while stopping.poll() is None and time.monotonic() < deadline:
            tick()
    except Trouble:
        return False
    finally:
        stopping.kill()
        stopping.wait()
    return stopping.returncode == 0
