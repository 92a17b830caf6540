"""What a page hands to Plotly."""

import base64
import functools
import html
import json
import re

import numpy as np

PLOT = re.compile(
    r'((?:<span id="check\d+"[^>]*></span>)*)<h3[^>]*>([^<]*)</h3>'
    r'<div [^>]*class="plot"[^>]*></div><script[^>]*>(.*?)</script>'
)


@functools.lru_cache(maxsize=1)
def plots_in(page):
    """Each figure's `data` and `layout`, and the `anchors` that lead to it, by its title."""
    return {
        html.unescape(title): json.loads(figure) | {"anchors": re.findall(r'id="(\w+)"', anchors)}
        for anchors, title, figure in PLOT.findall(page)
    }


def points(plot, name):
    """The x and the y of the first trace that has this in its name."""
    trace = next(each for each in plot["data"] if name in each["name"])
    return [np.frombuffer(base64.b64decode(trace[axis]["bdata"]), "<f4") for axis in "xy"]


def legend(plot):
    return [trace["name"] for trace in plot["data"]]


def shaded(plot):
    """The start and end of each grey stretch."""
    paths = "".join(shape.get("path", "") for shape in plot["layout"].get("shapes", ()))
    return [(float(start), float(end)) for start, end in re.findall(r"M(.*?),0V1H(.*?)V0Z", paths)]
