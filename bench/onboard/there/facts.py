"""What the onboard computer says of itself.

It is sent as text before anything is known to be installed, so it uses the standard library alone.
"""

import contextlib
import importlib.metadata
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

ELF_MACHINE = slice(18, 20)  # the bytes of a binary that name its processor


def gather(libraries: list[str], priority: int) -> dict[str, Any]:
    cores = sorted(os.sched_getaffinity(0))
    return {
        "name": platform.node(),
        "model": _text("/proc/device-tree/model"),
        "processor": _processor(),
        "machine": platform.machine(),
        "built_for": built_for(sys.executable),
        "cores": len(cores),
        "governor": _text(f"/sys/devices/system/cpu/cpu{cores[-1]}/cpufreq/scaling_governor"),
        "may_prioritise": _may_prioritise(priority),
        "boot": this_boot(),
        "python": sys.executable,
        "python_version": platform.python_version(),
        "takes_packages": _takes_packages(),
        "libraries": {name: _version(name) for name in libraries},
        **_temporary_space(),
    }


def this_boot() -> str:
    """Two ends that agree on it share a kernel, and so its processors."""
    return _text("/proc/sys/kernel/random/boot_id")


def built_for(path: str | Path) -> int:
    """The ELF number of a binary's processor; 0 for any other file."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        if (head := file.read(ELF_MACHINE.stop)).startswith(b"\x7fELF"):
            return int.from_bytes(head[ELF_MACHINE], "little")
    return 0


def _text(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""


def _processor() -> str:
    """On Arm the kernel gives only a part number, whose name `lscpu` knows."""
    described = _text("/proc/cpuinfo")
    if "model name" not in described and shutil.which("lscpu"):
        plain = os.environ | {"LC_ALL": "C"}
        described = subprocess.run(["lscpu"], capture_output=True, text=True, env=plain).stdout
    lines = (line.partition(":") for line in described.splitlines())
    names = [name.strip() for key, _, name in lines if key.strip().lower() == "model name"]
    return " and ".join(dict.fromkeys(names)) or platform.machine()


def _may_prioritise(priority: int) -> bool:
    policy, before = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except PermissionError:
        return False
    os.sched_setscheduler(0, policy, before)
    return True


def _takes_packages() -> bool:
    """Debian's own Python refuses `pip install`, and wants a venv."""
    managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    in_venv = sys.prefix != sys.base_prefix
    return importlib.util.find_spec("pip") is not None and (in_venv or not managed)


def _version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return ""


def _temporary_space() -> dict[str, Any]:
    try:
        disk = os.statvfs(os.environ.get("TMPDIR") or "/tmp")
    except OSError:
        return {"free_bytes": 0, "noexec": False}
    return {"free_bytes": disk.f_bavail * disk.f_frsize, "noexec": bool(disk.f_flag & os.ST_NOEXEC)}
