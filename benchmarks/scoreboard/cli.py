"""Score the default method on its hard cases, beside a stored baseline.

docs/scoreboard.md explains the figures.
"""

import argparse
import fnmatch
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.scoreboard import checking, recording
from benchmarks.scoreboard.families import ROWS
from benchmarks.scoreboard.problem import Row
from benchmarks.scoreboard.recording import Recording
from benchmarks.scoreboard.report import report
from benchmarks.scoreboard.running import Run, run_row

SEED_COUNT = 20
"""The master seeds of the baseline are 0 to 19."""

ROWS_BY_NAME = {row.name: row for row in ROWS}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scoreboard", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help="families, problems or rows, with * as a wildcard (default: all)")
    add("--seeds", type=positive, default=SEED_COUNT, help="how many master seeds (default: 20)")
    add("--first-seed", type=int, default=0, help="the first of them (default: 0)")
    add("--processes", type=positive, help="how many run at once (default: one a core)")
    add("--record", type=Path, metavar="FILE", help="keep each run here, and skip those it holds")
    add(
        "--merge",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="take the runs that this recording holds, too; it may be given several times",
    )
    add(
        "--baseline",
        type=Path,
        default=recording.BASELINE,
        metavar="FILE",
        help="the recording to compare with (default: the stored baseline)",
    )
    add("--save", action="store_true", help="put these runs into the baseline afterwards")
    add(
        "--check", action="store_true", help="check the declared optima and truths, and run nothing"
    )
    return parser


def matches(row: Row, pattern: str) -> bool:
    names = (row.family, row.problem.name, row.name)
    return any(fnmatch.fnmatchcase(name, pattern) for name in names)


def select(patterns: Sequence[str]) -> list[Row]:
    """Return the rows that match any pattern, or all of them if there is no pattern."""
    if not patterns:
        return ROWS
    for pattern in patterns:
        if not any(matches(row, pattern) for row in ROWS):
            sys.exit(f"No family, problem or row is called {pattern!r}.")
    return [row for row in ROWS if any(matches(row, pattern) for pattern in patterns)]


def run_by_name(key: tuple[str, int]) -> Run:
    """Run a row on a seed. A row holds closures, so only its name can go to another process."""
    name, seed = key
    return run_row(ROWS_BY_NAME[name], seed)


def run_all(keys: Sequence[tuple[str, int]], processes: int | None) -> Iterator[Run]:
    if processes == 1:
        yield from map(run_by_name, keys)
        return
    pool = ProcessPoolExecutor(processes)
    try:
        yield from pool.map(run_by_name, keys)
    finally:
        pool.shutdown(cancel_futures=True)


def gather(rows: Sequence[Row], options: argparse.Namespace) -> Recording:
    """Return a run for each row and seed, making those that no given recording holds."""
    known: Recording = {}
    for path in options.merge:
        known |= recording.read(path)
    if options.record:
        known |= recording.read(options.record)
        recording.write(options.record, known.values())

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    wanted = [(row.name, seed) for seed in seeds for row in rows]
    missing = [key for key in wanted if key not in known]
    if len(missing) < len(wanted):
        print(f"{len(wanted) - len(missing)} runs are taken from recordings.", file=sys.stderr)

    for count, run in enumerate(run_all(missing, options.processes), start=1):
        known[run.row, run.seed] = run
        if options.record:
            recording.write(options.record, known.values())
        if count % len(rows) == 0:
            print(f"{count} of {len(missing)} runs made", file=sys.stderr)
    return {key: known[key] for key in wanted}


def check(rows: Sequence[Row]) -> int:
    """Print what is wrong with each row's problem, and return the exit status."""
    problems = {row.problem.name: row.problem for row in rows}
    status = 0
    for name, problem in problems.items():
        complaints = checking.complaints(problem)
        if complaints:
            status = 1
            print(f"{name}: {'; '.join(complaints)}", flush=True)
        else:
            print(f"{name}: sound", flush=True)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    parser = make_parser()
    options = parser.parse_args(arguments)
    rows = select(options.names)
    if options.check:
        return check(rows)

    needed_files = list(options.merge)
    if not options.save:
        needed_files.append(options.baseline)
    for path in needed_files:
        if not path.exists():
            parser.error(f"there is no recording at {path}")

    baseline = recording.read(options.baseline)
    runs = gather(rows, options)
    print(report(rows, runs, baseline))
    if options.save:
        # Rows that are no longer declared drop out of the baseline.
        kept = [run for run in (baseline | runs).values() if run.row in ROWS_BY_NAME]
        recording.write(options.baseline, kept)
    return 0
