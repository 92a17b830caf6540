"""Expands a xacro file with the `xacro` library, which is kept from running or fetching anything.

Four of its functions are replaced while it works: those that open files, evaluate `${…}` and
`$(…)`, and warn. Two more are counted against limits.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest import mock
from xml.dom import minidom

import xacro

from bench.importing import expressions
from bench.importing.elements import MOST_BYTES, Element, Reader, label_of
from bench.importing.folders import find_folder
from nodes.errors import BadInput

MOST_STEPS = 100_000  # elements and texts that are expanded; RotorS's Firefly takes about 1,300
# Arguments that a launch file gives, and that can't change the vehicle's figures by a number.
SWITCH = re.compile(r"(enable|use|wait|with|has|is|debug|verbose)(_.*)?")
NAMING = re.compile(r"(.*_)?(namespace|ns|prefix|name|file|topic)")
BY_HAND = "Mend it, or run `xacro` on it yourself and import the URDF"


def has_macros(root: Element) -> bool:
    return any(element.tag.startswith("xacro:") for element in root.iter())


class Expansion:
    def __init__(
        self, path: Path, arguments: Mapping[str, str], folders: Sequence[Path], reader: Reader
    ) -> None:
        self._path, self._arguments, self._folders, self._reader = path, arguments, folders, reader
        self._eval_all, self._eval_text = xacro.eval_all, xacro.eval_text
        self._steps = self._characters = 0
        self._assumed: dict[str, str] = {}
        self._used: set[str] = set()

    @property
    def notes(self) -> list[str]:
        found = []
        if self._assumed:
            taken = ", ".join(f"{name}={value}" for name, value in self._assumed.items())
            found.append(f"Assumed for xacro: {taken}. Give others with --arg NAME=VALUE.")
        if unused := sorted(self._arguments.keys() - self._used):
            found.append(f"{label_of(self._path)} has no use for --arg {', '.join(unused)}.")
        return found

    def expanded(self) -> Element:
        replaced = mock.patch.multiple(
            xacro,
            parse=self._parse,
            safe_eval=expressions.evaluate,
            eval_extension=self._substitute,
            warning=lambda *_, **__: None,
            eval_all=self._counted_element,
            eval_text=self._counted_text,
        )
        with replaced:
            try:
                file = str(self._path.resolve())
                text = xacro.process_file(file, mappings=dict(self._arguments), verbosity=0).toxml()
            except Exception as error:  # xacro lets through whatever an expression raises
                raise self._refusal(error) from None
        return self._reader.parse(text, label_of(self._path), numbered=False)

    def _refusal(self, error: BaseException) -> BadInput:
        cause = error
        while inner := getattr(cause, "exc", None):
            cause = inner
        if isinstance(cause, BadInput):
            return cause
        where = Path(xacro.filestack[-1]) if xacro.filestack else self._path
        said = " ".join(str(error).split())[:300]
        if isinstance(cause, RecursionError):
            said = "its macros or includes are nested too deeply, or lead back to themselves"
        return BadInput(f"{label_of(where)}: xacro can't be expanded: {said}. {BY_HAND}.")

    def _parse(self, _: None, filename: str) -> minidom.Document:
        if not Path(filename).exists():  # in the form by which xacro knows an optional include
            said = f"{filename} isn't there. If an argument names it, give --arg NAME=VALUE"
            xacro.filestack.pop()
            raise xacro.XacroException(said, exc=FileNotFoundError())
        text = self._reader.text(Path(filename))
        self._reader.parse(text, label_of(Path(filename)))  # for its limits and its errors
        return minidom.parseString(text)

    def _substitute(self, written: str) -> str:
        match written[2:-1].split():
            case ["arg", name]:
                return self._argument(name)
            case ["find", package]:
                if folder := find_folder(package, self._path, self._folders):
                    return str(folder.resolve())
                raise BadInput(
                    f"{label_of(self._path)}: it needs the package {package}, which wasn't found. "
                    "Give the folder that holds it with --model-path."
                )
            case ["dirname"]:
                return str(Path(xacro.filestack[-1]).parent)
            case ["optenv", _, *default]:
                self._assumed[written] = " ".join(default)
                return " ".join(default)
        raise ValueError(f"{written[:60]} depends on more than the files, and isn't run")

    def _argument(self, name: str) -> str:
        known = xacro.substitution_args_context["arg"]  # those given, and the file's defaults
        self._used.add(name)
        if name in known:
            return known[name]
        if not (SWITCH.fullmatch(name) or NAMING.fullmatch(name)):
            raise BadInput(
                f"{label_of(self._path)}: it needs the argument {name}. Give --arg {name}=VALUE."
            )
        model = self._path.name.partition(".")[0].removesuffix("_base")
        return self._assumed.setdefault(name, "false" if SWITCH.fullmatch(name) else model)

    def _counted_element(self, node: minidom.Element, *tables: Any) -> None:
        self._count(sum(len(getattr(child, "data", "")) for child in node.childNodes))
        self._eval_all(node, *tables)

    def _counted_text(self, text: str, symbols: Any) -> Any:
        value = expressions.bounded(self._eval_text(text, symbols))
        self._count(len(str(value)))
        return value

    def _count(self, characters: int) -> None:
        self._steps, self._characters = self._steps + 1, self._characters + characters
        if self._steps > MOST_STEPS or self._characters > 4 * MOST_BYTES:
            raise BadInput(
                f"{label_of(self._path)}: its macros expand to over the limit of {MOST_STEPS:,} "
                f"values or {4 * MOST_BYTES / 1e6:g} MB. Leave out what isn't the vehicle."
            )
