"""The report's account of PX4's parameters: whose each was, and which were left out."""

from typing import Any

from bench.report.page import Html, table, tag
from bench.results import px4_wording


def px4_section(summary: dict[str, Any]) -> list[Html]:
    px4 = summary.get("px4", {})
    if not (parameters := px4.get("parameters")):
        return []
    gains = {name: row for name, row in parameters.items() if row["gain"]}
    others = {name: row for name, row in parameters.items() if not row["gain"]}
    parts = [
        tag("h2", "PX4"),
        *(tag("p", line) for line in px4_wording.log_lines(summary)),
        tag("h3", "Gains"),
        _parameters(gains),
    ]
    if px4.get("mode") == "fullpose":
        parts.append(tag("p", px4_wording.NO_POSITION_LOOP))
    parts.append(
        _folded(f"The other parameters that were set ({len(others)})", _parameters(others))
    )
    if left_out := px4_wording.left_out_by_reason(px4):
        parts.append(tag("h3", "Left out of your file"))
    for reason, rows in left_out.items():
        cells = ((row["name"], _number(row["value"]), row["source"]) for row in rows)
        parts.append(_folded(f"{reason} ({len(rows)})", table(("name", "value", "from"), cells)))
    return parts


def _parameters(rows: dict[str, Any]) -> Html:
    def cells(name: str, row: dict[str, Any]) -> tuple[str, ...]:
        whose = px4_wording.WHOSE[row["whose"]]
        return name, _number(row["value"]), whose, _number(row["default"]), row.get("source", "")

    headings = ("name", "flown", "whose", "PX4's default", "from")
    return table(headings, (cells(name, row) for name, row in rows.items()))


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, int) else f"{value:.6g}"


def _folded(title: str, content: Html) -> Html:
    return tag("details", tag("summary", title), content)
