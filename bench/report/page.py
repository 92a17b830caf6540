"""The parts of a page, which is one file and works offline. Text is escaped unless it is `Html`."""

import functools
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec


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
    return Html("".join(map(_markup, parts)))


def _markup(part: object) -> str:
    return part if isinstance(part, Html) else html.escape(str(part))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body), css="scroll")


def badge(word: str) -> Html:
    return tag("span", word, css=word)


def data_block(value: Any, **attributes: object) -> Html:
    """NaN becomes null, since JSON has no such number."""
    text = msgspec.json.encode(value, enc_hook=_plain).decode().replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", **attributes)


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, str) else value.tolist()


def asset(name: str, package: str = "bench.report") -> Html:
    return Html(files(package).joinpath(name).read_text(encoding="utf-8"))


def _with_navigation(body: Sequence[object]) -> list[object]:
    """Each h2 gets a link in a bar at the top."""
    parts: list[object] = []
    links: list[str] = []
    for part in body:
        if isinstance(part, Html) and part.startswith("<h2>"):
            name, title = f"part{len(links)}", Html(part.removeprefix("<h2>").removesuffix("</h2>"))
            links.append(tag("a", title, href=f"#{name}"))
            part = tag("h2", title, id=name)
        parts.append(part)
    return [tag("nav", tag("a", "Top", href="#"), *links), *parts] if len(links) > 1 else parts


@functools.cache
def _plotly() -> str:
    """From Plotly's package, which takes longer to import than a page does to write."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_bytes().decode()


def document(title: str, *body: object) -> str:
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        tag("title", title),
        tag("style", asset("page.css")),
    )
    # Joined once, since each `tag` around them would copy megabytes.
    opening = ('<!doctype html><html lang="en">', head, "<body>")
    parts = map(_markup, _with_navigation(body))
    scripts = ("<script>", _plotly(), "</script>", tag("script", asset("plots.js")))
    return "".join([*opening, *parts, *scripts, "</body></html>"])
