"""Assemble a page from the packaged scripts. It loads nothing, and may run nothing else."""

import base64
import hashlib
import html
import json
from importlib.resources import files

from coordinator.journal import History
from coordinator.report.view import run_view


def _read(name: str) -> str:
    return (files("coordinator.report") / "static" / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _document(title: str, body: str, entry: str, connect: str) -> str:
    style = _read("style.css")
    script = "\n".join(map(_read, ("elements.js", "charts.js", "decisions.js", "views.js", entry)))
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        f"img-src data:; connect-src {connect}"
    )
    return (
        f'<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{html.escape(title)}</title>\n'
        f"<style>{style}</style>\n</head>\n<body>\n{body}\n"
        f'<script type="module">{script}</script>\n</body>\n</html>\n'
    )


def render_report(*histories: History) -> str:
    """Of one run, or of two side by side."""
    views = [run_view(each) | {"id": each.folder and each.folder.name} for each in histories]
    data = json.dumps(views).replace("<", "\\u003c")
    body = (
        '<main id="run" class="report"><noscript>This needs JavaScript.</noscript></main>\n'
        f'<script type="application/json" id="view">{data}</script>'
    )
    return _document(f"{views[0]['title']}: zoslide report", body, "report.js", "'none'")


def render_page() -> str:
    return _document("zoslide", _read("page.html"), "page.js", "'self'")
