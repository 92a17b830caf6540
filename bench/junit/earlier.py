"""Takes back an earlier result. It is quick to import, so that this can be done first of all."""

import contextlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from bench.junit.document import Case, Status, Suite, as_xml
from bench.results.files import write_text
from nodes.errors import BenchFailure

FLAG = "--junit"
HEAD = 4096  # bytes, within which a JUnit file has shown what it is
OPENING = re.compile(r"\s*(?:(?:<\?[^>]*>|<!--(?:(?!-->).)*-->)\s*)*<testsuites?\b", re.DOTALL)
UNFINISHED = "It gave no verdict: it was refused or killed, or is still running. See its output."


def is_junit(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(OPENING.match(file.read(HEAD).decode("utf-8-sig", "replace")))
    return False


def write_error(path: Path, name: str, why: str) -> None:
    """If it can't be written, as on a full disk, then no file is better than an earlier one."""
    first, *rest = why.split("\n")
    suite = Suite(name, [Case("verdict", Status.ERROR, first, tuple(rest))], {})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, as_xml(suite))
    except (BenchFailure, OSError):
        with contextlib.suppress(OSError):
            if is_junit(path):
                path.unlink()


def withdraw(path: Path, name: str = "tilthex") -> None:
    """A file of any other kind is left alone."""
    if is_junit(path) and os.access(path, os.W_OK):
        write_error(path, name, UNFINISHED)


def withdraw_named_in(words: Sequence[str]) -> None:
    """From a command line that is still to be parsed, and may be refused."""
    if {"-h", "--help"} & set(words):
        return
    for word, following in zip(words, [*words[1:], ""], strict=True):
        flag, equals, value = word.partition("=")
        if flag == FLAG:
            withdraw(Path(value if equals else following))
