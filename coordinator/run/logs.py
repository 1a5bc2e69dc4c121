"""The files in a run directory that hold what the simulator printed on workers."""

import contextlib
from pathlib import Path


def logs_folder(run_dir: Path) -> Path:
    return run_dir / "logs"


def latest_log(run_dir: Path) -> Path | None:
    """The log that was written to last, or None if the simulator printed nothing."""
    paths = [path for path in logs_folder(run_dir).glob("*.log") if path.stat().st_size]
    paths.sort(key=lambda path: path.stat().st_mtime)
    return paths[-1] if paths else None


def remove_empty_logs(run_dir: Path) -> None:
    """Remove the logs of workers that printed nothing, and their folder if that empties it."""
    folder = logs_folder(run_dir)
    with contextlib.suppress(OSError):
        for path in list(folder.glob("*.log")):
            if not path.stat().st_size:
                path.unlink()
        folder.rmdir()
