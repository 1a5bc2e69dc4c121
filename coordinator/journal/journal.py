"""Write a run's records, and keep its history in step with them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.journal.file import Appender
from coordinator.journal.history import History
from protocol import RunWarning

ROOM = 2**27
RECORD_BYTES = 2000
"""About what one takes beside its arrays."""


class Journal:
    """Without a folder the records stay in memory, until they outgrow their `room` in bytes."""

    def __init__(self, folder: Path | None, room: float = ROOM) -> None:
        self.history, self._room = History(folder), room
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
        elif (records := self.history.kept) is not None:
            arrays = (each for each in fields.values() if isinstance(each, np.ndarray))
            self._room -= RECORD_BYTES + sum(each.nbytes * any(each.strides) for each in arrays)
            place = len(records), len(records) + 1
            records.append(record)
            self.history.kept = records if self._room > 0 else None
        self.history.apply(record, *place)

    def close(self) -> None:
        if self._appender:
            self._appender.close()
