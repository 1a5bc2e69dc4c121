"""Carry the simulator's folder to the workers whose nodes cannot see it.

The coordinator takes the folder's fingerprint, and each worker checks whether it sees the same
folder at that path. A worker that does not is sent an archive, and runs in its own copy.
"""

import inspect
import io
import os
import sysconfig
import tarfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from protocol import RunWarning, SimulatorSpec

MAX_ARCHIVE_MIB = 100
"""A larger folder is not copied, since the archive is held in memory and sent to every node."""
MAX_ARCHIVE_FILES = 10_000
"""Nor is one with more files, which is probably far more than a simulator's own."""
FINGERPRINT_ENTRIES = 20
"""The entries in a fingerprint: enough that a few temporary files among them do not matter."""
SKIPPED_FOLDER_MARKERS = frozenset({"pyvenv.cfg", "journal.bin"})
"""A subfolder that holds one of these is a virtual environment or a run, and is not copied."""

Fingerprint = dict[str, int]
"""The inode numbers of a folder, under ".", and of some of its entries, by name. A shared disk
shows every node the same ones, where another folder at the same path would not."""


def source_folder(spec: SimulatorSpec) -> Path | None:
    """Return the folder that holds the simulator's files, or None if it is installed software."""
    if callable(spec.python):
        return _import_root(spec.python)
    folder = Path(spec.folder)
    source = (spec.python or "").rpartition(":")[0]
    file = (folder / Path(source).expanduser()).resolve()
    if source.endswith(".py") and folder not in file.parents:
        return file.parent
    return folder


def _import_root(simulator: Callable[..., object]) -> Path | None:
    """Return the folder from which a callable's module is imported, unless it is a library's."""
    function = getattr(simulator, "func", simulator)  # Look inside a functools.partial.
    module = inspect.getmodule(function)
    if module is None or not getattr(module, "__file__", None):
        return None
    file = Path(inspect.getfile(module)).resolve()
    for library in ("stdlib", "purelib"):
        if Path(sysconfig.get_path(library)) in file.parents:
            return None
    enclosing_packages = module.__name__.count(".")
    if file.name == "__init__.py":
        enclosing_packages += 1
    return file.parents[enclosing_packages]


def take_fingerprint(folder: Path) -> Fingerprint:
    """Return a folder's fingerprint, which is empty if the folder cannot be read."""
    try:
        names = sorted(os.listdir(folder))[:FINGERPRINT_ENTRIES]
        return {name: (folder / name).lstat().st_ino for name in (".", *names)}
    except OSError:
        return {}


def is_same_folder(folder: Path, fingerprint: Fingerprint) -> bool:
    """Return whether this node sees, at this path, the very folder that was fingerprinted.

    Files may have come and gone since, so the folder itself and most of the entries must match.
    """
    matching = set()
    try:
        for name, inode in fingerprint.items():
            path = folder / name
            if os.path.lexists(path) and path.lstat().st_ino == inode:
                matching.add(name)
    except OSError:
        return False
    return "." in matching and len(matching) > len(fingerprint) / 2


def pack_folder(folder: Path) -> bytes | None:
    """Return a folder as a tar archive. If it is too large, warn and return None."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
        for files_packed, path in enumerate(_files_to_copy(folder)):
            bytes_with_file = buffer.tell() + path.stat().st_size
            if files_packed >= MAX_ARCHIVE_FILES or bytes_with_file > MAX_ARCHIVE_MIB * 2**20:
                warnings.warn(
                    f"{folder} holds over {MAX_ARCHIVE_MIB} MiB or {MAX_ARCHIVE_FILES} files, so "
                    "it is not copied: other nodes must have it at the same path",
                    RunWarning,
                    stacklevel=1,
                )
                return None
            archive.add(path, str(path.relative_to(folder)))
    return buffer.getvalue()


def _files_to_copy(folder: Path) -> Iterator[Path]:
    """Yield the readable files under a folder, following links and leaving out hidden ones."""
    for root, subfolders, file_names in os.walk(folder, followlinks=True):
        current = Path(root)
        is_marked = current != folder and not SKIPPED_FOLDER_MARKERS.isdisjoint(file_names)
        if is_marked or _closes_a_loop(folder, current):
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__pycache__"))]
        for name in file_names:
            path = current / name
            if not name.startswith(".") and path.is_file() and os.access(path, os.R_OK):
                yield path


def _closes_a_loop(top: Path, current: Path) -> bool:
    """Return whether `current` is a link back to, or above, a folder on the way down to it."""
    target = current.resolve()
    ancestors = current.relative_to(top).parents
    return any((top / ancestor).resolve().is_relative_to(target) for ancestor in ancestors)


def unpack_folder(data: bytes, target: Path) -> None:
    """Unpack an archive from `pack_folder` into the folder `target`."""
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        archive.extractall(target)


def relocate(spec: SimulatorSpec, original: Path, copy: Path) -> SimulatorSpec:
    """Return a spec whose paths lead into `copy`, a copy of its source folder `original`."""
    moved = replace(spec, folder=str(copy))
    if not isinstance(spec.python, str):
        return moved
    source, _, name = spec.python.rpartition(":")
    if not source.endswith(".py"):
        return moved
    file = Path(os.path.normpath(Path(spec.folder, source)))
    relative = file.relative_to(original) if file.is_relative_to(original) else Path(file.name)
    return replace(moved, python=f"{relative}:{name}")
