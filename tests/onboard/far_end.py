"""An onboard computer for tests: an SSH server, and a fresh venv with what `doctor` asks for."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.onboard.sshd import Sshd
from tests.support import (
    ANY_TIMING,
    BRIEF,
    COMMAND,
    PATIENCE,
    Running,
    summary_of,
    wait_until,
)

BRIEFLY = [word for key, value in BRIEF.items() for word in ("--set", f"{key}={value}")]
BRIEFLY += ["--set", "checks=[]"]
LASTING = [*BRIEFLY, *ANY_TIMING, "--set", "reference.duration=100"]
# A login would drop these, and OpenBLAS would then choose other routines, which round differently.
SAME_BLAS = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}


class FarEnd:
    """`kept` lasts from test to test, so that the nodes compile there once."""

    def __init__(self, kept, tmp_path):
        self.kept, self.tmp_path = kept, tmp_path
        self.python, self.temporary = kept / "venv/bin/python", kept / "tmp"
        self.temporary.mkdir(parents=True, exist_ok=True)
        self.arguments = ["--onboard", Sshd.host, "--onboard-python", self.python]
        self.folder = tmp_path / "run"

    @contextlib.contextmanager
    def serving(self, prefix=(), network=None, **options):
        """On loopback, or at the far side of a network. Nothing may be left there afterwards."""
        self.here = network.here if network else []
        if network:
            options = {"address": network.there_address, "client_prefix": self.here, **options}
            prefix = [*network.there, *prefix]
        settings = {"TMPDIR": self.temporary, "XDG_CACHE_HOME": self.kept / "cache"} | SAME_BLAS
        with Sshd(self.tmp_path / "sshd", prefix=prefix, environment=settings, **options) as sshd:
            self.sshd, self.environment = sshd, os.environ | {"TILTHEX_SSH": sshd.ssh}
            self._install()
            home = set(sshd.folder.rglob("*"))
            yield self
            wait_until(lambda: not self.processes(), "the far end's processes to end")
            assert not list(self.temporary.iterdir()) and not sshd.listening()
            assert set(sshd.folder.rglob("*")) == home

    def processes(self):
        """By title. A connection's own sshd outlasts a link that was cut."""
        titles = {}
        for pid in self.sshd.processes():
            with contextlib.suppress(OSError):
                title = Path(f"/proc/{pid}/cmdline").read_text().strip("\0 ")
                titles["keeper" if "exec(sys.stdin" in title else title] = pid
        return {title: pid for title, pid in titles.items() if not title.startswith("sshd")}

    def command(self, *arguments, **options):
        words = [*self.here, *COMMAND, *arguments, *self.arguments]
        options |= {"capture_output": True, "text": True, "timeout": 4 * PATIENCE}
        done = subprocess.run(list(map(str, words)), env=self.environment, **options)
        done.output = done.stdout + done.stderr
        return done

    def fly(self, *arguments, **options):
        """The command's result, and the summary."""
        done = self.command(*arguments, "--out", self.folder, **options)
        assert (self.folder / "summary.json").exists(), done.output
        return done, summary_of(self.folder)

    def running(self, *arguments, **options):
        arguments = [*arguments, *self.arguments, "--out", self.folder]
        return Running(*arguments, prefix=self.here, env=self.environment, **options)

    def _install(self):
        if (installed := self.kept / "installed").exists():
            return
        subprocess.run([sys.executable, "-m", "venv", self.kept / "venv"], check=True)
        doctor = self.command("doctor")
        assert doctor.returncode == 3, doctor.output
        remedy = doctor.stdout.splitlines()[-1]
        pip = subprocess.run(remedy, shell=True, capture_output=True, text=True)
        if pip.returncode and "NewConnectionError" in pip.stderr:
            pytest.skip("there is no package index to make the far end's venv from")
        assert pip.returncode == 0, pip.stderr
        installed.touch()
