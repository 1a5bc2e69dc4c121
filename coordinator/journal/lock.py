"""A lock on an open file. The system releases it when the file is closed or its process dies."""

import sys
from typing import IO, Any

WINDOWS_LOCKED_BYTE = 2**40
"""Windows locks bytes and bars reading them, so the locked byte lies past the end of any file."""


def try_lock(file: IO[Any], shared: bool = False) -> bool:
    """Take the lock without waiting, and return whether it was free.

    Args:
        file: The open file to lock.
        shared: Whether others may hold a shared lock at the same time. Windows has no such locks.
    """
    try:
        return _try_system_lock(file, shared)
    except ImportError:  # A system that has no locks never refuses one.
        return True


if sys.platform == "win32":

    def _try_system_lock(file: IO[Any], shared: bool) -> bool:
        import msvcrt

        file.seek(WINDOWS_LOCKED_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:

    def _try_system_lock(file: IO[Any], shared: bool) -> bool:
        import fcntl

        mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        try:
            fcntl.flock(file, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True
