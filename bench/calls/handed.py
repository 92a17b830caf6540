"""Gives a user's class or object a name by which a study's other processes can load it.

A class that they can import keeps its own name. Anything else, such as a notebook's class, is
pickled whole into a temporary folder, beside a small file of Python that unpickles it.
"""

import contextlib
import inspect
import keyword
import pickle
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from nodes.errors import BadInput
from nodes.runtime.plugins import IN_MEMORY, USERS_ERRORS
from scenarios.layers import CODE

CODE_KEYS = tuple(f"{table}.{name}" for table, name in CODE)
LOADER = f"import {__name__}\n\n{{name}} = {__name__}.unpickled(__file__)\n"


class Handed(contextlib.ExitStack):
    """The names last until its `with` block ends."""

    def __init__(self) -> None:
        super().__init__()
        self._lasting: dict[str, str] = {}  # for each temporary name, the one that results give

    @property
    def any_in_memory(self) -> bool:
        return bool(self._lasting)

    def named(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self.name(key, value) for key, value in settings.items()}

    def name(self, key: str, own: Any) -> Any:
        """The value of any other setting is left as it is."""
        if key not in CODE_KEYS or isinstance(own, str | Path | None):
            return own
        if _has_a_name(own):
            return f"{_where(sys.modules[own.__module__])}:{own.__qualname__}"
        name = getattr(own, "__name__", type(own).__name__)
        name = name if name.isidentifier() and not keyword.iskeyword(name) else "own"
        folder = self.enter_context(tempfile.TemporaryDirectory(prefix="tilthex-"))
        loader = Path(folder, f"handed_{len(self._lasting)}.py").resolve()
        loader.with_suffix(".pickle").write_bytes(_pickled(key, own))
        loader.write_text(LOADER.format(name=name), encoding="utf-8")
        self._lasting[f"{loader}:{name}"] = f"{IN_MEMORY} {len(self._lasting) + 1}:{name}"
        return f"{loader}:{name}"

    def lasting(self, value: Any) -> Any:
        """Text or plain data, with no temporary name in it."""
        if isinstance(value, dict):
            return {key: self.lasting(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(self.lasting, value))
        if isinstance(value, str):
            for temporary, name in self._lasting.items():
                value = value.replace(temporary, name)
        return value

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        super().__exit__(kind, error, trace)
        if isinstance(error, BadInput):
            error.args = self.lasting(error.args)


def is_an_object(own: Any) -> bool:
    """And so is built already, whatever `parameters` say."""
    return not (isinstance(own, str | Path | type | None) or inspect.isfunction(own))


def unpickled(loader: str) -> Any:
    """Each flight gets its own copy of an object, as it was when it was handed over."""
    pickled = Path(loader).with_suffix(".pickle").read_bytes()
    own = pickle.loads(pickled)
    return (lambda *_, **__: pickle.loads(pickled)) if is_an_object(own) else own


def _pickled(key: str, own: Any) -> bytes:
    kinds = own.__mro__ if isinstance(own, type) else (own, *type(own).__mro__)
    modules = {sys.modules.get(getattr(kind, "__module__", "")) for kind in kinds}
    with contextlib.ExitStack() as registered:
        for module in modules:
            is_new = module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            if module and is_new and not _can_be_imported(module):
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(own))
        except USERS_ERRORS as error:
            raise BadInput(
                f"{key} can't be sent to the processes that fly it ({error}). Pass a class that "
                'makes that in its __init__, or put it in a file and name it as "file.py:Class".'
            ) from None


def _where(module: ModuleType) -> str:
    """A file that only this script's own folder makes importable is named by its path.

    The command that repeats a failure wouldn't find it as a module.
    """
    file = Path(getattr(module, "__file__", None) or "").resolve()
    own_folders = (Path.cwd(), Path(sys.path[0]).resolve())
    stands_alone = file.name == f"{module.__name__}.py" and file.parent in own_folders
    return str(file) if stands_alone else module.__name__


def _has_a_name(own: Any) -> bool:
    module = sys.modules.get(getattr(own, "__module__", ""))
    if module is None or getattr(module, getattr(own, "__qualname__", ""), None) is not own:
        return False
    return _can_be_imported(module)


def _can_be_imported(module: ModuleType) -> bool:
    """By a new process. One that pytest has loaded from a test's path may not be."""
    if module.__name__ == "__main__":
        return False
    parts, folders, origin = module.__name__.split("."), None, None
    for count in range(1, len(parts) + 1):
        specs = (finder.find_spec(".".join(parts[:count]), folders) for finder in sys.meta_path)
        if (spec := next(filter(None, specs), None)) is None:
            return False
        folders, origin = spec.submodule_search_locations or [], spec.origin
    return origin in ("built-in", "frozen", getattr(module, "__file__", None))
