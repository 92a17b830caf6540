"""Packs this release, the user's files and the job for the keeper to unpack.

The user's files keep their whole paths, under one folder there, so they find one another.
"""

import os
import pickle
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.onboard import binaries
from bench.onboard.luggage import Luggage
from bench.onboard.ssh import Session
from bench.onboard.there import keeper
from bench.onboard.there.facts import built_for
from bench.onboard.there.job import Job
from bench.onboard.watching import RELEASE, is_the_users
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.network import Terminal
from nodes.runtime.plugins import PACKAGES
from scenarios.layers import CODE
from scenarios.load import as_toml
from scenarios.plan import Plan
from scenarios.references import Recorded

Contents = dict[str, tuple[bytes, int, int]]  # by path: the data, the mode and the time of change
PRIVATE = 0o600


def parcel_of(module: str, job: Any, silence: float) -> dict[str, Any]:
    """With this release alone. The keeper runs `module`, which reads `job`."""
    contents: Contents = {}
    for package in PACKAGES:
        for path in (RELEASE / package).rglob("*.py"):
            contents[f"{keeper.RELEASE}/{path.relative_to(RELEASE)}"] = _read(path)
    return {
        "module": module,
        "job": pickle.dumps(job),
        "contents": contents,
        "paths": [],
        "silence": silence,
    }


class Mirror:
    """The user's files as the onboard computer will have them."""

    def __init__(self, luggage: Luggage, session: Session) -> None:
        self.root = f"{session.facts['folder']}/{keeper.FILES}"
        self._luggage, self._session = luggage, session
        processor = session.facts["built_for"]
        self._sent = {path for path in luggage.files if not binaries.is_foreign(path, processor)}

    def parcel(
        self, plan: Plan, terminal: Terminal, patience: float | None, silence: float
    ) -> dict[str, Any]:
        """`patience` is None in lockstep."""
        moved = self._moved(plan)
        self._refuse_if_it_cannot_run(plan)
        job = Job(
            plan=moved,
            scenario_text=as_toml(moved.scenario),
            terminal=terminal,
            lockstep=patience is None,
            patience=patience,
            working_folder=self.root + os.getcwd(),
            folders=[f"{self.root}{path}" for path in self._luggage.folders],
            environment=self._there(self._luggage.environment),
            paths=[f"{self.root}{path}" for path in self._luggage.late_paths],
            sought={
                name: (binaries.places_there(name), self._if_absent(name))
                for name in self.unsent(plan)
            },
        )
        parcel = parcel_of("bench.onboard.there.agent", job, silence)
        parcel["contents"] |= {f"{keeper.FILES}{path}": _read(path) for path in self._sent}
        parcel["paths"] = [f"{self.root}{path}" for path in self._luggage.early_paths]
        return parcel

    def unsent(self, plan: Plan) -> list[str]:
        """The library or the program, if the onboard computer's own is to fly."""
        named = binaries.named_by(plan.scenario.controller)
        return [name for name in named if self._there(name) == name and name != sys.executable]

    def _refuse_if_it_cannot_run(self, plan: Plan) -> None:
        sent = set(binaries.named_by(plan.scenario.controller)) - set(self.unsent(plan))
        facts, where = self._session.facts, self._session.onboard.destination
        if facts["noexec"] and any(map(built_for, sent)):
            raise BenchFailure(
                f"On {where}, {Path(facts['folder']).parent} is mounted noexec, so a binary that "
                "is sent there can't run. Set TMPDIR there to another folder."
            )

    def _if_absent(self, name: str) -> str:
        machine = self._session.facts["machine"]
        if os.path.isfile(name) and is_the_users(Path(name)):
            return (
                f"{name} was built for another processor than its {machine}, and it has no file at "
                "that path. Build it there, and name it by its path there."
            )
        return f"there is no file {name} there, and none here to send. Check the path."

    def _there(self, value: Any) -> Any:
        """A setting, with each whole path of a file that is sent changed to its path there."""
        if isinstance(value, dict):
            return {key: self._there(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(self._there, value))
        if isinstance(value, str) and os.path.isabs(value):
            path = Path(os.path.normpath(value))
            return f"{self.root}{path}" if path in self._sent else value
        return value

    def _moved(self, plan: Plan) -> Plan:
        scenario = plan.scenario
        tables = {table: getattr(scenario, table) for table, _ in CODE}
        for table, key in CODE:
            where, colon, name = (getattr(tables[table], key) or "").rpartition(":")
            if colon:
                tables[table] = replace(tables[table], **{key: f"{self._there(where)}:{name}"})
        tables = {
            name: replace(table, parameters=self._there(table.parameters))
            for name, table in tables.items()
        }
        law = tables["controller"]
        words = [binaries.THIS_PYTHON if w == sys.executable else w for w in law.command or ()]
        tables["controller"] = replace(
            law, library=self._there(law.library), command=self._there(tuple(words)) or None
        )
        if isinstance(reference := scenario.reference, Recorded):
            tables["reference"] = replace(reference, file=self._there(reference.file))
        return replace(plan, scenario=replace(scenario, **tables))


def _read(path: Path) -> tuple[bytes, int, int]:
    try:
        status = path.stat()
        return path.read_bytes(), PRIVATE | status.st_mode & 0o100, status.st_mtime_ns
    except OSError as error:
        raise BadInput(f"--onboard: {path} can't be sent: {error.strerror}. Mend that.") from None
