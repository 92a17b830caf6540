"""The parts of a page, which is one file and works offline. Text is escaped unless it is `Html`."""

import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any


class Html(str):
    """Markup, as opposed to text."""


def tag(name: str, *children: object, **attributes: object) -> Html:
    """`css` stands for the attribute `class`."""
    pairs = "".join(
        f' {"class" if key == "css" else key}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body), css="scroll")


def badge(word: str) -> Html:
    return tag("span", word, css=word)


def data_block(value: Any, **attributes: object) -> Html:
    text = json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", **attributes)


def asset(name: str, package: str = "bench.report") -> Html:
    return Html(files(package).joinpath(name).read_text(encoding="utf-8"))


def _with_navigation(body: Sequence[object]) -> list[object]:
    """Each h2 gets a link in a bar at the top."""
    parts: list[object] = []
    links: list[str] = []
    for part in body:
        if isinstance(part, Html) and part.startswith("<h2>"):
            links.append(tag("a", Html(part[4:-5]), href=f"#part{len(links)}"))
            part = Html(f'<h2 id="part{len(links) - 1}">{part[4:]}')
        parts.append(part)
    return [tag("nav", tag("a", "Top", href="#"), *links), *parts] if len(links) > 1 else parts


def document(title: str, *body: object) -> str:
    from plotly.offline import get_plotlyjs

    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        tag("title", title),
        tag("style", asset("page.css")),
    )
    scripts = (tag("script", Html(get_plotlyjs())), tag("script", asset("plots.js")))
    return "<!doctype html>" + tag(
        "html", head, tag("body", *_with_navigation(body), *scripts), lang="en"
    )
