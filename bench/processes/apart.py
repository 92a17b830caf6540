"""Runs a function in a process of its own, so that a user's code in it can leave nothing behind.

The process is a fork, which takes milliseconds. But a fork inherits whatever state the user's code
has here already, and loses every thread, which can hang a library that keeps a pool of them. So a
process that has either asks a clean stand-in to fork for it.
"""

import contextlib
import gc
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

from nodes.errors import BadInput, BenchFailure
from nodes.runtime import plugins
from nodes.runtime.scheduling import die_with_parent

Argument = TypeVar("Argument")
Result = TypeVar("Result")
STILL_WORKING = b""


class Lost(BenchFailure):
    """The process hung or died."""


class Hung(Lost):
    """It made no progress."""


class _Job(NamedTuple):
    work: Callable[[Any], Any]
    argument: Any
    patience: float
    prepare: Callable[[], None] | None
    quiet: bool


_to_parent: Connection | None = None  # in a process that is apart


def apart(
    work: Callable[[Argument], Result],
    argument: Argument,
    patience: float = math.inf,
    prepare: Callable[[], None] | None = None,
    quiet: bool = True,
) -> Result:
    """What `work(argument)` returns or raises. All of these must pickle.

    It is `Lost` after `patience` seconds without a result or a call to `still_working`.
    `prepare` loads what every such process needs, once. With `quiet`, nothing is printed.
    """
    job = _Job(work, argument, patience, prepare, quiet)
    clean = not plugins.any_loaded() and not has_threads()
    # An object that was handed to `bench.run` is in this process alone.
    answer = _fork(job) if clean or plugins.any_lent() else _stand_in.ask(job)
    result, error = pickle.loads(answer)
    if error:
        raise error
    return cast(Result, result)


def still_working() -> None:
    """Call it now and then in long work. It does nothing in a process that isn't apart."""
    if _to_parent:
        _to_parent.send_bytes(STILL_WORKING)


def has_threads() -> bool:
    return len(os.listdir("/proc/self/task")) > 1


def _failure(error: Exception) -> bytes:
    return pickle.dumps((None, error))


def _fork(job: _Job) -> bytes:
    if job.prepare:
        job.prepare()
    ours, theirs = Pipe(duplex=False)
    sys.stdout.flush()  # or both processes would print what is waiting
    sys.stderr.flush()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if pid == 0:
        _work(job, theirs)
    theirs.close()
    try:
        while ours.poll(None if job.patience == math.inf else job.patience):
            if (answer := ours.recv_bytes()) != STILL_WORKING:
                return answer
        return _failure(Hung(f"your code hung for {job.patience:g} s"))
    except (EOFError, OSError):
        return _failure(Lost("your code ended its process"))
    finally:
        ours.close()
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def _work(job: _Job, line: Connection) -> NoReturn:
    global _to_parent
    try:
        _to_parent = line
        die_with_parent()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C, and ends this
        if job.quiet:
            sys.stdout = sys.stderr = nowhere = open(os.devnull, "w")  # noqa: SIM115
            os.dup2(nowhere.fileno(), 1)
            os.dup2(nowhere.fileno(), 2)
        try:
            answer = pickle.dumps((job.work(job.argument), None))
        except (BadInput, BenchFailure) as error:
            answer = _failure(error)
        except Exception:
            answer = _failure(RuntimeError(f"in a process apart:\n{traceback.format_exc()}"))
        if not job.quiet:
            gc.collect()  # which closes any files that the user's code has left open
        sys.stdout.flush()
        line.send_bytes(answer)
    finally:
        os._exit(0)


class _StandIn:
    """A fresh interpreter that runs no user's code, and only forks. It ends when this one does."""

    def __init__(self) -> None:
        self.forget()
        os.register_at_fork(after_in_child=self.forget)

    def forget(self) -> None:
        self._turn = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None

    def ask(self, job: _Job) -> bytes:
        with self._turn:
            if not self._running or self._running[0].poll() is not None:
                self._running = self._start()
            process, line = self._running
            try:
                line.send((os.getcwd(), dict(os.environ), sys.path, pickle.dumps(job)))
                return line.recv_bytes()
            except BaseException as error:  # Ctrl-C too, which must not wait for the job
                process.kill()
                process.wait()
                if isinstance(error, EOFError | OSError):
                    raise Lost("the process that runs your code apart has died") from None
                raise

    @staticmethod
    def _start() -> tuple[subprocess.Popen[bytes], Connection]:
        ours, theirs = Pipe()
        with theirs:
            serve = f"from {__name__} import serve; serve({theirs.fileno()})"
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", serve],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        return process, ours


def serve(descriptor: int) -> None:
    """The stand-in's whole life."""
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    line = Connection(descriptor)
    with contextlib.suppress(EOFError, OSError):
        while True:
            folder, environment, paths, job = line.recv()
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            sys.path += [path for path in paths if path not in sys.path]
            line.send_bytes(_fork(pickle.loads(job)))
    os._exit(0)


_stand_in = _StandIn()
