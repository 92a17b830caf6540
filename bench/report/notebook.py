"""A page as the output of a notebook's cell."""

import html

from bench.report.page import Html, tag

# Without `allow-same-origin`, the page's scripts and ids can't meet the notebook's or each other's.
SANDBOX = "allow-scripts allow-downloads"
STYLE = "width:100%;height:760px;border:1px solid #d5dae0;background:#fff;resize:vertical"


def framed(page: str, caption: str) -> str:
    """The caption is all that shows in a notebook that isn't trusted."""
    source = page.replace("&", "&amp;").replace('"', "&quot;")
    frame = (
        f'<iframe title="{html.escape(caption)}" sandbox="{SANDBOX}" style="{STYLE}" '
        f'srcdoc="{source}"></iframe>'
    )
    return str(tag("div", tag("p", caption), Html(frame)))
