"""The files that a user's code writes during a run, which would otherwise be deleted with it."""

from collections.abc import Iterator
from pathlib import Path

CHUNK = 65_536  # bytes


class Written:
    """Make it before the code starts. `mirror` is the folder that holds the user's files."""

    def __init__(self, mirror: Path, working_folder: Path) -> None:
        self._mirror, self._working_folder = mirror, working_folder
        self._before = self._files()

    def chunks(self) -> Iterator[tuple[str, bytes]]:
        """Each with its file's name: from the working folder if it is in that, or else whole."""
        for path, status in self._files().items():
            if status != self._before.get(path):
                inside = path.is_relative_to(self._working_folder)
                name = str(path.relative_to(self._working_folder if inside else self._mirror))
                with path.open("rb") as file:
                    yield from ((name, chunk) for chunk in iter(lambda: file.read(CHUNK), b""))

    def _files(self) -> dict[Path, tuple[int, int]]:
        paths = (path for path in self._mirror.rglob("*") if "__pycache__" not in path.parts)
        files = {path: path.stat() for path in paths if path.is_file() and not path.is_symlink()}
        return {path: (status.st_mtime_ns, status.st_size) for path, status in files.items()}
