"""Append a run's records, and keep its history in step with them."""

import warnings
from pathlib import Path

from coordinator.journal.encoding import decode_summary, encode_record
from coordinator.journal.file import Appender, Extent
from coordinator.journal.history import History
from coordinator.journal.records import Record
from coordinator.journal.store import MEMORY_ROOM, MemoryStore
from protocol import RunWarning
from protocol.codec import Message


class Journal:
    """A run's journal, open for writing. Only one process can have it open at a time.

    Args:
        folder: The run directory, which may already hold records. With None, the records are
            kept in memory.
        room: How many bytes the records may take in memory before they are dropped.

    Attributes:
        history: The summary of every record so far, whether found in the folder or appended since.

    Raises:
        JournalError: If another process is writing the run, or its file is not a journal.
    """

    def __init__(self, folder: Path | None, room: float = MEMORY_ROOM) -> None:
        self.history = History(folder, room)
        self._appender = Appender(folder) if folder else None
        # An earlier process may have crashed in the middle of a record.
        self._tail_may_be_torn = True
        try:
            self.history.refresh()
        except BaseException:
            self.close()
            raise

    def append(self, record: Record) -> None:
        """Store a record, and then add it to the history."""
        message = encode_record(record)
        store = self.history.store
        if isinstance(store, MemoryStore):
            extent = store.append(message)
        else:
            extent = self._append_to_file(message)
        self.history.apply(decode_summary(message), extent)

    def _append_to_file(self, message: Message) -> Extent:
        assert self._appender is not None
        if self._tail_may_be_torn:
            remains = self._appender.cut_at(self.history.end_offset)
            if remains is not None:
                warning = f"the journal ended in a torn or damaged record, now moved to {remains}"
                warnings.warn(warning, RunWarning, stacklevel=3)
        # If this write is cut short, as by a full disk, the next one must cut off what it left.
        self._tail_may_be_torn = True
        extent = self._appender.append(message)
        self._tail_may_be_torn = False
        return extent

    def close(self) -> None:
        """Release the run directory. The history can still be read."""
        if self._appender is not None:
            self._appender.close()
