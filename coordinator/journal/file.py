"""The journal's file: a line that gives the format version, and then checksummed records.

Each record is framed as its length, the CRC-32 of its body, and the body, which is a msgpack map.
A crash can tear only the last record, and the checksum shows when it has.
"""

import contextlib
import os
import re
import shutil
import struct
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from coordinator.journal.disk import writing
from coordinator.journal.lock import try_lock
from protocol import JournalError, codec
from protocol.codec import Message

FILE_NAME = "journal.bin"

FIRST_LINE = b"zoslide-journal 2\n"
"""What a new journal starts with. The number is the version of the format."""
READABLE_FIRST_LINES = (b"zoslide-journal 1\n", FIRST_LINE)
"""Format 1 holds a part of what format 2 may, so one reader serves both."""
LONGEST_FIRST_LINE = 64
"""Bytes. A file that is not a journal may have no line break at all, and is not read whole."""

FRAME_HEAD = struct.Struct(">II")
"""What precedes each record's body: its length in bytes and its CRC-32."""

SYNC_SECONDS = 1.0
"""The least time between two flushes to the disk, which are too slow to do for every record."""
LARGEST_JOINED_RECORD = 2**20
"""Bytes. A record up to this size is joined into one write. A larger one is not worth copying."""

LOCK_ATTEMPTS = 10
LOCK_RETRY_SECONDS = 0.05
"""A reader holds the lock for an instant to see whether a run is live, so a writer tries again."""


@dataclass(frozen=True)
class Extent:
    """Where a record lies in its journal: its own offset, and that of the record after it."""

    start: int
    end: int


def read_messages(path: Path, offset: int = 0) -> Iterator[tuple[Message, Extent]]:
    """Each record from the byte `offset` on, unpacked, up to the first that is torn or damaged.

    Raises:
        JournalError: If the file is not a journal, or has a newer format.
    """
    with open(path, "rb") as file:
        if not _read_first_line(file, path):
            return
        start = file.seek(max(offset, len(FIRST_LINE)))
        file_size = os.fstat(file.fileno()).st_size
        while True:
            message = _read_frame(file, available=file_size - start)
            if message is None:
                return
            end = file.tell()
            yield message, Extent(start, end)
            start = end


def _read_first_line(file: BinaryIO, path: Path) -> bool:
    """Check the format. Returns False if the file ends within the line, as after an early crash."""
    line = file.readline(LONGEST_FIRST_LINE)
    if line in READABLE_FIRST_LINES:
        return True
    if any(whole.startswith(line) for whole in READABLE_FIRST_LINES):
        return False
    other_format = re.fullmatch(rb"zoslide-journal (\d+)\n", line)
    if other_format:
        raise JournalError(f"{path} has format {int(other_format[1])}; upgrade zoslide")
    raise JournalError(f"{path} is not a journal")


def _read_frame(file: BinaryIO, available: int) -> Message | None:
    """The next record, or None unless the `available` bytes begin with a whole and sound one."""
    head = file.read(FRAME_HEAD.size)
    if len(head) < FRAME_HEAD.size:
        return None
    length, checksum = FRAME_HEAD.unpack(head)
    # A crash can leave a run of zeros, which would pass for empty records with valid checksums.
    if length == 0 or FRAME_HEAD.size + length > available:
        return None
    body = file.read(length)
    if zlib.crc32(body) != checksum:
        return None
    return codec.unpack_map(body)


def is_being_written(folder: Path) -> bool:
    """Whether some process has the journal in this run directory open for writing."""
    try:
        with open(folder / FILE_NAME, "rb") as file:
            return not try_lock(file, shared=True)
    except FileNotFoundError:
        return False


class Appender:
    """The one writer of a journal's file. It holds a lock until it is closed or its process dies.

    Raises:
        JournalError: If another writer has the file, or it cannot be written.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        with writing(self._path):
            folder.mkdir(parents=True, exist_ok=True)
            self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115
        self._synced_at = time.monotonic()
        if not self._take_lock():
            self._file.close()
            raise JournalError(f"{folder} is in use: another process is writing this run")

    def _take_lock(self) -> bool:
        for _ in range(LOCK_ATTEMPTS):
            if try_lock(self._file):
                return True
            time.sleep(LOCK_RETRY_SECONDS)
        return False

    def cut_at(self, end: int) -> Path | None:
        """Make the file ready for appending, by cutting off what follows its last sound record.

        Args:
            end: The offset at which that record ends, or 0 to begin the file anew.

        Returns:
            A new file that keeps the bytes that were cut off, if there were any.
        """
        remains = None
        with writing(self._path):
            if self._path.stat().st_size > max(end, len(FIRST_LINE)):
                remains = self._path.with_name(f"journal.cut-{time.time_ns()}")
                with open(self._path, "rb") as source, open(remains, "wb") as target:
                    source.seek(end)
                    shutil.copyfileobj(source, target)
            self._file.truncate(end)
            if end == 0:
                self._write(FIRST_LINE)
        return remains

    def append(self, message: Message) -> Extent:
        """Hand a record to the operating system at once, and to the disk about once a second."""
        pieces = list(codec.pack_pieces(message))
        length = 0
        checksum = 0
        for piece in pieces:
            length += len(piece)
            checksum = zlib.crc32(piece, checksum)
        pieces.insert(0, FRAME_HEAD.pack(length, checksum))
        if length <= LARGEST_JOINED_RECORD:
            pieces = [b"".join(pieces)]

        with writing(self._path):
            start = self._file.seek(0, os.SEEK_END)
            for piece in pieces:
                self._write(piece)
            if time.monotonic() - self._synced_at > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced_at = time.monotonic()
        return Extent(start, start + FRAME_HEAD.size + length)

    def _write(self, data: bytes | memoryview) -> None:
        """Write all of `data`. An unbuffered file may take only a part at a time."""
        rest = memoryview(data)
        while rest:
            written = self._file.write(rest)
            rest = rest[written:]

    def close(self) -> None:
        """Flush the file to the disk, if that can be done, and release the lock."""
        with contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()
