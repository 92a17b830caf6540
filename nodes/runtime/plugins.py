"""Loads the classes that users name in a scenario, and reports how they fail."""

import contextlib
import copy
import importlib
import importlib.util
import inspect
import signal
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from nodes.errors import BadInput
from nodes.runtime.alarm import fault

PACKAGES = ("bench", "hardware", "nodes", "plant", "scenarios")
_PACKAGE = str(Path(__file__).parents[1])
_OUR_FRAMES = (_PACKAGE, f"{Path(_PACKAGE).with_name('bench')}/", "<frozen")
USERS_ERRORS = (Exception, SystemExit)  # or a `sys.exit()` would end the bench as if it had passed

IN_MEMORY = "in memory"  # where a class or object is that was handed to `bench.run`
_lent: dict[str, Any] = {}
_copying = False
_loaded: set[str] = set()


class Failed(Exception):
    """A user's code has failed in a way that leaves no traceback here. The text says it all."""

    def __init__(self, text: str, shown: bool = False) -> None:
        super().__init__(text)
        self.shown = shown  # whether another process has printed it


def any_loaded() -> bool:
    """Whether a user's code has run in this process, and may have left state in it."""
    return bool(_loaded)


def any_lent() -> bool:
    return bool(_lent)


@contextlib.contextmanager
def lent(own: Any) -> Iterator[str]:
    """Gives a name for a class or an object, by which this process alone can build it."""
    name = f"{IN_MEMORY} {len(_lent) + 1}:{getattr(own, '__name__', type(own).__name__)}"
    _lent[name] = own
    try:
        yield name
    finally:
        del _lent[name]


@contextlib.contextmanager
def copies() -> Iterator[None]:
    """Objects that were lent are copied meanwhile, so that a trial leaves their state alone."""
    global _copying
    _copying = True
    try:
        yield
    finally:
        _copying = False


def _borrow(name: str) -> Any:
    if name not in _lent:
        raise BadInput(
            f'"{name}" was handed to bench.run, and is gone. Name its file, as "file.py:Class".'
        )
    own = _lent[name]
    if isinstance(own, type) or inspect.isfunction(own):
        return own
    try:
        instance = copy.deepcopy(own) if _copying else own
    except USERS_ERRORS as error:
        raise BadInput(
            f"{name} can't be copied for the test of stability ({error}). Pass its class, or "
            'set expect.stability = "untested".'
        ) from None
    return lambda *_, **__: instance


def load(name: str) -> Any:
    """The object named by `file.py:Name` or `package.module:Name`."""
    _loaded.add(name)
    if name.startswith(IN_MEMORY):
        return _borrow(name)
    where, _, attribute = name.rpartition(":")
    if not where:
        raise BadInput(f'"{name}" names no class. Write it as "file.py:Class".')
    if where.endswith(".py") and not Path(where).is_file():
        raise BadInput(f"{where}: there is no such file. Check the path.")
    try:
        module = _run_file(Path(where)) if where.endswith(".py") else importlib.import_module(where)
    except USERS_ERRORS as error:
        raise BadInput(
            f"{where} could not be imported.\n{users_traceback(error)}{_clash(where)}"
        ) from None
    if not hasattr(module, attribute):
        known = ", ".join(key for key, value in vars(module).items() if callable(value))
        raise BadInput(
            f"{where} has no {attribute}. It has: {known or 'nothing to call'}.{_clash(where)}"
        )
    return getattr(module, attribute)


def build(name: str, method: str, *arguments: Any, **parameters: Any) -> Any:
    """An instance of the named class, which must have `method`."""
    kind = load(name)
    try:
        instance = kind(*arguments, **parameters)
    except USERS_ERRORS as error:
        raise BadInput(
            f"{name} could not be created.\n{users_traceback(error)}"
            + _clash(name.rpartition(":")[0])
        ) from None
    if not callable(getattr(instance, method, None)):
        raise BadInput(f"{name} has no method `{method}`. See docs/extending.md.")
    return instance


def _clash(where: str) -> str:
    """A hint, if the user's code has a neighbour that one of the bench's packages hides."""
    folder = Path(where).parent if where.endswith(".py") else Path()
    for name in PACKAGES if folder.resolve() != Path(_PACKAGE).parent.resolve() else ():
        for own in (folder / f"{name}.py", folder / name):
            if own != Path(where) and (own.is_file() or any(own.glob("*.py"))):
                return f"\n`import {name}` finds the bench's package, not {own}. Rename yours."
    return ""


def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"tilthex_user_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import its neighbours
    # Compiled afresh: cached bytecode misses an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def users_traceback(error: BaseException) -> str:
    """The traceback without the bench's own frames."""
    report = traceback.TracebackException.from_exception(error)
    own = [f for f in report.stack if not f.filename.startswith(_OUR_FRAMES)]
    report.stack = traceback.StackSummary.from_list(own)
    return "".join(report.format()).rstrip()


def alarm_for(role: str, error: BaseException) -> str:
    """Show the user's traceback, and give the alarm that lands the vehicle.

    Not every error is an Exception: a cancelled task and a panic in Rust aren't. So callers catch
    everything, and what may be a real Ctrl-C is raised again here.
    """
    if isinstance(error, KeyboardInterrupt) and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        raise error
    if isinstance(error, Failed):
        if not error.shown:
            print(f"Error: {error}.", file=sys.stderr, flush=True)
        return fault(str(error)).text[:300]
    print(users_traceback(error), file=sys.stderr, flush=True)
    said = str(error).encode(errors="backslashreplace").decode()  # a lone surrogate can't be sent
    return fault(f"your {role} failed with {type(error).__name__}: {said}").text[:300]
