"""Starts child processes, hears from them, and leaves none behind."""

import contextlib
import ctypes
import fcntl
import json
import os
import pickle
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from bench.processes import keep_awake
from bench.processes.child import Child
from bench.results.pauses import HostEvidence, Pause
from nodes.errors import BenchFailure
from nodes.runtime import scheduling
from nodes.runtime.bus import private_folder
from nodes.runtime.scheduling import Placement
from nodes.runtime.supervisor_link import read_note, send_note

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MOST_CORES_AWAKE = 4
_MFD_CLOEXEC = 1


class ProcessGroup(contextlib.ExitStack):
    """`folder` is private, and holds the sockets until every one is connected."""

    def __init__(self, lowest_core: bool = False) -> None:
        super().__init__()
        self.folder = private_folder(self)
        self.core, self.other_cores = scheduling.claim_core(self, lowest_core)
        self.pids: dict[str, int] = {}
        self._lines: dict[str, socket.socket] = {}
        self._jobs: dict[str, BinaryIO] = {}
        self._children: list[Child] = []
        self._witnessed = self.enter_context(os.fdopen(memory_file("pauses"), "a+b"))
        fcntl.fcntl(self._witnessed, fcntl.F_SETFL, os.O_APPEND)  # several write to it
        # Unwound from the last: the nursery reaps the children and exits once its line closes.
        self._helpers = self.enter_context(contextlib.ExitStack())
        self._our_ends = self.enter_context(contextlib.ExitStack())
        self._their_ends = self.enter_context(contextlib.ExitStack())
        self.callback(self.kill_all)

    def on_loop(self, priority: int) -> Placement:
        return Placement((self.core,), priority)

    def off_loop(self) -> Placement:
        return Placement(self.other_cores)

    def add(
        self, name: str, module: str, lifeline: int | None = None, holds: Sequence[int] = ()
    ) -> None:
        """`holds` are descriptors that it keeps open while it lives."""
        self._lines[name], line = self._new_line()
        job, writing = os.pipe()
        self._their_ends.callback(os.close, job)
        self._jobs[name] = self._our_ends.enter_context(os.fdopen(writing, "wb"))
        self._children.append(Child(name, module, job, line, lifeline, holds))

    def start(self) -> None:
        """Start all who were added. Each waits for `assign`."""
        ours, theirs = self._new_line()
        entry = [sys.executable, "-P", "-m", "bench.processes.nursery"]
        with self._their_ends:
            self._helper(
                [*entry, str(theirs), self.folder, json.dumps(self._children)],
                pass_fds={theirs}.union(*(child.descriptors for child in self._children)),
                env=os.environ | ONE_THREAD,
            )
        if (note := read_note(ours)) is None:
            raise BenchFailure("the run's processes could not start. Try reinstalling the bench.")
        self.pids |= note["pids"]

    def assign(self, name: str, /, **arguments: Any) -> None:
        # Its death is noticed in `notes`.
        with contextlib.suppress(BrokenPipeError), self._jobs[name] as job:
            pickle.dump((sys.path, arguments), job)

    def keep_awake(self, every_core: bool = False, naps: bool = False) -> None:
        """Keep the loop's core from halting, or every core that serial data may come through."""
        family = [pid for child in self.pids.values() for pid in _with_descendants(child)]
        on_loop = [pid for pid in family if _cores_of(pid) == {self.core}]
        off_loop = [os.getpid(), *(pid for pid in family if pid not in on_loop)]
        cores = dict.fromkeys((self.core, *self.other_cores))
        flags = memory_file("spinning")
        self.callback(os.close, flags)
        os.ftruncate(flags, MOST_CORES_AWAKE)
        for place, core in enumerate(list(cores)[: MOST_CORES_AWAKE if every_core else 1]):
            job = {"core": core, "parent": os.getpid(), "pids": off_loop if place else on_loop}
            job |= {"flags": flags, "place": place, "naps": naps}
            command = [sys.executable, "-S", "-I", keep_awake.__file__, json.dumps(job)]
            # Linux may schedule a terminal's processes as one, with the shortest slice of any that
            # is runnable. So the recorder gives way only if the witness beside it does.
            with scheduling.giving_way() if place else contextlib.nullcontext():
                self.pids[f"witness {core}"] = self._helper(
                    command, stdout=self._witnessed, pass_fds=[flags]
                )

    def let_cores_halt(self) -> HostEvidence:
        for name in [name for name in self.pids if name.startswith("witness")]:
            self.kill(name)
        evidence = HostEvidence()
        self._witnessed.seek(0)
        for kind, core, *times in map(json.loads, self._witnessed.read().split(b"\n")[:-1]):
            if kind == "pause":
                seen = evidence.loop_core if core == self.core else evidence.other_cores
                seen.append(Pause(*times))
            elif core == self.core:
                evidence.crowded += (times[1] - times[0]) / 1e9
        return evidence

    def order(self, name: str, kind: str, **fields: Any) -> None:
        if name in self._lines:
            send_note(self._lines[name], kind, **fields)

    def running(self, *names: str) -> bool:
        return any(name in self._lines for name in names)

    def notes(self, seconds: float) -> Iterator[tuple[str, dict[str, Any]]]:
        """What the children say within this time. A child's last note is of the kind "gone"."""
        ready = select.select(list(self._lines.values()), [], [], seconds)[0]
        for name, line in list(self._lines.items()):
            if line in ready:
                if (note := read_note(line)) is None:
                    del self._lines[name]
                yield name, note or {"kind": "gone"}

    def signal(self, name: str, number: int) -> None:
        """Signal a child and all that it started. Until it is reaped, the id is still its own."""
        if name in self.pids:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pids[name], number)

    def kill(self, *names: str) -> None:
        """All at once: under SCHED_FIFO, one that spins can keep another from exiting."""
        for name in names:
            self.signal(name, signal.SIGKILL)
        for name in names:
            while name in self.pids and not _ended(self.pids[name]):
                time.sleep(0.001)
            self.pids.pop(name, None)

    def kill_all(self) -> None:
        self.kill(*self.pids)

    def remove_sockets(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _new_line(self) -> tuple[socket.socket, int]:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        return self._our_ends.enter_context(ours), self._their_ends.enter_context(theirs).fileno()

    def _helper(self, command: list[str], **options: Any) -> int:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0, **options)
        return self._helpers.enter_context(process).pid


def _with_descendants(pid: int) -> list[int]:
    family = [pid]
    with contextlib.suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in listing.read_text().split():
                family += _with_descendants(int(child))
    return family


def _cores_of(pid: int) -> set[int]:
    try:
        return os.sched_getaffinity(pid)
    except OSError:
        return set()


def _ended(pid: int) -> bool:
    """Its files, such as the serial port, close only with its last thread."""
    try:
        status = Path(f"/proc/{pid}/status").read_bytes()
    except OSError:
        return True
    return b"State:\tZ" in status and b"Threads:\t1\n" in status


def memory_file(name: str) -> int:
    """Its descriptor. conda's Python has no `os.memfd_create`."""
    return int(ctypes.CDLL(None).memfd_create(name.encode(), _MFD_CLOEXEC))


def pipe(held: contextlib.ExitStack) -> tuple[int, int]:
    """A pipe whose ends here close with `held`."""
    ends = os.pipe()
    for end in ends:
        held.callback(os.close, end)
    return ends
