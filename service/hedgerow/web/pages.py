"""Putting a page together in one piece, so that it loads nothing from anywhere."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

_PANELS = "history.js", "lifts.js", "portfolio.js", "activity.js", "session.js"


def dashboard() -> str:
    return _page("Hedgerow", [*_PANELS, "dashboard.js"], connect="'self'", data=None)


def report(data: dict[str, Any]) -> str:
    return _page("Hedgerow backtest", ["fans.js", "report.js"], connect="'none'", data=data)


def _read(*names: str) -> str:
    return "\n".join(files("hedgerow.web").joinpath(name).read_text("utf-8") for name in names)


def _page(title: str, own: list[str], connect: str, data: Any) -> str:
    licence = f"/* uPlot\n{_read('vendor/uPlot.LICENSE')}*/\n"
    script = licence + _read(
        "vendor/uPlot.iife.min.js", "elements.js", "charts.js", "tree.js", *own
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(_read("page.html")).substitute(
        title=title,
        # Only this script may run, whatever finds its way into the page.
        policy=f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        f"img-src data:; base-uri 'none'; connect-src {connect}",
        style=_read("vendor/uPlot.min.css", "page.css"),
        data=json.dumps(data).replace("<", "\\u003c"),
        script=script,
    )
