"""The file that `--junit` names. However the work ends, it doesn't hold an earlier verdict."""

import contextlib
import os
import time
from pathlib import Path
from typing import Self

from bench.junit import cases, earlier
from bench.junit.document import Suite, as_xml
from bench.results import guards
from bench.results.files import write_text
from bench.results.run import Run
from nodes.errors import BadInput, BenchFailure
from scenarios.named_files import files_behind
from scenarios.schema import Scenario
from scenarios.validation import as_table


class JunitFile:
    """A `with` block around the work. An error that ends the block is written as the result.

    `given` is the scenario or campaign as the user named it, and `folder` is for its results.
    """

    def __init__(self, path: Path, given: str | Path, folder: Path | None) -> None:
        self._path, self._given, self._folder = path, Path(given), folder
        self._began = time.monotonic()
        self._awaits_verdict = False

    def __enter__(self) -> Self:
        earlier.withdraw(self._path, self._given.stem)
        self._check(self._given)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error and self._awaits_verdict:
            earlier.write_error(self._path, self._given.stem, _in_words(error))

    def _check(self, *inputs: Path) -> None:
        path, self._awaits_verdict = self._path, False
        if self._is_kept_for_results() or _real(path) in map(_real, inputs):
            raise BadInput(
                f"--junit {path} would overwrite an input or a run's own file. Choose another."
            )
        guards.writable(path, *inputs, flag=earlier.FLAG)
        if guards.holds_something(path) and not earlier.is_junit(path):
            raise BadInput(
                f"--junit {path} would overwrite an input, or some other file that isn't JUnit "
                "XML. Choose another name."
            )
        self._awaits_verdict = True

    def check_against(self, scenario: Scenario, *others: Path) -> None:
        """The files that the scenario is made from are inputs too."""
        self._check(self._given, *files_behind(as_table(scenario)), *others)

    def leave_folder_empty(self) -> None:
        """A new campaign takes only an empty folder, and this file may be meant to go in it."""
        path = _real(self._path)
        if self._folder and (folder := _real(self._folder)) in path.parents:
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
                for between in path.parents[: path.parents.index(folder)]:
                    between.rmdir()

    def write_run(self, run: Run) -> None:
        self.write(cases.of_run(run))

    def write(self, suite: Suite) -> None:
        guards.writable(self._path, flag=earlier.FLAG)  # which makes its folder again
        write_text(self._path, as_xml(suite, time.monotonic() - self._began))
        self._awaits_verdict = False

    def _is_kept_for_results(self) -> bool:
        """Whether they are there already or still to come."""
        path, folder = _real(self._path), self._folder and _real(self._folder)
        if folder and not os.path.isdir(path) and path in (folder, *folder.parents):
            return True
        among_results = path.parent == folder or guards.holds_results(path.parent)
        return among_results and guards.names_a_result(path)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _in_words(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, BadInput):
        return f"Bad input: {error}"
    named = "" if isinstance(error, BenchFailure) else f"{type(error).__name__}: "
    return f"The bench failed: {named}{error}"
