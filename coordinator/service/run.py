"""One run of the service: its directory, its stored status and its process."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coordinator.journal import History
from coordinator.journal.file import write_whole
from coordinator.report import run_view

STATE_FILE = "service.json"
ACTIVE = ("queued", "running")
STOP_SECONDS = 15.0


class Run:
    def __init__(self, folder: Path, state: dict[str, Any]) -> None:
        self.folder, self.state = folder, state
        self.process: subprocess.Popen[bytes] | None = None
        self._asked_to_stop: float | None = None
        self._history, self._reading = History(folder), threading.Lock()
        self._observed = 0

    @classmethod
    def load(cls, folder: Path) -> "Run":
        state = json.loads((folder / STATE_FILE).read_text(encoding="utf-8"))
        if state["status"] == "running":  # The last service ended under it.
            state["status"] = "queued"
        return cls(folder, state)

    @property
    def status(self) -> str:
        return self.state["status"]

    def update(self, **changes: Any) -> None:
        self.state = {**self.state, **changes}
        write_whole(self.folder / STATE_FILE, json.dumps(self.state))

    def summary(self) -> dict[str, Any]:
        shown = ("problem", "status", "created", "error")
        return {"id": self.folder.name, **{key: self.state[key] for key in shown}}

    def read(self, reader: Callable[[History], Any]) -> Any:
        """Apply `reader` to the journal as it now stands."""
        with self._reading:
            self._history.refresh()
            return reader(self._history)

    def view(self) -> dict[str, Any]:
        state = self.state  # Read first: a journal is never behind its status.
        view = self.read(lambda history: run_view(history, state["status"], state["error"]))
        if state["status"] in ACTIVE:
            view |= {"error": None, "result": None}
        return view

    def new_round_seconds(self) -> list[float]:
        steps = self.read(lambda history: history.steps[self._observed :])
        self._observed += len(steps)
        return [step["timing"]["wall"] for step in steps]

    def start(self, backend_flags: dict[str, Any]) -> None:
        self.new_round_seconds()
        flags = {**backend_flags, **self.state["more"]}
        words = [f"--{name}={value}" for name, value in flags.items() if value is not None]
        command = [
            sys.executable,
            "-P",
            "-m",
            "coordinator.service.child",
            "resume",
            str(self.folder),
            *words,
        ]
        with open(self.folder / "log.txt", "ab") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
            )
        self._asked_to_stop = None
        self.update(status="running")

    def stop(self) -> None:
        """Ask the process to end. `ended` insists later."""
        if self.process and self._asked_to_stop is None:
            self._asked_to_stop = time.monotonic()
            self.process.terminate()

    def ended(self) -> bool:
        """Whether the process is gone. If it ended by itself, the status says how."""
        if self.process is None:
            return True
        if self._asked_to_stop and time.monotonic() - self._asked_to_stop > STOP_SECONDS:
            self.process.kill()
        if (code := self.process.poll()) is None:
            return False
        assert self.process.stdin
        self.process.stdin.close()
        self.process = None
        if self._asked_to_stop is None:
            self.update(
                status="failed" if code else "finished", error=self._cause(code) if code else None
            )
        return True

    def _cause(self, code: int) -> str:
        log = (self.folder / "log.txt").read_bytes()[-20_000:].decode(errors="replace")
        _, found, message = f"\n{log}".rpartition("\nerror: ")
        if found and code in (1, 2):
            return message.strip()
        return f"the run's process ended with status {code}:\n{log[-2000:]}"
