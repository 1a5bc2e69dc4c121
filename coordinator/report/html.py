"""Assemble the live page or a report as one HTML document, from the files in static/.

A document holds its own styles and scripts. Its content security policy lets it load nothing from
elsewhere and run no other script, so a report opens offline and a user's text cannot become code.
"""

import base64
import hashlib
import html
import json
import posixpath
import re
from importlib.resources import files

from coordinator.journal import History
from coordinator.report.view import run_view

_IMPORT_STATEMENT = re.compile(r'^import \{[^}]*\} from "(?P<path>[^"]+)";\n', re.MULTILINE)

_DOCUMENT = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
{body}
<script type="module">{script}</script>
</body>
</html>
"""

_REPORT_BODY = """\
<main id="run" class="report"><noscript>This needs JavaScript.</noscript></main>
<script type="application/json" id="view">{views}</script>"""


def render_report(*histories: History) -> str:
    """Return the report on one run, or on two side by side. It holds all of its data."""
    views = []
    for history in histories:
        run_id = history.folder.name if history.folder else None
        views.append({**run_view(history), "id": run_id})

    # With its "<" escaped, no text of the user's can close the element that holds the data.
    views_json = json.dumps(views).replace("<", "\\u003c")
    return _document(
        title=f"{views[0]['title']}: zoslide report",
        body=_REPORT_BODY.format(views=views_json),
        entry_script="report.js",
        connect_source="'none'",
    )


def render_page() -> str:
    """Return the service's live page. It holds no data, and asks the service for all of it."""
    return _document(
        title="zoslide",
        body=_read_static("live/page.html"),
        entry_script="live/page.js",
        connect_source="'self'",
    )


def _document(title: str, body: str, entry_script: str, connect_source: str) -> str:
    """Return a whole HTML document.

    Args:
        title: Its title, as plain text.
        body: What its body holds, as HTML.
        entry_script: The path, within static/, of the script that it runs.
        connect_source: Where that script may send requests, in the policy's own syntax.
    """
    style = _read_static("style.css")
    script = _bundle(entry_script)
    directives = [
        "default-src 'none'",
        f"style-src {_hash_source(style)}",
        f"script-src {_hash_source(script)}",
        "img-src data:",  # For the empty icon, which keeps the browser from asking for one.
        f"connect-src {connect_source}",
    ]
    return _DOCUMENT.format(
        policy="; ".join(directives),
        title=html.escape(title),
        style=style,
        body=body,
        script=script,
    )


def _bundle(entry_script: str) -> str:
    """Join a JavaScript module and all that it imports into one module.

    Each module comes after those that it imports, and loses its import statements. This needs no
    build tool, but sets the scripts three rules: they import only as `import { a, b } from
    "./path.js";`, never in a circle, and no two declare the same name at their top level.
    """
    sources: dict[str, str] = {}

    def add(path: str) -> None:
        if path in sources:
            return
        source = _read_static(path)
        for statement in _IMPORT_STATEMENT.finditer(source):
            imported_path = posixpath.join(posixpath.dirname(path), statement["path"])
            add(posixpath.normpath(imported_path))
        sources[path] = _IMPORT_STATEMENT.sub("", source)

    add(entry_script)
    return "\n".join(sources.values())


def _read_static(path: str) -> str:
    return (files("coordinator.report") / "static" / path).read_text(encoding="utf-8")


def _hash_source(text: str) -> str:
    """Return the words by which a content security policy allows this inline script or style."""
    digest = hashlib.sha256(text.encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"
