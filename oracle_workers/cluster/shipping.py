"""Carry the simulator's folder to workers on other nodes."""

import contextlib
import inspect
import io
import os
import sysconfig
import tarfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from protocol import RunWarning, SimulatorSpec

MOST_BYTES = 100 * 2**20
MOST_FILES = 10_000
LANDMARKS = 20
"""Enough that a few temporary files among them do not matter."""
_NOT_SOURCE = {"pyvenv.cfg", "journal.bin"}
"""A folder that holds one of these is a virtual environment or a run."""


def source_folder(spec: SimulatorSpec) -> Path | None:
    """The folder that holds the simulator's files, unless it is installed software."""
    if not callable(spec.python):
        folder = Path(spec.folder)
        source = (spec.python or "").rpartition(":")[0]
        file = (folder / Path(source).expanduser()).resolve()
        return file.parent if source.endswith(".py") and folder not in file.parents else folder
    module = inspect.getmodule(getattr(spec.python, "func", spec.python))
    if module is None or not getattr(module, "__file__", None):
        return None
    file = Path(inspect.getfile(module)).resolve()
    if any(Path(sysconfig.get_path(kind)) in file.parents for kind in ("stdlib", "purelib")):
        return None
    return file.parents[module.__name__.count(".") + (file.name == "__init__.py")]


def _files(folder: Path) -> Iterator[Path]:
    for root, folders, names in os.walk(folder, followlinks=True):
        inner, real = Path(root).relative_to(folder), Path(root).resolve()
        loops = any((folder / each).resolve().is_relative_to(real) for each in inner.parents)
        if loops or (inner.parts and not _NOT_SOURCE.isdisjoint(names)):
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        paths = (Path(root, name) for name in names if not name.startswith("."))
        yield from (path for path in paths if path.is_file() and os.access(path, os.R_OK))


def pack_folder(folder: Path) -> bytes | None:
    """The folder as an archive, or None if it is too large and must be on a shared disk."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
        for count, path in enumerate(_files(folder)):
            if count >= MOST_FILES or buffer.tell() + path.stat().st_size > MOST_BYTES:
                warnings.warn(
                    f"{folder} holds over {MOST_BYTES >> 20} MiB or {MOST_FILES} files, so it is "
                    "not copied: other nodes must have it at the same path",
                    RunWarning,
                    stacklevel=1,
                )
                return None
            archive.add(path, str(path.relative_to(folder)))
    return buffer.getvalue()


def unpack_folder(data: bytes, target: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        archive.extractall(target)


def landmarks(folder: Path) -> set[tuple[str, int]]:
    """Some names in the folder, with inodes. A shared disk shows every node the same ones."""
    with contextlib.suppress(OSError):
        names = sorted(os.listdir(folder))[:LANDMARKS]
        return {(name, (folder / name).lstat().st_ino) for name in (".", *names)}
    return set()


def is_visible(folder: Path, theirs: set[tuple[str, int]]) -> bool:
    """Whether this node has that very folder, where files may since have come and gone."""
    with contextlib.suppress(OSError):
        paths = {name: folder / name for name, _ in theirs if os.path.lexists(folder / name)}
        same = theirs & {(name, path.lstat().st_ino) for name, path in paths.items()}
        return "." in dict(same) and 2 * len(same) > len(theirs)
    return False
