"""The rules that the page's scripts must keep, in order to be joined into one module."""

import re
from collections import Counter

from helpers import ROOT

from coordinator.journal import History
from coordinator.report import render_page, render_report

STATIC = ROOT / "coordinator/report/static"
TOP_LEVEL_NAME = re.compile(r"^(?:export )?(?:const|let|(?:async )?function\*?) (\w+)", re.M)


def test_no_two_scripts_declare_the_same_name():
    declarations = Counter()
    for script in STATIC.rglob("*.js"):
        declarations.update(TOP_LEVEL_NAME.findall(script.read_text(encoding="utf-8")))

    assert declarations["drawRun"] == 1
    assert [name for name, count in declarations.items() if count > 1] == []


def test_the_page_and_the_report_hold_their_scripts_and_import_none():
    report = render_report(History.read(ROOT / "tests/fixtures/journal-2"))

    for document in (render_page(), report):
        assert document.count("function drawRun(") == 1
        assert not re.search(r"^import\b", document, re.M)
