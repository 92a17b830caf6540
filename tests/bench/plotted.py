"""What a page hands to Plotly."""

import html
import json
import re

PLOT = re.compile(
    r'<h3[^>]*>([^<]*)</h3><div [^>]*class="plot"[^>]*></div><script[^>]*>(.*?)</script>'
)


def plots_in(page):
    """Each figure's `data` and `layout`, by its title."""
    return {html.unescape(title): json.loads(figure) for title, figure in PLOT.findall(page)}


def legend(plot):
    return [trace["name"] for trace in plot["data"]]


def shaded(plot):
    """The start and end of each grey stretch."""
    paths = "".join(shape.get("path", "") for shape in plot["layout"].get("shapes", ()))
    return [(float(start), float(end)) for start, end in re.findall(r"M(.*?),0V1H(.*?)V0Z", paths)]
