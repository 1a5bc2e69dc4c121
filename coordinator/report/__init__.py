"""A run and its result, laid out for people to read.

- Sentences that a result holds: `wording` and `prices`.
- Summaries for a terminal or a notebook: `summary`, made of `blocks`, and the figures in `plots`.
- The live page and the report: `view` gathers their data, the scripts in static/ draw it, and
  `html` puts the two into one document.
- Where the time went: `holdup`, `slowest_round` and `trace`.
- While a run is under way: `progress`.
"""

from coordinator.report.html import render_page, render_report
from coordinator.report.view import run_view

__all__ = ["render_page", "render_report", "run_view"]
