"""Where a run's records are read back from: its journal's file, or memory if it has no folder.

A store holds no open file, so a result that refers to one can be pickled.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from coordinator.journal.file import FILE_NAME, Extent, read_messages
from protocol import JournalError, codec
from protocol.codec import Message

MEMORY_ROOM = 2**27
"""The bytes of records that a run without a folder keeps. The search itself needs none of them."""
RECORD_OVERHEAD = 2000
"""About how many bytes a record takes in memory, beside its arrays."""


class FileStore:
    """The records in a run directory. An offset is a position in the file, in bytes."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME

    def exists(self) -> bool:
        return self._path.is_file()

    def read(self, offset: int) -> Iterator[tuple[Message, Extent]]:
        """Each encoded record from `offset` on, with where it lies."""
        return read_messages(self._path, offset)


class MemoryStore:
    """The records of a run that has no folder. An offset is a record's index.

    Once the records outgrow `room` bytes, all of them are dropped. The run goes on, but its calls
    can no longer be listed.
    """

    def __init__(self, room: float = MEMORY_ROOM) -> None:
        self._room = room
        self._messages: list[Message] = []

    def append(self, message: Message) -> Extent:
        """Keep an encoded record, without copying its arrays."""
        index = len(self._messages)
        self._messages.append(message)
        self._room -= _bytes_held_by(message)
        if self._room <= 0:
            self._messages = []
        return Extent(index, index + 1)

    def read(self, offset: int) -> Iterator[tuple[Message, Extent]]:
        """Each encoded record from `offset` on, with where it lies.

        Raises:
            JournalError: If the records have been dropped.
        """
        if self._room <= 0:
            raise JournalError(
                "this run's calls were too many to keep in memory; give it a run_dir"
            )
        for index, message in enumerate(itertools.islice(self._messages, offset, None), offset):
            # Packing and unpacking gives the reader just what it would get from a file.
            yield codec.unpack(codec.pack(message)), Extent(index, index + 1)


def _bytes_held_by(message: Message) -> int:
    """About how much memory it takes to keep an encoded record."""
    total = RECORD_OVERHEAD
    for value in message.values():
        # An array whose strides are all zero is one number, broadcast.
        if isinstance(value, np.ndarray) and any(value.strides):
            total += value.nbytes
    return total
