"""Follows a page from top to bottom, in a folder that looks like a fresh clone."""

import os
import re
import shlex
import shutil
import subprocess
import sys

from tests.manual.pages import steps_of
from tests.support import ANY_TIMING, COMMAND, EXAMPLES, ROOT

PATIENCE = 1800  # s, for tuning on a busy machine
# Whether this machine keeps time is for `make test-realtime` to say. A flag stands in for the
# words that a reader types before an emulated motor turns.
TILTHEX = f"""#!/bin/sh
case "$*" in
    *"--clock fast"* | *"--clock lockstep"*) ;;
    "run "* | "hil "*) set -- "$@" {shlex.join(ANY_TIMING)} ;;
esac
case "$*" in *"--mode escs"* | *--spin*) set -- "$@" --props-off ;; esac
exec {shlex.join(COMMAND)} "$@"
"""
NOT_RUN = {
    r"pip install": "`.ci/run` installs the bench, and `.ci/check-wheel` its wheel",
    r"make (install|lint|test)|pytest ": "these are the tests themselves",
    r"(make|tilthex) benchmark": "it needs an idle machine",
    r"tilthex paper": "the README's `make paper` is that",
    r"tilthex (?!list|doctor|examples)(px4 )?\w+$": "it only names a command or a process",
    r"export TILTHEX_PX4": "it is set already, if there is a build",
}
MAY_FAIL_A_CHECK = (
    r"small_campaign",  # the wind is meant to break some of its flights
    r"tilthex doctor",  # which judges this machine
    r"px4 fly hover( --set vehicle.*)?$",  # as the page explains
)
NOT_OURS = r"/dev/tty|@hexa"  # a test must never reach a real port or another computer
FRAGMENTS = ("reference.ahead", "return {", "env.controller(policy)")  # of Python, from a class


class Reader:
    """`stand_ins` replace what only a real reader has, such as a port. None skips the command."""

    def __init__(self, folder, stand_ins=(), environment=os.environ):
        self.folder, self.stand_ins, self.said = folder, dict(stand_ins), {}
        shutil.copytree(EXAMPLES, folder / "examples")
        shutil.copy(ROOT / "Makefile", folder)
        (programs := folder / ".venv/bin").mkdir(parents=True)
        (programs / "tilthex").write_text(TILTHEX)
        (programs / "tilthex").chmod(0o755)
        for name in ("pyproject.toml", ".venv/bin/activate", ".venv/installed"):
            (folder / name).touch()
        self._environment = {**environment, "PATH": f"{programs}:{environment['PATH']}"}

    def follow(self, page):
        python = ""
        for step in steps_of(page):
            if step.kind == "file":
                (self.folder / step.name).write_text(step.text)
            elif step.kind == "python" and not any(part in step.text for part in FRAGMENTS):
                python += step.text
            elif step.kind == "command" or (step.kind == "mention" and step.text not in self.said):
                self.type(step.text)
        if python:
            tests = "".join(f"{name}()\n" for name in re.findall(r"def (test_\w+)", python))
            (self.folder / "page.py").write_text(python + tests)
            self.type(f"{sys.executable} page.py")

    def type(self, written):
        command = written
        for pattern, instead in self.stand_ins.items():
            if instead is None and re.search(pattern, command):
                return
            command = re.sub(pattern, instead or "", command)
        if any(re.match(pattern, command) for pattern in NOT_RUN):
            return
        assert not re.search(NOT_OURS, command), f"{command} needs a stand-in"
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=self.folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        self.said[written] = output = done.stdout + done.stderr
        may_fail = any(re.search(pattern, command) for pattern in MAY_FAIL_A_CHECK)
        assert done.returncode in ((0, 1) if may_fail else (0,)), f"{command}\n{output}"
        assert "Traceback" not in output, f"{command}\n{output}"
