"""The environment variables that a user's code names, without which it might fly differently."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

# These describe a computer, so the far end keeps its own.
OF_THE_COMPUTER = re.compile(
    r"_|HOME|PATH|PWD|OLDPWD|USER|LOGNAME|SHELL|SHLVL|HOSTNAME|DISPLAY|TERM|TMPDIR|TEMP|TMP|LANG"
    r"|VIRTUAL_ENV|TILTHEX_(SSH|SUBSCRIBE|PUBLISH|SCENARIO)|(LC_|LD_|XDG_|SSH_|PYTHON|CONDA_).*"
)


def named_in(code: Iterable[Path]) -> dict[str, str]:
    """Those that are set here. The files are searched, since a binary can't be watched."""
    words: set[bytes] = set()
    for path in code:
        words.update(re.findall(rb"\w+", path.read_bytes()))
    return {
        name: value
        for name, value in os.environ.items()
        if os.fsencode(name) in words and not OF_THE_COMPUTER.fullmatch(name)
    }
