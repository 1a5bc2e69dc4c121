"""The journal: an append-only record of a run's problem and of every call that it made.

A run writes through a `Journal`. Everything else, from a resumed run to a report, reads a
`History`. docs/runs.md gives the format on disk.

    records    a type for each kind of record
    summaries  what a history needs of the records that hold arrays
    encoding   how each record is spelt on disk
    file       the journal's file: its framing, its reader and its one writer
    store      where the records are read back from: that file, or memory
    journal    `Journal`, which appends a record and keeps the history in step
    history    `History`, the summary of all records so far, without their arrays
    calls      the arrays: the points and values of stored rounds, loaded on demand
    table      `RoundTable`, the values of one round gathered from its answers
    timing     where a round's time went
    timeline   when each call of a round ran, and on which slot
    export     every call as arrays, a data frame or a CSV file
    disk, lock writing files safely, and locking them
"""

from coordinator.journal.history import Grant, History, StoredRound
from coordinator.journal.journal import Journal

__all__ = ["Grant", "History", "Journal", "StoredRound"]
