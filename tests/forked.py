"""Run the command in a real child of a process that has already imported it."""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["coordinator.cli", "pytest"])


def _main(words, cwd, environment, folder):
    from coordinator.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number in (1, 2):
        os.dup2(os.open(Path(folder, str(number)), os.O_WRONLY | os.O_CREAT), number)
    sys.argv[1:], tempfile.tempdir = words, None
    multiprocessing.set_start_method(None, force=True)
    try:
        main()
    finally:
        atexit._run_exitfuncs()


def run(words, cwd):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        child = _context.Process(target=_main, args=(words, cwd, dict(os.environ), folder))
        child.start()
        try:
            child.join(200)
        finally:
            child.kill()
        printed = (Path(folder, name).read_text() for name in "12")
        return subprocess.CompletedProcess(words, child.exitcode, *printed)
