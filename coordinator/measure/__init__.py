"""Measure a simulator and its rounds before a budget is spent on them."""
