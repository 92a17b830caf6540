"""Notices a user's own module that has the name of one of the bench's packages."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGES = ("hardware", "nodes", "plant", "scenarios")


def refuse_if_hidden() -> None:
    """A folder with no `__init__.py`, such as one of scenario files, hides nothing."""
    for name in PACKAGES:
        spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found == (Path(__file__).parents[1] / name / "__init__.py").resolve():
            continue
        own = found.parent if found.name == "__init__.py" else found
        message = (
            f"{own} hides tilthex-bench's own package `{name}`. "
            f"Rename yours, for example to my_{own.name}."
        )
        if sys.argv[:1] == ["-m"] or Path(sys.argv[0] if sys.argv else "").name == "tilthex":
            print(message, file=sys.stderr)
            sys.exit(2)
        raise ImportError(message, name=name)
