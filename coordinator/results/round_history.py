"""The `history` of a result: a row for each round of the search, read from the journal."""

import numpy as np

from coordinator.formatting import json_safe
from coordinator.journal import History
from coordinator.problem.record import from_record
from coordinator.report.stored_goals import stored_goals
from coordinator.result_fields import HistoryRow


def history_rows(history: History) -> list[HistoryRow]:
    """List the answer so far, and the goals' means over the probes, after each round."""
    problem = from_record(history.header.problem)
    goals = stored_goals(problem, history)

    rows: list[HistoryRow] = []
    calls = 0
    seconds = 0.0
    for number, step in enumerate(history.steps, start=1):
        assert goals, "a finished round shows what the goals are"
        calls += step.n_orc
        seconds += step.timing.wall
        means = goals.in_own_units(np.array(step.estimates)).tolist()
        row = HistoryRow(
            round=number,
            calls=calls,
            seconds=seconds,
            fun=means[0],
            variables=problem.by_name(np.array(step.x)),
            outputs={term.label: mean for term, mean in zip(goals.terms, means, strict=True)},
        )
        rows.append(row)
    return json_safe(rows)
