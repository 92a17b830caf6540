"""A vehicle's figures, from its flights.

    found = bench.identify(logs, vehicle, validate=None, out=None, ...)

`logs` are runs, their folders, or logs with an IMU and commands. `vehicle` is a bundled name or a
file, with the mass and geometry. `help(bench.identify.__wrapped__)` gives the other arguments.

This package can be called, because importing any part of it binds the name `bench.identify`. A
function of that name would be replaced.
"""

import importlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    @property
    def __wrapped__(self) -> Callable[..., Any]:
        from bench.calls.identify import identify

        return identify

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.__wrapped__)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        """By its name, as a function is pickled."""
        return importlib.import_module, (self.__name__,)


sys.modules[__name__].__class__ = _CallablePackage
