"""Chrome's Trace Event Format, which Perfetto opens.

A viewer shows processes, each with threads, each with slices of time. Here a process stands for a
node, and a thread for one row of that node's activities.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TextIO

MICROSECONDS_PER_SECOND = 1e6

ROUNDING_MICROSECONDS = 1
"""Rounding can make an activity seem to begin this long before the one before it has ended."""

FIRST_THREAD_ID = 10**6
"""Far above the process ids, so that no thread has the id of a process."""

Event = dict[str, object]
"""One event of the format. Its phase, "ph", is "M" for a name, and "X" for a slice of time."""


@dataclass(frozen=True)
class Activity:
    """Something that took time.

    Attributes:
        node: The machine on which it happened.
        row: The row of that node in which it is shown. The row's first word is its category.
        name: Its label.
        start: When it began, in seconds since 1970.
        end: When it ended, likewise.
        details: What a viewer shows when it is selected.
    """

    node: str
    row: str
    name: str
    start: float
    end: float
    details: Mapping[str, object] = field(default_factory=dict)


def write_activities(file: TextIO, activities: Iterable[Activity], origin: float) -> None:
    """Write a whole trace, one event at a time, so that a long run needs little memory.

    Args:
        file: Where the JSON goes.
        activities: What to show.
        origin: The moment that is time zero in the trace, in seconds since 1970.
    """
    layout = _Layout(origin)
    file.write('{"displayTimeUnit": "ms", "traceEvents": [')
    separator = "\n"
    for activity in activities:
        for event in layout.place(activity):
            file.write(separator + json.dumps(event))
            separator = ",\n"
    file.write("\n]}\n")


@dataclass
class _Thread:
    """A thread of the trace, and when its latest slice ends, in microseconds from the origin."""

    id: int
    busy_until: int = 0


class _Layout:
    """Assigns activities to processes and threads.

    The slices of one thread must not overlap, so a row gets as many threads as it needs.
    """

    def __init__(self, origin: float) -> None:
        self._origin = origin
        self._process_ids: dict[str, int] = {}
        self._threads_by_node_and_row: dict[tuple[str, str], list[_Thread]] = {}
        self._next_thread_id = FIRST_THREAD_ID

    def place(self, activity: Activity) -> Iterator[Event]:
        """Yield an activity's event, after those that name any new process or thread for it."""
        if activity.node not in self._process_ids:
            new_id = len(self._process_ids) + 1
            self._process_ids[activity.node] = new_id
            yield _name_event("process_name", activity.node, pid=new_id)
        process_id = self._process_ids[activity.node]

        start = self._microseconds(activity.start)
        threads = self._threads_by_node_and_row.setdefault((activity.node, activity.row), [])
        thread = _first_free(threads, start)
        if thread is None:
            thread = _Thread(self._next_thread_id)
            self._next_thread_id += 1
            threads.append(thread)
            yield _name_event("thread_name", activity.row, pid=process_id, tid=thread.id)

        start = max(start, thread.busy_until)  # This removes an overlap that rounding made.
        end = max(start, self._microseconds(activity.end))
        thread.busy_until = end
        yield {
            "ph": "X",
            "name": activity.name,
            "cat": activity.row.split()[0],
            "pid": process_id,
            "tid": thread.id,
            "ts": start,
            "dur": end - start,
            "args": activity.details,
        }

    def _microseconds(self, moment: float) -> int:
        return max(0, round(MICROSECONDS_PER_SECOND * (moment - self._origin)))


def _first_free(threads: list[_Thread], start: int) -> _Thread | None:
    """Return the first thread on which a slice can begin at `start`, if there is one."""
    for thread in threads:
        if thread.busy_until <= start + ROUNDING_MICROSECONDS:
            return thread
    return None


def _name_event(kind: str, name: str, **ids: int) -> Event:
    """Return the event that names the process or the thread with these ids."""
    return {"ph": "M", "name": kind, **ids, "args": {"name": name}}
