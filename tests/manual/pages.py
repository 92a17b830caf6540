"""What the manual's pages tell a reader to type, or to save."""

import re
from typing import NamedTuple

from tests.support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK_OR_SPAN = re.compile(r"(?ms)^```(?P<language>\w*)\n(?P<block>.*?)^```$|`(?P<span>[^`\n]+)`")
# The paragraph before a block that is to be saved, such as "Save this as `mine.py`:".
SAVE_AS = re.compile(r"Save .* as `([\w.]+)`[^\n]*\n\n$")
PROGRAMS = ("tilthex ", "make ", "pytest ")


class Step(NamedTuple):
    kind: str  # "command", "mention", "file", or the language of any other block
    text: str
    name: str = ""  # of a file


def steps_of(page):
    """In the page's order. A mention is a command that stands inside a sentence."""
    text, steps = PAGES[page].read_text(), []
    for found in BLOCK_OR_SPAN.finditer(text):
        if found["span"]:
            steps += [Step("mention", found["span"])] if found["span"].startswith(PROGRAMS) else []
        elif saved := SAVE_AS.search(text[: found.start()]):
            steps.append(Step("file", found["block"], saved[1]))
        elif found["language"] in ("sh", "console"):
            lines = (line.removeprefix("$ ") for line in found["block"].splitlines())
            steps += [Step("command", line.partition("  #")[0].strip()) for line in lines]
        else:
            steps.append(Step(found["language"], found["block"]))
    return steps


def anchors_of(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```$", "", path.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
