"""Carry the simulator's folder to workers on other nodes."""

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
    for root, folders, names in os.walk(folder):
        if root != str(folder) and not _NOT_SOURCE.isdisjoint(names):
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
        archive.extractall(target, filter="data")
