"""A run as pictures: the same views serve the live page and the report."""

from coordinator.report.html import render_page, render_report
from coordinator.report.view import run_view

__all__ = ["render_page", "render_report", "run_view"]
