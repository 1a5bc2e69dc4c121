"""Borrow another run's calls. They are copied, so the new run needs the old one only once."""

import itertools
from pathlib import Path

import numpy as np

from coordinator.journal import History, Journal
from coordinator.journal.export import Columns, names_of, rounds_of
from coordinator.problem import Problem
from coordinator.problem.points import start_within
from coordinator.problem.record import from_record
from coordinator.run.rounds import RoundSource, Steps
from coordinator.run.sameness import agree, repeated, spread
from protocol import Floats, Ints, ProblemError, QueryBatch
from protocol.errors import describe_call, suggest

MOST_ROUNDS, MOST_NUMBERS = 60, 2**21
"""The latest are taken. A model reads far fewer."""
MOST_TRIED = 500
"""Calls among which some are sought that the new problem allows."""
UNLIKE = 5.0
"""The standard errors by which a simulator that ignores its seed must differ, to be refused."""
WEAK_CHECK = (
    "The simulator ignores its seed, so only a large change since the reused run could have been "
    "noticed. If it was edited, run without warm_start."
)


def borrow(problem: Problem, journal: Journal, source: RoundSource) -> Steps[None]:
    old = History.read(folder := Path(problem.search.warm_start or ""))
    order, names = _order(problem, from_record(old.header["problem"]), folder), names_of(old)[1]
    rounds = _latest(problem, old, order, names)
    calls = {key: np.concatenate([each[key] for each in rounds]) for key in rounds[0]}
    repeatable = old.load(len(old.rounds) - 1)[0].repeatable
    pool = _allowed(problem, calls["x"], repeatable, folder)
    chosen = spread(pool, np.nanmax(calls["seconds"], initial=0), source)
    batch = QueryBatch.at(calls["x"][chosen], calls["seed"][chosen])
    now = yield from repeated(batch, batch.select(None), source)
    for failure in now.failures[:1]:
        call = describe_call(batch.centers[failure.call], batch.seeds[failure.call])
        raise ProblemError(
            f"warm_start: the call at {call} worked then, but now:\n{failure.message}"
        )
    width, named = now.values.shape[1], problem.names_outputs
    wanted = source.reader.outputs if named else ["objective", *(f"g{i}" for i in range(1, width))]
    for name in (each for each in wanted if each not in names):
        raise ProblemError(
            f"warm_start: {folder} stored no output {name!r}; {suggest(name, names)}"
        )
    columns = list(map(names.index, wanted))
    stored = calls["values"][:, columns]
    if not (
        _alike(stored[pool], now.values)
        if repeatable is False
        else agree(stored[chosen], now.values)
    ):
        raise ProblemError(
            f"warm_start: the simulator is not the one that {folder} ran. At "
            f"{describe_call(batch.centers[0], batch.seeds[0])} it gave "
            f"{stored[chosen[0]].tolist()!r:.200}, and now gives {now.values[0].tolist()!r:.200}"
        )
    kept = [(each, np.isfinite(each["values"][:, columns]).all(axis=1)) for each in rounds]
    last_iterate = old.steps[-1].x if old.steps else []
    answer = np.array(old.result["x"] if old.result else last_iterate)
    start = problem.space.encode(
        problem.space.nearest(answer[order] if len(answer) else problem.start)
    )
    if named:
        journal.write("outputs", outputs=wanted)
    journal.write(
        "loan",
        rounds=[
            {
                "points": each["x"][ok],
                "seeds": each["seed"][ok],
                "values": each["values"][ok][:, columns],
            }
            for each, ok in kept
            if ok.any()
        ],
        repeatable=repeatable,
        calls=int(sum(ok.sum() for _, ok in kept)),
        checks=batch.size,
        seeds_used=old.rounds[-1].seeds_used,
        start=problem.space.decode(start_within(problem, start)).tolist(),
        notes=[WEAK_CHECK] * (repeatable is False),
    )


def _order(problem: Problem, old: Problem, folder: Path) -> list[int]:
    """Where each variable stood in the old run."""
    if {*problem.names} != {*old.names}:
        raise ProblemError(
            f"warm_start: {folder} has the variables {', '.join(old.names):.300}, and this problem "
            f"{', '.join(problem.names):.300}"
        )
    order = list(map(old.names.index, problem.names))
    for name, kind, i in zip(problem.names, problem.space.kinds, order, strict=True):
        if kind.choices != (theirs := old.space.kinds[i].choices):
            raise ProblemError(
                f"warm_start: in {folder}, the choices of {name} were {list(theirs)}"
            )
    return order


def _latest(problem: Problem, old: History, order: list[int], names: list[str]) -> list[Columns]:
    """Its calls that succeeded, after those that it borrowed itself, oldest first."""
    borrowed = (
        {
            "x": batch.centers,
            "seed": batch.seeds,
            "seconds": np.zeros(batch.size),
            "values": np.pad(
                rows, [(0, 0), (0, len(names) - rows.shape[1])], constant_values=np.nan
            ),
        }
        for batch, rows in old.borrowed()[::-1]
    )
    own = (columns for columns, _ in rounds_of(old, names, reversed(range(len(old.rounds)))))
    found, room, logs = list[Columns](), MOST_NUMBERS, [k.log for k in problem.space.kinds]
    for columns in itertools.islice(itertools.chain(own, borrowed), MOST_ROUNDS * bool(names)):
        columns["x"] = columns["x"][:, order]
        usable = ~np.isnan(columns["values"][:, 0]) & (columns["x"][:, logs] > 0).all(axis=1)
        rows = np.flatnonzero(usable)[: room // (len(order) + len(names))]
        room -= len(rows) * (len(order) + len(names))
        found += [{k: columns[k][rows] for k in ("x", "seed", "seconds", "values")}] * bool(
            len(rows)
        )
    if not found:
        raise ProblemError(f"warm_start: {old.folder} holds no call that could be reused")
    return found[::-1]


def _allowed(problem: Problem, points: Floats, repeatable: bool | None, folder: Path) -> Ints:
    """The calls that may be repeated. If the seed is ignored, they are those at one point."""
    space = problem.space
    inside = np.flatnonzero((space.nearest(points) == points).all(axis=1))
    tried = inside[:: 1 + len(inside) // MOST_TRIED]
    if not (found := [i for i in tried.tolist() if not problem.objection(points[i, None])]):
        raise ProblemError(
            f"warm_start: no call of {folder} lies within these bounds and known constraints, so "
            "none can be repeated to check the simulator"
        )
    if repeatable is not False:
        return np.array(found)
    return max((np.flatnonzero((points == points[i]).all(axis=1)) for i in found), key=len)


def _alike(stored: Floats, now: Floats) -> bool:
    """Two samples at one point. The new one's own scatter counts, since a tail may be long."""
    mean, error = now.mean(axis=0), stored.std(axis=0) + now.std(axis=0)
    near = abs(mean - stored.mean(axis=0)) <= UNLIKE * error / np.sqrt(len(now)) + 1e-9 * abs(mean)
    return bool(near.all())
