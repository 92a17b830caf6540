"""Starts the keeper on the onboard computer through the user's own ssh, and hands it a parcel."""

import contextlib
import inspect
import ipaddress
import json
import os
import pickle
import re
import select
import shlex
import signal
import subprocess
import time
import zlib
from collections.abc import Iterator
from typing import Any

from bench.flight.options import Onboard
from bench.onboard.requirements import LIBRARIES, OLDEST_PYTHON
from bench.onboard.there import facts, keeper
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.scheduling import TIMER_PRIORITY

LOGIN_SECONDS = 120.0  # with time to type a password
PARTING_SECONDS = 5.0  # for the far end to clear up
NOT_FOUND = (126, 127)  # a shell's exit status for a command that it can't run
TOO_OLD = 86  # ours, for a Python that is
# The terminal sends these to ssh too, which must outlive them to bring the recording back.
TERMINAL_SIGNALS = (signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
# Any Python can run this much. The rest comes on its standard input.
FIRST_LINE = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "sys.version_info < {oldest} and sys.exit({too_old}); exec(sys.stdin.read({size}))"
)
PROGRAM = """
facts, keeper = dict(__name__="facts"), dict(__name__="keeper")
exec({facts!a}, facts)
exec({keeper!a}, keeper)
keeper["main"](facts["gather"]({libraries!a}, {priority}), {address!a})
"""


class Session:
    """`facts` is the keeper's greeting. The three descriptors are ssh's own streams."""

    def __init__(self, onboard: Onboard, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout and process.stderr
        self.onboard, self._process = onboard, process
        self._streams = (process.stdin, process.stdout, process.stderr)
        self.input, self.output, self.errors = (stream.fileno() for stream in self._streams)
        self.facts: dict[str, Any] = {}
        self.pid = process.pid

    @property
    def is_this_machine(self) -> bool:
        return bool(self.facts["boot"]) and self.facts["boot"] == facts.this_boot()

    def greet(self, program: bytes) -> None:
        self._write(program, LOGIN_SECONDS)
        heard = {self.output: b"", self.errors: b""}
        unfinished, deadline = list(heard), time.monotonic() + LOGIN_SECONDS
        while not (found := re.search(b"\n" + keeper.GREETING + b"(.*)\n", heard[self.output])):
            left = max(0.0, deadline - time.monotonic())
            if not (unfinished and (ready := select.select(unfinished, [], [], left)[0])):
                raise BenchFailure(self._why_no_greeting(heard[self.errors]))
            for stream in ready:
                heard[stream] += (more := os.read(stream, 65_536))
                if not more:
                    unfinished.remove(stream)
        self.facts = json.loads(found[1])

    def hand_over(self, parcel: dict[str, Any]) -> None:
        """If the far end goes meanwhile, whoever reads from it next finds out why."""
        data = zlib.compress(pickle.dumps(parcel | {"beside_the_plant": self.is_this_machine}), 1)
        self._write(keeper.LENGTH.pack(len(data)) + data, keeper.FIRST_SILENCE)

    def let_go(self) -> None:
        """The far end clears up once no process here holds these."""
        for stream in self._streams:
            stream.close()

    def close(self) -> None:
        self.let_go()
        for ending in (self._process.terminate, self._process.kill):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(PARTING_SECONDS if self.facts else 0.2)
            ending()
        self._process.wait()

    def _write(self, data: bytes, patience: float) -> None:
        left = memoryview(data)
        os.set_blocking(self.input, False)
        with contextlib.suppress(BrokenPipeError):
            while left:
                if not select.select([], [self.input], [], patience)[1]:
                    raise BenchFailure(
                        f"the network took nothing to {self.onboard.destination} for "
                        f"{patience:g} s. Check the link."
                    )
                left = left[os.write(self.input, left) :]

    def _why_no_greeting(self, errors: bytes) -> str:
        where, python = self.onboard.destination, self.onboard.python
        said = " ".join(errors.decode(errors="replace").strip().splitlines()[-3:])[-500:]
        said = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", said).replace(keeper.LAST_WORDS, "").rstrip(".")
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        wanted = "Python {}.{} or later".format(*OLDEST_PYTHON)
        remedy = f"Install {wanted} there, with its venv module, and name it with --onboard-python."
        if self._process.returncode in NOT_FOUND:
            return f"{where} can't run {python} ({said}). {remedy}"
        if self._process.returncode == TOO_OLD:
            return f"On {where}, {python} is too old. {remedy}"
        said = said or (
            "no answer came" if self._process.returncode is None else "it gave no reason"
        )
        check = shlex.join([*ssh_command(), where, "true"])
        return f"{where} could not be reached: {said}. See that this works: {check}"


@contextlib.contextmanager
def connected(onboard: Onboard) -> Iterator[Session]:
    check(onboard)
    program = PROGRAM.format(
        facts=inspect.getsource(facts),
        keeper=inspect.getsource(keeper),
        libraries=list(LIBRARIES),
        priority=TIMER_PRIORITY + 1,
        address=_address_in(onboard.destination),
    ).encode()
    line = FIRST_LINE.format(oldest=OLDEST_PYTHON, too_old=TOO_OLD, size=len(program))
    command = [*ssh_command(), onboard.destination, f"{quoted(onboard.python)} -c '{line}'"]
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            preexec_fn=_deafen,
        )
    except OSError as error:
        raise BenchFailure(
            f"{command[0]}: {error.strerror}. Install OpenSSH's client, or correct TILTHEX_SSH."
        ) from None
    with contextlib.closing(Session(onboard, process)) as session:
        session.greet(program)
        yield session


def check(onboard: Onboard) -> None:
    """ssh would take a leading dash for an option, and may pass the name to a proxy's shell."""
    if not re.fullmatch(r"[\w\[:.][\w@.:%/\[\]+-]*", onboard.destination):
        raise BadInput(
            f"--onboard {onboard.destination!r} is no name that ssh takes. Give user@host, or a "
            "Host from its config. Options for ssh go in TILTHEX_SSH."
        )
    if not onboard.python or not onboard.python.isprintable():
        raise BadInput(f"--onboard-python {onboard.python!r} is no path. Give the interpreter's.")
    ssh_command()


def ssh_command() -> list[str]:
    try:
        return shlex.split(os.environ.get("TILTHEX_SSH", "")) or ["ssh", "-T"]
    except ValueError as error:
        raise BadInput(f"TILTHEX_SSH: {error}. Write it as you would in a shell.") from None


def quoted(path: str) -> str:
    """As text for the far end's shell, but for a leading `~/`. An `=` would make an assignment."""
    home = "~/" if path.startswith("~/") else ""
    return home + "'" + path.removeprefix(home).replace("'", "'\"'\"'") + "'"


def _address_in(destination: str) -> str:
    """For a TILTHEX_SSH that isn't ssh, and so doesn't tell the far end its address."""
    try:
        return str(ipaddress.ip_address(destination.rpartition("@")[2]))
    except ValueError:
        return "127.0.0.1"


def _deafen() -> None:
    """It stays in the foreground, to ask for a password. A shared connection would heed them."""
    signal.pthread_sigmask(signal.SIG_BLOCK, TERMINAL_SIGNALS)
    for number in TERMINAL_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
