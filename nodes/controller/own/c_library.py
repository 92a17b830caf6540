"""Loads a user's shared library. Only a process that may crash should do that."""

import ctypes
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nodes.controller.own.c_types import OLDEST_VERSION, VERSION, CVariable, CVehicle
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.model.vehicle import Vehicle

BUILD = "cc -shared -fPIC -O2 law.c -o law.so -lm"
MOST_ROWS = 256
LINE_BUFFERED = 1


class CLibrary:
    """`parameters` and `signals` are arrays over the library's own variables."""

    def __init__(self, path: str) -> None:
        self._path = path
        if not Path(path).is_file():
            raise BadInput(f"controller.library: there is no file {path}. Build it: {BUILD}")
        try:
            self._library = ctypes.CDLL(str(Path(path).resolve()))
        except OSError as error:
            raise BadInput(f"controller.library: {error}. Build it here, as in: {BUILD}") from None
        for name in ("tilthex_version", "tilthex_init", "tilthex_step"):
            if not hasattr(self._library, name):
                raise BadInput(
                    f"{path} has no {name}. Include tilthex.h, and define tilthex_init and "
                    "tilthex_step as it declares them."
                )
        if not OLDEST_VERSION <= (version := self._library.tilthex_version()) <= VERSION:
            raise BadInput(
                f"{path} was built with version {version} of tilthex.h, and this release has "
                f"version {VERSION}. Build it again with the header from `tilthex examples`."
            )
        self.step = self._library.tilthex_step
        self.parameters = dict(self._table("tilthex_parameters"))
        self.signals = dict(self._table("tilthex_signals"))

    def start(self, vehicle: Vehicle, parameters: dict[str, Any]) -> None:
        libc = ctypes.CDLL(None)  # so that what it printed before a crash isn't lost
        libc.setvbuf(ctypes.c_void_p.in_dll(libc, "stdout"), None, LINE_BUFFERED, 0)
        for name, value in parameters.items():
            self._set(name, value)
        self._vehicle = CVehicle.of(vehicle)  # kept, since the library may keep its address
        if status := self._library.tilthex_init(ctypes.byref(self._vehicle)):
            raise BadInput(f"{self._path}: tilthex_init returned {status}, and not 0. See why.")

    def _set(self, name: str, value: Any) -> None:
        if name not in self.parameters:
            raise BadInput(
                f"controller.parameters.{name} is not in the tilthex_parameters of {self._path}. "
                f"It has: {', '.join(self.parameters) or 'none'}."
            )
        variable, given = self.parameters[name], np.array(value, object).ravel().tolist()
        if len(given) != len(variable) or not all(isinstance(n, int | float) for n in given):
            wanted = "a number" if len(variable) == 1 else f"a list of {len(variable)} numbers"
            raise BadInput(f"controller.parameters.{name} is {value!r}. Give {wanted}.")
        variable[:] = given

    def _table(self, symbol: str) -> Iterator[tuple[str, Array]]:
        if not hasattr(self._library, symbol):
            return
        rows = ctypes.pointer(CVariable.in_dll(self._library, symbol))
        for row in (rows[i] for i in range(MOST_ROWS + 1)):
            if row.name is None:
                return
            if not row.values or row.count < 1:
                break
            yield row.name.decode(errors="replace"), np.ctypeslib.as_array(row.values, (row.count,))
        raise BadInput(
            f"{self._path}: each row of {symbol} needs a name, an address and a count of 1 or "
            f"more. End it with a row of zeros, within {MOST_ROWS} rows."
        )
