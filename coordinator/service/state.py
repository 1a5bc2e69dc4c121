"""What the service stores about a run, in service.json beside the run's journal."""

import json
import time
from pathlib import Path
from typing import Literal, TypedDict, get_args

from coordinator.journal.disk import write_whole

STATE_FILE = "service.json"
STATE_FORMAT = 1
"""The version of the file's layout, which lets a later release recognise an older file."""

Status = Literal["queued", "running", "finished", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ACTIVE_STATUSES: tuple[Status, ...] = ("queued", "running")
"""The statuses of a run that goes on without any further request."""


class Totals(TypedDict, total=False):
    """New totals for a run that is resumed. A key that is absent stays as it was.

    Attributes:
        budget: The most simulator calls, those already made included.
        rounds: The most rounds, those already made included.
    """

    budget: int
    rounds: int


class RunState(TypedDict):
    """The contents of service.json.

    Attributes:
        format: The `STATE_FORMAT` of the release that wrote the file.
        problem: The name of the problem file, without its suffix.
        created: When the run was submitted, in seconds since 1970.
        more: The totals to pass to the run's process when it is started.
        status: Where the run stands.
        error: Why the run failed, or None if it has not.
    """

    format: int
    problem: str
    created: float
    more: Totals
    status: Status
    error: str | None


def new_state(problem_name: str) -> RunState:
    """Return the state of a run that is submitted now."""
    return RunState(
        format=STATE_FORMAT,
        problem=problem_name,
        created=time.time(),
        more=Totals(),
        status="queued",
        error=None,
    )


def read_state(folder: Path) -> RunState:
    """Read the state that is stored in a run directory."""
    text = (folder / STATE_FILE).read_text(encoding="utf-8")
    return json.loads(text)


def write_state(folder: Path, state: RunState) -> None:
    """Store a state in a run directory, so that no reader can meet half of it."""
    write_whole(folder / STATE_FILE, json.dumps(state))
