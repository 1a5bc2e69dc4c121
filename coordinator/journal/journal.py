"""Write a run's records, and keep its history in step with them."""

import warnings
from pathlib import Path
from typing import Any

from coordinator.journal.file import Appender
from coordinator.journal.history import History
from protocol import RunWarning


class Journal:
    """Without a folder, only the history is kept."""

    def __init__(self, folder: Path | None) -> None:
        self.history = History(folder)
        self._appender = Appender(folder) if folder else None
        self._trimmed = False
        try:
            self.history.refresh()
        except BaseException:
            self.close()
            raise

    def write(self, kind: str, **fields: Any) -> None:
        record, place = {"kind": kind, **fields}, (0, 0)
        if self._appender:
            if not self._trimmed and (kept := self._appender.cut_at(self.history.end)):
                message = f"the journal ended in a torn or damaged record, now moved to {kept}"
                warnings.warn(message, RunWarning, stacklevel=2)
            self._trimmed = False  # If this write is cut short, the next must trim it.
            place = self._appender.append(record)
            self._trimmed = True
        self.history.apply(record, *place)

    def close(self) -> None:
        if self._appender:
            self._appender.close()
