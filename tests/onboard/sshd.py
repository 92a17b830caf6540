"""A real SSH server that stands in for the onboard computer."""

import os
import pwd
import shlex
import shutil
import socket
import struct
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from tests.onboard import reaper
from tests.support import PATIENCE, wait_until

SERVER = """\
ListenAddress [{address}]:{port}
HostKey "{folder}/host_key"
AuthorizedKeysFile "{folder}/authorized_keys"
PidFile "{folder}/sshd.pid"
UsePAM no
UseDNS no
PasswordAuthentication no
KbdInteractiveAuthentication no
StrictModes no
PermitUserRC no
SetEnv {environment}
"""
CLIENT = """\
Host {host}
    HostName {address}
    Port {port}
    User {user}
    IdentityFile "{folder}/client_key"
    IdentitiesOnly yes
    IdentityAgent none
    HostKeyAlias {host}
    UserKnownHostsFile "{folder}/known_hosts"
    GlobalKnownHostsFile /dev/null
    StrictHostKeyChecking yes
    UpdateHostKeys no
    BatchMode yes
    # The default, post-quantum exchange slows every login.
    KexAlgorithms curve25519-sha256
"""
TCP_LISTEN = "0A"  # a socket's state, as /proc/net/tcp writes it


def needs(*command):
    """Skip the test unless this command succeeds."""
    if not shutil.which(command[0]):
        pytest.skip(f"there is no {command[0]}")
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        pytest.skip(f"`{shlex.join(command)}` fails here: {done.stderr.strip()}")


class Sshd:
    """Lets this user log in, with keys and settings of its own in `folder`.

    `prefix` goes before sshd, and `client_prefix` before the trial login; `ssh` has neither.
    `client_address` is for an address that the client writes differently, as a link-local one.
    Leaving the block ends whatever the server started.
    """

    host = "hexa"

    def __init__(
        self,
        folder,
        address="127.0.0.1",
        prefix=(),
        client_prefix=(),
        environment=None,
        client_address=None,
    ):
        self.folder = Path(folder).resolve()
        self.prefix, self.client_prefix = prefix, client_prefix
        self.port = free_port()
        self.ssh = shlex.join(["ssh", "-F", str(self.folder / "ssh_config")])
        self.folder.mkdir(parents=True, exist_ok=True)
        self._configure_server(address, environment or {})
        self._configure_client(client_address or address)

    def __enter__(self):
        sshd = shutil.which("sshd") or shutil.which("/usr/sbin/sshd")
        if not (sshd and shutil.which("ssh")):
            pytest.skip("there is no sshd or no ssh")
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)  # its privilege separation folder
        self._make_keys()
        with ExitStack() as on_failure:
            self._start(sshd)
            on_failure.push(self)
            self.listener = wait_until(self._listener, "sshd to listen")
            self._try_login()
            on_failure.pop_all()
        return self

    def __exit__(self, *_):
        self.reaper.communicate(b"\n", timeout=PATIENCE)

    def processes(self):
        """The live processes that came from logins, with each open connection's own sshd."""
        parent_of = reaper.parents()
        found = reaper.descendants(self.reaper.pid, parent_of)
        pid = self.listener
        while pid in found:  # a prefix that forks stays between the reaper and the listener
            found.remove(pid)
            pid = parent_of[pid]
        return found

    def listening(self):
        """The (address, port) pairs on which those processes listen by TCP."""
        found = set()
        for pid in self.processes():
            with suppress(OSError):  # it has just ended, or is an sshd, which hides its files
                found.update(listening_of(pid))
        return sorted(found)

    def _configure_server(self, address, environment):
        # Bash reads its rc files under sshd only if it takes itself for the outermost shell.
        # Other shells look for theirs in HOME.
        environment = {"SHLVL": 1, "HOME": self.folder, **environment}
        settings = " ".join(shlex.quote(f"{name}={value}") for name, value in environment.items())
        (self.folder / "sshd_config").write_text(
            SERVER.format(address=address, port=self.port, folder=self.folder, environment=settings)
        )

    def _configure_client(self, address):
        (self.folder / "ssh_config").write_text(
            CLIENT.format(
                host=self.host,
                address=address.replace("%", "%%"),  # ssh expands a single one
                port=self.port,
                user=pwd.getpwuid(os.geteuid()).pw_name,
                folder=self.folder,
            )
        )

    def _make_keys(self):
        (self.folder / "authorized_keys").write_text(new_key(self.folder / "client_key"))
        (self.folder / "known_hosts").write_text(f"{self.host} {new_key(self.folder / 'host_key')}")

    def _start(self, sshd):
        (self.folder / "sshd.pid").unlink(missing_ok=True)
        server = [*self.prefix, sshd, "-D", "-e", "-f", self.folder / "sshd_config"]
        with (self.folder / "sshd.log").open("w") as log:
            self.reaper = subprocess.Popen(
                [sys.executable, "-I", reaper.__file__, *server],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # so that it outlives a Ctrl-C, and tidies up
            )

    def _listener(self):
        """Its pid, which sshd writes once it listens."""
        pid_file = self.folder / "sshd.pid"
        if pid_file.exists() and (pid := pid_file.read_text()):
            return int(pid)
        if self._log():  # until then, the reaper may not have started it yet
            running = reaper.descendants(self.reaper.pid, reaper.parents())
            assert running, f"sshd didn't start:\n{self._log()}"
        return None

    def _try_login(self):
        login = [*self.client_prefix, *shlex.split(self.ssh), "-n", self.host, "true"]
        done = subprocess.run(login, capture_output=True, text=True, timeout=PATIENCE)
        if done.returncode and os.geteuid() and "account is locked" in self._log():
            pytest.skip("this account is locked, so sshd lets nobody log in to it")
        assert done.returncode == 0, f"the trial login failed:\n{done.stderr}{self._log()}"
        wait_until(lambda: not self.processes(), "the trial login to end")

    def _log(self):
        return (self.folder / "sshd.log").read_text()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def new_key(path):
    """Make a pair of keys, and return the public one."""
    path.unlink(missing_ok=True)
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return path.with_suffix(".pub").read_text()


def listening_of(pid):
    files = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # it has just been closed
            files.add(os.readlink(descriptor))
    for table, family in [("tcp", socket.AF_INET), ("tcp6", socket.AF_INET6)]:
        for row in Path(f"/proc/{pid}/net/{table}").read_text().splitlines()[1:]:
            _, local, _, state, _, _, _, _, _, inode, *_ = row.split()
            if state == TCP_LISTEN and f"socket:[{inode}]" in files:
                address, port = local.split(":")
                # The kernel prints an address as 32-bit words, each in the host's byte order.
                words = struct.iter_unpack(">I", bytes.fromhex(address))
                packed = b"".join(struct.pack("=I", word) for (word,) in words)
                yield socket.inet_ntop(family, packed), int(port, 16)
