"""Run the cases, and write down all that each one did. `compare.py` calls this.

It uses only public names and the journal's documented format, so that it runs under any release.
"""

import hashlib
import json
import re
import struct
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from unittest import mock

import msgpack
import numpy as np
from cases import CASES

import coordinator

RECORD_HEAD = struct.Struct(">II")
UNREPEATABLE = "id", "fingerprint", "sources", "spans"
"""The fields of a record that hold a random name, a path's hash or a process's number."""


class VirtualClock:
    """Time that passes only when a simulator sleeps, so that a timed run can be repeated."""

    def __init__(self):
        self.seconds = 1_800_000_000.0

    def read(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds


class Bench:
    """What a case gets: a folder for its runs, a clock, and a transcript to add to."""

    def __init__(self, folder):
        self.folder = folder
        self.clock = VirtualClock()
        self.lines = []

    def note(self, text):
        self.lines += str(text).replace(str(self.folder), "FOLDER").split("\n")

    def progress(self, state):
        """A callback that notes what it is told."""
        self.note(f"callback {as_json(dict(state))}")

    def result(self, found):
        for each in found if isinstance(found, list) else [found]:
            for key, value in each.items():
                self.note(f"{key}: {type(value).__name__} {as_json(value)}")
        self.note(repr(found))
        self.note(found._repr_html_())

    def cut_journal(self, name, share):
        """Keep only this share of a run's records, as a crash would."""
        path = self.folder / name / "journal.bin"
        content = path.read_bytes()
        ends = [end for _, end in records_of(content)]
        path.write_bytes(content[: ends[int(share * len(ends))]])
        (self.folder / name / "result.json").unlink(missing_ok=True)

    def note_files(self):
        for path in sorted(self.folder.glob("*/journal.bin")):
            for record, _ in records_of(path.read_bytes()):
                fields = [describe(key, value) for key, value in record.items()]
                self.note(" ".join(fields))
        for path in sorted(self.folder.glob("*/result.json")):
            self.note(f"result.json {short_hash(path.read_bytes())}")


def as_json(value):
    return json.dumps(value, default=lambda array: np.asarray(array).tolist())


def short_hash(content):
    return hashlib.sha256(content).hexdigest()[:10]


def records_of(content):
    """Each record of a journal, with the offset at which it ends."""
    offset = content.index(b"\n") + 1
    while offset < len(content):
        length, _ = RECORD_HEAD.unpack_from(content, offset)
        start = offset + RECORD_HEAD.size
        offset = start + length
        yield msgpack.unpackb(content[start:offset], strict_map_key=False), offset


def describe(key, value):
    """A field of a record: in full if it is short or plain, and otherwise by its hash."""
    if key in UNREPEATABLE:
        return key
    if key in ("problem", "execution", "file"):
        return key + "=" + re.sub(r"'folder': '[^']*'", "folder", repr(value))
    text = repr(value)
    return f"{key}={text if len(text) < 40 else short_hash(msgpack.packb(value))}"


def transcript(case):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bench = Bench(Path(folder))
        clocks = dict.fromkeys(("time", "monotonic", "perf_counter"), bench.clock.read)
        with mock.patch.multiple(time, **clocks):
            try:
                case(bench)
            except coordinator.ZoslideError as error:
                bench.note(f"raised {type(error).__name__}: {error}")
            except Exception:
                bench.note(f"crashed: {traceback.format_exc(-3)!r}")
                traceback.print_exc()
        for warning in caught:
            bench.note(f"{warning.category.__name__}: {warning.message}")
        bench.note_files()
        return bench.lines


def main(destination, *patterns):
    chosen = [name for name in CASES if not patterns or any(each in name for each in patterns)]
    transcripts = {name: transcript(CASES[name]) for name in chosen}
    Path(destination).write_text(json.dumps(transcripts))


if __name__ == "__main__":
    main(*sys.argv[1:])
