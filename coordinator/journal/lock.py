"""A lock on an open file, which dies with its process."""

import contextlib
import sys
from typing import IO, Any

LOCKED_BYTE = 2**40
"""Windows bars reads of a locked byte, so this one lies past the end of any file."""


def try_lock(file: IO[Any], shared: bool = False) -> bool:
    """Whether it was free. A system with no locks never says no."""
    with contextlib.suppress(ImportError):
        if sys.platform == "win32":
            import msvcrt

            file.seek(LOCKED_BYTE)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            except PermissionError:
                return False
        else:
            import fcntl

            try:
                fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return True
