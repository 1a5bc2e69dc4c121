"""How much better one point is than another, from calls on common seeds."""

import numpy as np
from scipy import special

from coordinator.inference.intervals import RISK, student, varies
from coordinator.inference.measures import measure
from coordinator.problem.goals import Goals
from protocol import Floats

RESAMPLES, MOST_RESAMPLED = 400, 10_000
"""Past so many calls, resampling takes long, and a quantile's error is as good as normal."""


def improvement(
    goals: Goals, points: tuple[Floats, Floats], values: tuple[Floats, Floats]
) -> dict[str, float | list[float] | None]:
    """Of the first point over the second. Each has a row of outputs for each seed."""
    both = ~np.isnan(values[0][:, 0] + values[1][:, 0])
    if both.sum() < 2:
        return {"improvement": None, "improvement_interval": None}
    ours, theirs = (measure(goals, rows[both], x) for rows, x in zip(values, points, strict=True))
    gains, taken = theirs[0][:, 0] - ours[0][:, 0], np.unique([theirs[0][:, 0], ours[0][:, 0]])
    gain, n, nodes = float(gains.mean()), len(gains), goals.terms[0].tree.statistics
    if any(each.op == "quantile" for each in nodes) and n <= MOST_RESAMPLED:
        picks = np.random.default_rng(0).integers(n, size=(RESAMPLES, n))
        picks[0] = np.arange(n)
        again = theirs[1][0].resampled(picks) - ours[1][0].resampled(picks)
        gain, margin = float(again[0]), special.stdtrit(n - 1, 1 - RISK / 2) * np.nanstd(again)
        interval = gain + margin * np.array([-1, 1])
    elif len(taken) == 2 and (varies(ours[0][:, 0]) or varies(theirs[0][:, 0])):
        # Pass or fail: the seeds on which the two differ may be too rare to have come up.
        interval = student(np.append(gains, np.ptp(taken) * np.array([-1, 1])), RISK)
    else:
        interval = student(gains, RISK)
    ends = [min(float(interval[0]), gain), max(float(interval[1]), gain)]
    return {"improvement": gain, "improvement_interval": ends}
