"""Reads XML within limits, into elements that know where they stand."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from nodes.errors import BadInput
from nodes.model.quantities import LARGEST, Array
from scenarios.text import read_text

MOST_BYTES, MOST_FILES, MOST_ELEMENTS = 5_000_000, 200, 100_000  # of a model, with all it includes
DEEPEST = 40  # elements within elements
LONGEST_LABEL = 40  # characters of a path, beyond which only its end is shown


class Element(ElementTree.Element):
    place: str  # the file, and the line or name

    def child(self, path: str) -> "Element | None":
        found = self.children(path)
        return found[0] if found else None

    def children(self, path: str) -> list["Element"]:
        return [each for each in self.findall(path) if isinstance(each, Element)]

    def word(self, path: str, default: str = "") -> str:
        return (self.findtext(path) or "").strip() or default

    def number(self, path: str, default: float) -> float:
        found = self.child(path)
        return default if found is None else float(found.numbers(1)[0])

    def numbers(self, count: int, attribute: str = "", default: str = "") -> Array:
        """From its text, or from an attribute."""
        written = ((self.get(attribute) if attribute else self.text) or "").strip() or default
        try:
            values = [float(word) for word in written.split()]
        except ValueError:
            values = []
        if len(values) != count or not all(abs(value) <= LARGEST for value in values):
            what = f"{attribute} of <{self.tag}>" if attribute else f"<{self.tag}>"
            wanted = "one finite number" if count == 1 else f"{count} finite numbers"
            raise BadInput(
                f'{self.place}: {what} is "{written[:60]}". Write {wanted}, with a point for '
                "decimals. If the file is a template, give what is made from it."
            )
        return np.array(values)

    def limit(self, attribute: str = "") -> float:
        """A joint's, which may be as large as it likes. NaN if it is no number."""
        try:
            return float((self.get(attribute, "0") if attribute else self.text) or "")
        except ValueError:
            return math.nan


def label_of(path: Path) -> str:
    return str(path) if len(str(path)) <= LONGEST_LABEL else "/".join(path.resolve().parts[-2:])


class Reader:
    """Counts all that one model reads against the limits."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        self._bytes = self._elements = 0

    def read(self, path: Path) -> Element:
        return self.parse(self.text(path), label_of(path))

    def text(self, path: Path) -> str:
        """Without comments or a declaration, since Gazebo takes those where XML forbids them."""
        if path.exists() and not path.is_file():
            raise BadInput(f"{path}: this is not a plain file. Give the model's SDF or URDF.")
        text = read_text(path, MOST_BYTES, fallback="cp1252")
        self.paths.append(path)
        self._bytes += len(text)
        if len(self.paths) > MOST_FILES or self._bytes > MOST_BYTES:
            raise BadInput(
                f"{path}: the model is over the limit of {MOST_FILES} files or "
                f"{MOST_BYTES / 1e6:g} MB, with what it includes. Leave out what isn't the vehicle."
            )
        return re.sub(r"(?s)<!--.*?(?:-->|\Z)|<\?xml\s[^<>]*>", _line_ends_of, text)

    def parse(self, text: str, label: str, numbered: bool = True) -> Element:
        """`numbered` is false for text that was generated, whose lines the user can't look up."""
        builder = ElementTree.TreeBuilder(element_factory=Element)
        parser, places = expat.ParserCreate(), [label]

        def start(tag: str, attributes: dict[str, str]) -> None:
            self._elements += 1
            place = f"{label}, line {parser.CurrentLineNumber}"
            if not numbered:
                place = f"{label}, {attributes['name']}" if "name" in attributes else places[-1]
            if len(places) > DEEPEST or self._elements > MOST_ELEMENTS:
                raise BadInput(
                    f"{place}: the model is over the limit of {MOST_ELEMENTS:,} elements, nested "
                    f"{DEEPEST} deep. Leave out what isn't the vehicle."
                )
            element = builder.start(tag, attributes)
            assert isinstance(element, Element)
            element.place = place
            places.append(place)

        def end(tag: str) -> None:
            builder.end(tag)
            places.pop()

        def refuse_entity(*_: object) -> None:
            raise BadInput(f"{label}: XML entities aren't read. Write out what they stand for.")

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
        parser.buffer_text = True
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise BadInput(
                f"{label}, line {error.lineno}: this is not valid XML: "
                f"{expat.ErrorString(error.code)}. Mend it, or check that the file is whole."
            ) from None
        root = builder.close()
        assert isinstance(root, Element)
        return root


def _line_ends_of(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")
