"""The XML itself, in the part of the format that GitLab, Jenkins and GitHub's reporters share."""

import enum
import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

# What XML can't hold or a terminal would obey, and the bar by which reporters attach a file.
NOT_TEXT = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]|(?<=\[\[ATTACHMENT)\|"
)


class Status(enum.Enum):
    """Each but the first is the name of its element."""

    PASSED = "passed"
    FAILED = "failure"
    ERROR = "error"  # the bench, the hardware or the user's code failed
    SKIPPED = "skipped"


class Case(NamedTuple):
    name: str  # the same from one run to the next, since reporters follow a case by it
    status: Status
    message: str
    details: tuple[str, ...] = ()


class Suite(NamedTuple):
    name: str
    cases: list[Case]
    properties: dict[str, object]


def as_xml(suite: Suite, seconds: float = 0.0) -> str:
    """`seconds` is how long it all took."""
    count = Counter(case.status for case in suite.cases)
    totals = {
        "tests": len(suite.cases),
        "failures": count[Status.FAILED],
        "errors": count[Status.ERROR],
        "time": f"{seconds:.3f}",
    }
    began = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time.time() - seconds))
    root = Element("testsuites", _attributes(name="tilthex", **totals))
    about = _attributes(name=suite.name, **totals, skipped=count[Status.SKIPPED], timestamp=began)
    element = SubElement(root, "testsuite", about)
    if suite.properties:
        properties = SubElement(element, "properties")
        for name, value in suite.properties.items():
            SubElement(properties, "property", _attributes(name=name, value=value))
    element.extend(_case(suite.name, case) for case in _told_apart(suite.cases))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _case(suite: str, case: Case) -> Element:
    """The message is in the text too, since GitLab shows only that."""
    element = Element("testcase", _attributes(classname=suite, name=case.name, time=0))
    if case.status is Status.PASSED:
        said = SubElement(element, "system-out")
    else:
        said = SubElement(element, case.status.value, _attributes(message=case.message))
    said.text = _as_text("\n".join((case.message, *case.details)))
    return element


def _told_apart(cases: Iterable[Case]) -> Iterator[Case]:
    """Of two cases with one name GitLab keeps the first, which could hide a failure."""
    taken: set[str] = set()
    for case in cases:
        name, count = _as_text(case.name), 1
        while name in taken:
            count += 1
            name = f"{_as_text(case.name)} ({count})"
        taken.add(name)
        yield case._replace(name=name)


def _attributes(**values: object) -> dict[str, str]:
    return {name: _as_text(str(value)) for name, value in values.items()}


def _as_text(text: str) -> str:
    """A control character is spelt out, as TOML would spell it."""
    return NOT_TEXT.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
