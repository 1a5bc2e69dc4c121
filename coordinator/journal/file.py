"""The journal's bytes: a line with the format version, then checksummed records."""

import contextlib
import os
import re
import shutil
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from coordinator.journal.lock import try_lock
from protocol import JournalError, codec

FILE_NAME = "journal.bin"
FORMAT = 2
"""Format 1 holds a part of what this one may, so one reader serves both."""
MAGIC = b"zoslide-journal %d\n" % FORMAT
_HEAD = struct.Struct(">II")
SYNC_SECONDS = 1.0


def read_records(path: Path, offset: int = 0) -> Iterator[tuple[codec.Message, int, int]]:
    """Each whole record from `offset` on, with where it starts and ends."""
    with open(path, "rb") as file:
        first = file.readline(64)
        if first not in (MAGIC, b"zoslide-journal 1\n"):
            if MAGIC.startswith(first) or first == b"zoslide-journal 1":
                return
            newer = re.fullmatch(rb"zoslide-journal (\d+)\n", first)
            why = f"has format {int(newer[1])}; upgrade zoslide" if newer else "is not a journal"
            raise JournalError(f"{path} {why}")
        start, size = file.seek(max(offset, len(MAGIC))), os.fstat(file.fileno()).st_size
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            length, checksum = _HEAD.unpack(head)
            end = start + _HEAD.size + length
            if not length or end > size or zlib.crc32(body := file.read(length)) != checksum:
                return
            record = codec.unpack_map(body)
            del body
            yield record, start, end
            start = end


def is_being_written(folder: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), open(folder / FILE_NAME, "rb") as file:
        return not try_lock(file, shared=True)
    return False


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JournalError(
            f"cannot write {path}: {error.strerror}. What is stored is safe: mend this and resume"
        ) from None


def write_whole(path: Path, text: str) -> None:
    """Replace a file at one stroke, so that no reader meets half of it."""
    with writing(path):
        partial = path.with_name(f".{path.name}.partial")
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)


class Appender:
    """The one writer of a journal. The lock dies with its process."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        with writing(self.path):
            folder.mkdir(parents=True, exist_ok=True)
            self._file = open(self.path, "ab", buffering=0)  # noqa: SIM115
        self._synced_at = time.monotonic()
        for _ in range(10):  # A reader may hold the lock for an instant.
            if try_lock(self._file):
                return
            time.sleep(0.05)
        self._file.close()
        raise JournalError(f"{folder} is in use: another process is writing this run")

    def cut_at(self, end: int) -> Path | None:
        """Drop what follows the last whole record. Returns the file that keeps those bytes."""
        kept = None
        with writing(self.path):
            if self.path.stat().st_size > max(end, len(MAGIC)):
                kept = self.path.with_name(f"journal.cut-{time.time_ns()}")
                with open(self.path, "rb") as source, open(kept, "wb") as target:
                    source.seek(end)
                    shutil.copyfileobj(source, target)
            self._file.truncate(end)
            if not end:
                self._write(MAGIC)
        return kept

    def append(self, record: codec.Message) -> tuple[int, int]:
        """Hand a record to the system at once, and to the disk about once a second."""
        pieces, checksum = list(codec.pack_pieces(record)), 0
        for piece in pieces:
            checksum = zlib.crc32(piece, checksum)
        length = sum(map(len, pieces))
        pieces.insert(0, _HEAD.pack(length, checksum))
        with writing(self.path):
            start = self._file.seek(0, os.SEEK_END)
            for piece in pieces if length > 2**20 else [b"".join(pieces)]:
                self._write(piece)
            if time.monotonic() - self._synced_at > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced_at = time.monotonic()
        return start, start + _HEAD.size + length

    def _write(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()
