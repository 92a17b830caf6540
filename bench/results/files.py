"""Writes a file whole or not at all, and keeps others' text in it as text."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from nodes.errors import BenchFailure


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which takes the file's place once it is complete."""
    special = path.exists() and not path.is_file()  # such as /dev/stdout
    draft = path if special else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        if not special:
            draft.replace(path)
    except OSError as error:
        raise BenchFailure(
            f"{path} could not be written: {error.strerror}. Mend that, and try again."
        ) from None
    finally:
        if not special:
            with contextlib.suppress(OSError):
                draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def one_line(text: str) -> str:
    """A name from outside can't end its line, and so can't become a setting."""
    return "".join(each if each.isprintable() else " " for each in text)


def comment(text: str) -> str:
    return f"# {one_line(text)}"
