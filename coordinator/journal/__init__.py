"""The run directory: an append-only record of the problem and of every call."""

from coordinator.journal.history import History, Leg, StoredRound
from coordinator.journal.journal import Journal

__all__ = ["History", "Journal", "Leg", "StoredRound"]
