"""What the onboard computer must have installed, and the command that installs it."""

import importlib.metadata
import re
import shlex
import sys
from typing import Any

OLDEST_PYTHON = (3, 11)
LIBRARIES = {  # each with its oldest version, as in pyproject.toml
    "annotated-types": "0.6",
    "msgpack": "1.0.5",
    "msgspec": "0.19",
    "numba": "0.61",
    "numpy": "2.0",
    "pyzmq": "26",
    "setproctitle": "1.3.2",
}
COMPUTING = ("numba", "numpy")  # another version of these may round differently
NEW_VENV = "tilthex-env"  # in the home folder there, where ssh starts


def lacking(facts: dict[str, Any]) -> list[str]:
    """The libraries that are absent or too old."""
    have = facts["libraries"]
    return [name for name, oldest in LIBRARIES.items() if _numbers(have[name]) < _numbers(oldest)]


def describe_lack(facts: dict[str, Any]) -> str:
    have = facts["libraries"]
    names = (f"{name} ({have[name]} is too old)" if have[name] else name for name in lacking(facts))
    return f"{facts['python']} lacks {', '.join(names)}"


def remedy(facts: dict[str, Any], destination: str) -> str:
    """The command has a line to itself, to be copied."""
    python = shlex.quote(facts["python"])
    if facts["takes_packages"]:
        return (
            f"On {destination}, run:\n{python} -m pip install {_specified(lacking(facts), facts)}"
        )
    new, everything = f"{NEW_VENV}/bin/python", _specified(list(LIBRARIES), facts)
    return (
        f"That Python takes no packages from pip, so make a venv, and give --onboard-python {new} "
        f"from then on. Debian needs its package python3-venv for that. On {destination}, run:\n"
        f"{python} -m venv ~/{NEW_VENV} && ~/{new} -m pip install {everything}"
    )


def remedy_for_import(error: str, facts: dict[str, Any]) -> str:
    """For a user's code that failed there for want of a package that this machine has."""
    missing = re.search(r"No module named '(\w+)", error)
    packages = importlib.metadata.packages_distributions().get(missing[1]) if missing else None
    if not packages:
        return ""
    command = shlex.join([facts["python"], "-m", "pip", "install", packages[0]])
    return f"\nInstall it there: {command}"


def unlike_ours(facts: dict[str, Any]) -> list[str]:
    theirs = {name: facts["libraries"][name] for name in COMPUTING}
    return [f"{n} {v}" for n, v in theirs.items() if v != importlib.metadata.version(n)]


def _specified(names: list[str], facts: dict[str, Any]) -> str:
    """This machine's own versions are sure to exist only for the same Python."""
    specified = {name: f"{name}>={LIBRARIES[name]}" for name in names}
    if tuple(_numbers(facts["python_version"])[:2]) == sys.version_info[:2]:
        specified |= {n: f"{n}=={importlib.metadata.version(n)}" for n in COMPUTING if n in names}
    return shlex.join(specified.values())


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]
