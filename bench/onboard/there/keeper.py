"""The process that ssh starts. It unpacks a run, and however that ends, leaves nothing behind.

It is sent as text before anything is known to be installed, so it uses the standard library alone.
Its input is one parcel, and then single bytes. It prints a greeting, and leaves the rest of its
output to the process that it starts.
"""

import contextlib
import ctypes
import errno
import fcntl
import json
import os
import pickle
import select
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path
from typing import Any

GREETING = b"tilthex greets "  # a login script may print before it
LAST_WORDS = "tilthex onboard: "  # starts the line on stderr that says why it has ended
GAVE_UP = "it heard nothing over the network for too long, and left"
BEAT, END = b".", b"E"  # the other end lives; the flight is over
LENGTH = struct.Struct("!Q")  # of the parcel
RELEASE, FILES = "release", "files"  # in the run's folder
FIRST_SILENCE = 60.0  # s that it waits for the parcel, and then for the first beat
MOST_RUNS = 16  # of one user, at once
LONGEST_SCRATCH = 70  # bytes in the path of the folder for sockets
_PR_SET_CHILD_SUBREAPER = 36


def main(facts: dict[str, Any], address: str) -> None:
    """`address` is listened on only if ssh doesn't say by which address it came."""
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(f"{LAST_WORDS}it was told to terminate"))
    adopt_orphans()
    client, _, server, *_ = os.environ.get("SSH_CONNECTION", f"{address} 0 {address}").split()
    with contextlib.ExitStack() as held:
        greeting = facts | {"address": server, "client": client, "port": _reserve(server, held)}
        try:
            folder = _claim_folder(held)
            _greet(greeting | {"folder": str(folder)})
        except OSError as error:
            _greet(greeting | {"folder": ""})
            _read(LENGTH.size)  # by when the other end listens for last words
            sys.exit(_no_room(error))
        parcel = pickle.loads(zlib.decompress(_read(*LENGTH.unpack(_read(LENGTH.size)))))
        try:
            _unpack(parcel.pop("contents"), folder)
            scratch = _scratch(folder, held)
        except OSError as error:
            sys.exit(_no_room(error))
        held.callback(end_every_process)
        _keep(parcel, folder, scratch)


def _greet(greeting: dict[str, Any]) -> None:
    sys.stdout.buffer.write(b"\n" + GREETING + json.dumps(greeting).encode() + b"\n")
    sys.stdout.buffer.flush()


def _no_room(error: OSError) -> str:
    return (
        f"{LAST_WORDS}the run's files could not be written to its disk, in {_temporary()}: "
        f"{error.strerror}. Free some space there, or set TMPDIR there"
    )


def _temporary() -> str:
    """Not `gettempdir`, which would pass over a full disk for the user's home."""
    return os.environ.get("TMPDIR") or "/tmp"


def _reserve(address: str, held: contextlib.ExitStack) -> int:
    """A port that nothing else will be given. Nothing listens on it yet."""
    try:
        family, kind, _, _, place = socket.getaddrinfo(address, 0, type=socket.SOCK_STREAM)[0]
        reserved = held.enter_context(socket.socket(family, kind))
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(place)
    except OSError as error:
        sys.exit(f"{LAST_WORDS}it can't listen on {address}, where ssh came in: {error.strerror}")
    return int(reserved.getsockname()[1])


def _claim_folder(held: contextlib.ExitStack) -> Path:
    """The first of the user's own that no run holds, emptied of what a power cut left in it.

    Its name stays the same from run to run, because numba finds compiled code by the source's path.
    """
    for number in range(MOST_RUNS):
        folder = Path(_temporary(), f"tilthex-onboard-{os.getuid()}-{number}").absolute()
        with contextlib.suppress(FileExistsError):
            folder.mkdir(0o700)
        try:
            lock = os.open(folder, os.O_DIRECTORY | os.O_NOFOLLOW)
            held.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError, NotADirectoryError, FileNotFoundError):
            continue
        status = os.fstat(lock)
        if status.st_uid == os.getuid() and not status.st_mode & 0o077 and status.st_nlink:
            break
    else:
        raise OSError(errno.EBUSY, "no private folder could be made")
    held.callback(shutil.rmtree, folder, ignore_errors=True)
    for left in folder.iterdir():
        (shutil.rmtree if left.is_dir() else os.unlink)(left)
    return folder


def _scratch(folder: Path, held: contextlib.ExitStack) -> str:
    """For the run's sockets and temporary files."""
    if len(os.fsencode(scratch := folder / "tmp")) <= LONGEST_SCRATCH:
        scratch.mkdir()
        return str(scratch)
    elsewhere = tempfile.mkdtemp(prefix="tilthex-", dir="/tmp")
    held.callback(shutil.rmtree, elsewhere, ignore_errors=True)
    return elsewhere


def _read(size: int) -> bytes:
    """If the other end goes before it has sent so much, this one does too."""
    data = bytearray()
    while len(data) < size:
        if not select.select([0], [], [], FIRST_SILENCE)[0]:
            sys.exit(1)
        if not (more := os.read(0, min(size - len(data), 2**20))):
            sys.exit(0)
        data += more
    return bytes(data)


def _unpack(contents: dict[str, tuple[bytes, int, int]], folder: Path) -> None:
    """Each file keeps its time, by which numba knows that it is unchanged."""
    for name, (data, mode, changed_ns) in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        path.chmod(mode)
        os.utime(path, ns=(changed_ns, changed_ns))


def _keep(parcel: dict[str, Any], folder: Path, scratch: str) -> None:
    """Run the parcel's module on its job, until it ends or the other end goes or falls silent."""
    lifeline, flying = os.pipe()
    paths = [str(folder / RELEASE), *parcel["paths"], os.environ.get("PYTHONPATH")]
    settings = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "TMPDIR": scratch}
    settings |= {"PYTHONUNBUFFERED": "1", "OPENBLAS_NUM_THREADS": "1"}
    arguments = json.dumps([str(folder), lifeline, parcel["beside_the_plant"]])
    with open(ctypes.CDLL(None).memfd_create(b"job", 0), "w+b") as job:  # it holds a key
        job.write(parcel["job"])
        job.seek(0)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", parcel["module"], arguments],
            stdin=job,
            pass_fds=[lifeline],
            env=os.environ | settings,
        )
    deadline = time.monotonic() + FIRST_SILENCE
    with open(flying, "wb") as flight:
        while process.poll() is None:
            if select.select([0], [], [], 0.1)[0]:
                if not (heard := os.read(0, 4096)):
                    return
                deadline = time.monotonic() + parcel["silence"]
                if END in heard:
                    flight.close()
            elif time.monotonic() > deadline:
                sys.exit(LAST_WORDS + GAVE_UP)
    if code := process.returncode:
        how = f"exited with {code}" if code > 0 else f"was killed by signal {-code}"
        sys.exit(f"{LAST_WORDS}the bench's process there {how}")


def adopt_orphans() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_every_process() -> None:
    """Each one's children become this process's own as it dies, and are ended in their turn."""
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)
    while children := _children():
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        time.sleep(0.005)


def _children() -> list[int]:
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, IndexError):
            parent = (process / "stat").read_bytes().rpartition(b") ")[2].split()[1]
            if int(parent) == os.getpid():
                found.append(int(process.name))
    return found
